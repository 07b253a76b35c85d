package lp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	maxInteriorSteps = 120
	// boundaryShare is how much of the way to the boundary a step goes.
	boundaryShare = 0.995
	// interiorGap is the gap between cost and bound, as a share of the bound, at which the LP counts as solved.
	// roughGap is enough for prices that only guide a search.
	interiorGap, roughGap = 2e-8, 4e-3
)

// interior is Mehrotra's primal-dual interior point method. It suits problems with few items for each row, where the smooth
// dual is full of kinks and Newton's method needs hundreds of steps. This one needs some tens, whatever the data.
//
// A variable is the fraction of an item that is in a bin, or a row's slack. Each has a dual slack, its reduced cost.
// The items' own equations are eliminated, which leaves a dense system with one row for each price (normal.go).
type interior struct {
	*solver
	// The pairs of item j are those from start[j] up to start[j+1]. cost and use are those of the whole item, and costs
	// count in units of unit. The slacks follow the pairs in the vectors of variables.
	start, bin []int32
	cost, use  []float64
	pairs      int
	unit       float64

	at, step iterate
	// The residuals of the items' equations, the rows' equations, and the reduced costs.
	itemResidual, rowResidual, dualResidual []float64
	// ratio is value ÷ reduced, and pull is what a step would add to each value if no dual moved.
	ratio, pull []float64
	// loads has a vector of rows for each part of the items.
	loads  [][]float64
	normal normalEquations
}

type iterate struct {
	value, reduced []float64
	// least is the dual of each item's equation.
	least, prices []float64
}

// manyResources reports whether there are so many bins and resources that the smooth dual would be slow.
func (s *solver) manyResources() bool {
	const leastBins, leastResources, mostRows = 16, 4, 1600
	return s.bins >= leastBins && s.Resources >= leastResources && s.rows <= mostRows &&
		s.spread > 0 && math.IsInf(s.ceiling, 1) && !slices.Contains(s.Weights, 0)
}

// solveWithManyResources returns nil where the smooth dual should be tried after all.
func (s *solver) solveWithManyResources(rough bool) (*Solution, error) {
	// Past quickProducts, the products for one step take a good part of a second. mostEntries bounds the table that is stored.
	const quickProducts, mostEntries, mostItemsPerRow = 600e6, 40e6, 100
	switch items := len(s.Weights); {
	case rough && items*s.rows*s.rows > quickProducts && items > 2*priceSample:
		return s.priceBySample()
	case rough && items*s.rows*s.rows > quickProducts:
		return s.solveByInterior(roughGap)
	case items*s.rows <= mostEntries && items <= mostItemsPerRow*s.rows:
		return s.solveByInterior(interiorGap)
	}
	return nil, nil
}

// solveByInterior returns nil if the method does not converge, as on a problem that is only just feasible, or only just not.
func (s *solver) solveByInterior(gap float64) (*Solution, error) {
	p, allowedExcess := s.newInterior(), feasibilityTolerance
	if gap > interiorGap {
		allowedExcess = gap
	}
	for range maxInteriorSteps {
		cost, bound, excess := p.measure()
		if s.reached != nil {
			s.reached(bound, s.unscaled(p.truePrices()))
		}
		switch {
		case s.ctx.Err() != nil:
			return nil, s.ctx.Err()
		case s.disproves(bound, p.truePrices()):
			return nil, errInfeasible
		case math.IsNaN(cost + bound):
			return nil, nil
		case math.Abs(cost-bound) <= gap*math.Abs(bound) && excess <= allowedExcess:
			return p.solution(bound), nil
		}
		s.iterations++
		p.advance()
	}
	return nil, nil
}

