package lp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/parallel"
)

// smoothDual is L over shortlists, with each minimum replaced by −T·log Σ exp(−v/T). It is concave and smooth.
// Its gradient is each row's load less its capacity, when every item is shared out with odds exp(−v/T).
type smoothDual struct {
	*solver
	temperature float64
	parts       []*smoothPart
	// entries counts the candidates of the items that have several.
	entries int
}

type smoothPart struct {
	*shortlist
	// contested lists the items with several candidates, counting from firstItem.
	// The others add fixedCost and fixedLoad whatever the prices.
	contested []int32
	fixedCost float64
	fixedLoad []float64
	// The rest describes the prices last evaluated. share is each contested candidate's part of its item,
	// and split lists the items that no one candidate has nearly whole.
	share []float64
	split []int32
	point
	product []float64
}

// point is what is known of the smooth dual at some prices.
type point struct {
	// soft is its value, and hard that of L over the same shortlists.
	soft, hard float64
	// regret is what the shares cost beyond each item's best candidate.
	regret float64
	// divided counts the candidates beside each item's best, each by its odds against that.
	divided  float64
	gradient []float64
	// variance is that of each row's load under such a draw: the Hessian's diagonal, times −T.
	variance []float64
}

// whole is the share from which an item is left out of the Hessian.
const whole = 0.999

func (s *solver) newSmoothDual(lists []*shortlist, temperature float64) *smoothDual {
	f := &smoothDual{solver: s, temperature: temperature}
	d := s.Resources
	for _, l := range lists {
		part := &smoothPart{
			shortlist: l, fixedLoad: make([]float64, s.rows), share: make([]float64, len(l.bin)),
			point: s.newPoint(), product: make([]float64, s.rows),
		}
		for j := range l.items() {
			c, w := int(l.start[j]), s.Weights[l.firstItem+j]
			if count := int(l.start[j+1]) - c; count > 1 {
				part.contested = append(part.contested, int32(j))
				f.entries += count
				continue
			}
			part.fixedCost += w * l.cost[c]
			for k, use := range l.use[c*d : (c+1)*d] {
				part.fixedLoad[int(l.bin[c])*d+k] += w * use
			}
		}
		f.parts = append(f.parts, part)
	}
	return f
}

func (s *solver) newPoint() point {
	return point{gradient: make([]float64, s.rows), variance: make([]float64, s.rows)}
}

func (f *smoothDual) eachPart(do func(part *smoothPart)) {
	workers := f.workers
	if parallel.Parts(f.entries) == 1 {
		workers = 1
	}
	parallel.For(workers, len(f.parts), func(i int) { do(f.parts[i]) })
}

func (f *smoothDual) evaluate(prices []float64) point {
	f.eachPart(func(part *smoothPart) { f.evaluatePart(part, prices) })
	total := f.newPoint()
	total.soft, total.hard = -floats.Sum(prices), -floats.Sum(prices)
	for r := range total.gradient {
		total.gradient[r] = -1
	}
	for _, part := range f.parts {
		total.soft, total.hard = total.soft+part.soft, total.hard+part.hard
		total.regret, total.divided = total.regret+part.regret, total.divided+part.divided
		floats.Add(total.gradient, part.gradient)
		floats.Add(total.variance, part.variance)
	}
	return total
}

func (f *smoothDual) evaluatePart(p *smoothPart, prices []float64) {
	p.hard = p.fixedCost + floats.Dot(prices, p.fixedLoad)
	p.soft, p.regret, p.divided, p.split = p.hard, 0, 0, p.split[:0]
	copy(p.gradient, p.fixedLoad)
	clear(p.variance)
	d := f.Resources
	for _, j := range p.contested {
		from, to, w := int(p.start[j]), int(p.start[j+1]), f.Weights[p.firstItem+int(j)]
		share, bins, use := p.share[from:to], p.bin[from:to], p.use[from*d:to*d]
		least := math.Inf(1)
		for c, value := range p.cost[from:to] {
			value -= p.boost[from+c]
			for k, row := 0, int(bins[c])*d; k < d; k++ {
				value += prices[row+k] * use[c*d+k]
			}
			if share[c] = value; value < least {
				least = value
			}
		}
		total, regret := toOdds(share, least, f.temperature)
		p.hard += w * least
		p.soft += w * (least - f.temperature*math.Log(total))
		best := 1 / total
		p.regret += w * regret * best
		p.divided += total - 1
		if best < whole {
			p.split = append(p.split, j)
		}
		for c := range share {
			if share[c] == 0 {
				continue
			}
			share[c] *= best
			amount, doubt := w*share[c], 1-share[c]
			for k, row := 0, int(bins[c])*d; k < d; k++ {
				load := amount * use[c*d+k]
				p.gradient[row+k] += load
				p.variance[row+k] += load * doubt * use[c*d+k]
			}
		}
	}
}

// toOdds replaces values by their odds against the least. It returns their sum, and the sum of odds times regret.
func toOdds(values []float64, least, temperature float64) (total, regret float64) {
	const hopeless = 20
	coldness := 1 / temperature
	for c, value := range values {
		odds := 0.0
		if lag := (value - least) * coldness; lag == 0 {
			odds = 1
		} else if lag < hopeless {
			odds = math.Exp(-lag)
		}
		values[c] = odds
		total += odds
		regret += odds * (value - least)
	}
	return total, regret
}

// covariance sets product to the covariance of the loads, at the prices last evaluated, times a vector.
func (f *smoothDual) covariance(product, vector []float64) {
	f.eachPart(func(part *smoothPart) { f.covariancePart(part, vector) })
	clear(product)
	for _, part := range f.parts {
		floats.Add(product, part.product)
	}
}

func (f *smoothDual) covariancePart(p *smoothPart, vector []float64) {
	product, d := p.product, f.Resources
	clear(product)
	changes := make([]float64, 0, 4*listLength)
	for _, j := range p.split {
		from, to, w := int(p.start[j]), int(p.start[j+1]), f.Weights[p.firstItem+int(j)]
		share, bins, use := p.share[from:to], p.bin[from:to], p.use[from*d:to*d]
		changes = changes[:0]
		mean := 0.0
		for c := range share {
			change := 0.0
			for k, row := 0, int(bins[c])*d; k < d; k++ {
				change += vector[row+k] * use[c*d+k]
			}
			changes = append(changes, change)
			mean += share[c] * change
		}
		for c, change := range changes {
			flow := w * share[c] * (change - mean)
			for k, row := 0, int(bins[c])*d; k < d; k++ {
				product[row+k] += flow * use[c*d+k]
			}
		}
	}
}