func (s *solver) newInterior() *interior {
	items, d := len(s.Weights), s.Resources
	p := &interior{solver: s, unit: s.spread * s.weight / float64(items), start: make([]int32, 1, items+1)}
	p.bin, p.cost, p.use = make([]int32, 0, items*s.bins), make([]float64, 0, items*s.bins), make([]float64, 0, items*s.rows)
	r := reader{solver: s, cost: make([]float64, s.bins), demand: make([]float64, s.rows)}
	for item, w := range s.Weights {
		r.read(item)
		for bin, cost := range r.cost {
			if math.IsInf(cost, 1) {
				continue
			}
			p.bin, p.cost = append(p.bin, int32(bin)), append(p.cost, w*cost/p.unit)
			for row := bin * d; row < (bin+1)*d; row++ {
				p.use = append(p.use, w*r.demand[row]*s.perUnit[row])
			}
		}
		p.start = append(p.start, int32(len(p.bin)))
	}
	p.pairs = len(p.bin)
	vector := func() []float64 { return make([]float64, p.pairs+s.rows) }
	p.at = iterate{vector(), vector(), make([]float64, items), make([]float64, s.rows)}
	p.step = iterate{vector(), vector(), make([]float64, items), make([]float64, s.rows)}
	p.itemResidual, p.rowResidual, p.dualResidual, p.ratio, p.pull = make([]float64, items), make([]float64, s.rows), vector(), vector(), vector()
	p.loads = model.Rows(parallel.Parts(p.pairs), s.rows)
	p.begin()
	return p
}

// begin chooses a first point at which every item is whole, the duals are feasible, and all products are nearly equal.
func (p *interior) begin() {
	const firstProduct, firstSlack = 10, 0.1
	product := float64(len(p.Weights)) / float64(p.pairs) * firstProduct
	for r := range p.at.prices {
		p.at.prices[r] = product / firstSlack
		p.at.value[p.pairs+r], p.at.reduced[p.pairs+r] = firstSlack, p.at.prices[r]
	}
	for item := range p.Weights {
		from, to := int(p.start[item]), int(p.start[item+1])
		value, reduced := p.at.value[from:to], p.at.reduced[from:to]
		for c := range reduced {
			reduced[c] = p.cost[from+c] + p.paid(from+c, p.at.prices)
		}
		p.at.least[item] = slices.Min(reduced) - product*float64(to-from)
		for c := range reduced {
			reduced[c] -= p.at.least[item]
			value[c] = 1 / reduced[c]
		}
		floats.Scale(1/floats.Sum(value), value)
	}
}

// paid returns what a pair's demands are worth at some prices.
func (p *interior) paid(pair int, prices []float64) float64 {
	d := p.Resources
	return model.Worth(p.use[pair*d:][:d], prices[int(p.bin[pair])*d:][:d])
}

// charge adds some of a pair's demands to a vector of rows.
func (p *interior) charge(loads []float64, pair int, amount float64) {
	d := p.Resources
	loads = loads[int(p.bin[pair])*d:][:d]
	for k, use := range p.use[pair*d:][:d] {
		loads[k] += amount * use
	}
}

// eachItem visits the items in parallel, with their pairs and their part's vector of rows. It adds those vectors to total, unless that is nil.
func (p *interior) eachItem(total []float64, visit func(item, from, to int, loads []float64)) {
	parallel.For(p.workers, len(p.loads), func(part int) {
		clear(p.loads[part])
		for item, end := parallel.Span(len(p.Weights), len(p.loads), part); item < end; item++ {
			visit(item, int(p.start[item]), int(p.start[item+1]), p.loads[part])
		}
	})
	for part := 0; part < len(p.loads) && total != nil; part++ {
		floats.Add(total, p.loads[part])
	}
}

// measure sets the residuals. It returns the cost of the fractions, L at the prices, and the most by which a row is overfull.
func (p *interior) measure() (cost, bound, excess float64) {
	at, cheapest := &p.at, make([]float64, len(p.Weights))
	clear(p.rowResidual)
	p.eachItem(p.rowResidual, func(item, from, to int, loads []float64) {
		least, whole := math.Inf(1), 0.0
		for c := from; c < to; c++ {
			priced := p.cost[c] + p.paid(c, at.prices)
			if p.dualResidual[c] = priced - at.least[item] - at.reduced[c]; priced < least {
				least = priced
			}
			whole += at.value[c]
			p.charge(loads, c, at.value[c])
		}
		p.itemResidual[item], cheapest[item] = 1-whole, least
	})
	excess = floats.Norm(p.itemResidual, math.Inf(1))
	for r, load := range p.rowResidual {
		excess, p.rowResidual[r] = max(excess, load-1), 1-load-at.value[p.pairs+r]
	}
	return p.unit * floats.Dot(p.cost, at.value[:p.pairs]), p.unit * (floats.Sum(cheapest) - floats.Sum(at.prices)), excess
}

func (p *interior) truePrices() []float64 {
	return floats.ScaleTo(make([]float64, p.rows), p.unit, p.at.prices)
}

// advance takes one step: a prediction that aims at the optimum, corrected for its own error and towards the central path.
func (p *interior) advance() {
	at, step := &p.at, &p.step
	for v, value := range at.value {
		p.ratio[v] = value / at.reduced[v]
		p.pull[v] = -value - p.ratio[v]*p.dualResidual[v]
	}
	if !p.factor() {
		return
	}
	primal, dual := p.solveStep()
	before, after := floats.Dot(at.value, at.reduced), 0.0
	for v, value := range at.value {
		after += (value + primal*step.value[v]) * (at.reduced[v] + dual*step.reduced[v])
	}
	left := after / before
	centre := left * left * left * before / float64(len(at.value))
	for v, reduced := range at.reduced {
		p.pull[v] += (centre - step.value[v]*step.reduced[v]) / reduced
	}
	primal, dual = p.solveStep()
	primal, dual = primal*boundaryShare, dual*boundaryShare
	floats.AddScaled(at.value, primal, step.value)
	floats.AddScaled(at.reduced, dual, step.reduced)
	floats.AddScaled(at.least, dual, step.least)
	copy(at.prices, at.reduced[p.pairs:])
}

// solveStep sets the step that meets all equations, given pull. It returns how much of it the values and the duals can take.
func (p *interior) solveStep() (primal, dual float64) {
	step := &p.step
	for r := range step.prices {
		step.prices[r] = p.pull[p.pairs+r] - p.rowResidual[r]
	}
	p.eachItem(step.prices, func(item, from, to int, loads []float64) {
		step.least[item] = (p.itemResidual[item] - floats.Sum(p.pull[from:to])) / p.normal.itemRatio[item]
		for c := from; c < to; c++ {
			p.charge(loads, c, p.pull[c]+p.ratio[c]*step.least[item])
		}
	})
	p.normal.solve(step.prices)
	p.eachItem(nil, func(item, from, to int, _ []float64) {
		mean := 0.0
		for c := from; c < to; c++ {
			step.reduced[c] = p.paid(c, step.prices)
			mean += p.ratio[c] * step.reduced[c]
		}
		step.least[item] += mean / p.normal.itemRatio[item]
		for c := from; c < to; c++ {
			change := step.reduced[c] - step.least[item]
			step.value[c], step.reduced[c] = p.pull[c]-p.ratio[c]*change, change+p.dualResidual[c]
		}
	})
	for r, change := range step.prices {
		step.value[p.pairs+r], step.reduced[p.pairs+r] = p.pull[p.pairs+r]-p.ratio[p.pairs+r]*change, change
	}
	return longestStep(p.at.value, step.value), longestStep(p.at.reduced, step.reduced)
}

// longestStep returns how much of a step, at most all, keeps every value from falling below 0.
func longestStep(values, step []float64) float64 {
	length := 1.0
	for v, change := range step[:len(values)] {
		if values[v]+length*change < 0 {
			length = -values[v] / change
		}
	}
	return length
}

// solution reads off the fractions, without those that are only on their way to 0.
func (p *interior) solution(bound float64) *Solution {
	s := &Solution{Feasible: true, Bound: bound, Prices: p.unscaled(p.truePrices()), Iterations: p.iterations}
	for item, w := range p.Weights {
		from, to := int(p.start[item]), int(p.start[item+1])
		value := p.at.value[from:to]
		for c := range value {
			if value[c] < dust {
				value[c] = 0
			}
		}
		floats.Scale(1/floats.Sum(value), value)
		for c, fraction := range value {
			if fraction > 0 {
				s.Shares, s.Cost = append(s.Shares, Share{item, int(p.bin[from+c]), w * fraction}), s.Cost+p.unit*p.cost[from+c]*fraction
			}
		}
	}
	return s
}
