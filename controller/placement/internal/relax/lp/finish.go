package lp

import (
	"cmp"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

const (
	// widening is how much the box grows each time that it holds the prices back.
	widening = 4
	// maxWidenings is enough to grow it past anything that 64-bit arithmetic can tell from infinity.
	maxWidenings = 50
	// dust is the fraction of an item that is taken for rounding error.
	dust = 1e-11
)

// finish turns an estimate into an optimal vertex. It solves over the shortlists with the prices boxed in near the
// estimate's, then adds the columns that a scan shows to be missing and widens the box, until neither is needed.
func (s *solver) finish(start estimate) (*Solution, error) {
	x := newSimplex(start)
	radius := start.temperature
	x.box = s.boxAround(start.prices, radius)
	for widenings, record := 0, math.Inf(-1); ; {
		converged := x.optimise()
		prices := x.clampedPrices()
		best, bound, err := s.scan(prices, 0)
		if err != nil {
			return nil, err
		}
		added, confined := x.addBetter(best), x.confined()
		switch {
		case !converged || widenings == maxWidenings:
			return x.solution(prices, bound), nil
		case confined && (added == 0 || bound > record):
			if record = bound; added <= s.rows/8 {
				radius *= widening
				widenings++
			}
			x.box = s.boxAround(prices, radius)
		case added == 0 && !x.removeBox():
			return x.solution(prices, bound), nil
		}
	}
}

func newSimplex(start estimate) *simplex {
	s, items := start.solver, len(start.Weights)
	x := &simplex{
		solver: s, hasRivals: make([]bool, items), key: make([]int, items),
		keyValue: make([]float64, items), keyRate: make([]float64, items),
		room: make([]float64, s.rows), basis: make([]variable, s.rows), value: make([]float64, s.rows),
		prices: make([]float64, s.rows), rate: make([]float64, s.rows),
		columns: make([]column, 0, items+start.entries), use: make([]float64, 0, (items+start.entries)*s.Resources),
	}
	owed := make([]float64, s.rows)
	for _, part := range start.parts {
		for j := range part.items() {
			item := part.firstItem + j
			chosen := start.draw(part, j, s.Weights[item], owed)
			x.key[item] = x.addColumn(item, part.shortlist, chosen)
			for c := int(part.start[j]); c < int(part.start[j+1]); c++ {
				if c != chosen && part.share[c] > faint && s.Weights[item] > 0 {
					x.addRival(item, part.shortlist, c)
				}
			}
		}
	}
	x.restart()
	return x
}

func (x *simplex) addColumn(item int, l *shortlist, c int) int {
	x.columns = append(x.columns, column{item, int(l.bin[c]), l.cost[c]})
	x.use = append(x.use, l.use[c*x.Resources:(c+1)*x.Resources]...)
	return len(x.columns) - 1
}

func (x *simplex) addRival(item int, l *shortlist, c int) {
	if !x.hasRivals[item] {
		x.hasRivals[item], x.open = true, append(x.open, x.key[item])
	}
	x.open = append(x.open, x.addColumn(item, l, c))
}

// addBetter opens each item's best column where that beats its key. The margin is wider than the simplex's own,
// so a column that is open already cannot pass it.
func (x *simplex) addBetter(best []*shortlist) (added int) {
	const margin = 10
	noise, d := x.noise(), x.Resources
	for _, l := range best {
		for j := range l.items() {
			item := l.firstItem + j
			current := x.priced(x.key[item])
			saving := current - l.cost[j] - model.Worth(l.use[j*d:(j+1)*d], x.prices[int(l.bin[j])*d:])
			if saving > margin*max(noise, optimalityTolerance*math.Abs(current)) && x.Weights[item] > 0 {
				x.addRival(item, l, j)
				added++
			}
		}
	}
	return added
}

func (x *simplex) clampedPrices() []float64 {
	prices, noise := slices.Clone(x.prices), x.noise()
	for r, price := range prices {
		if price*x.grain[r] <= noise {
			prices[r] = 0
		}
	}
	return prices
}

// confined reports whether the solution leans on the box: it has excess, or is paid for slack.
func (x *simplex) confined() bool {
	for at, v := range x.basis {
		if v.isColumn() || x.value[at] <= overshoot {
			continue
		}
		if v.isExcess() && x.box.high[v.row()] < x.ceiling || !v.isExcess() && x.box.low[v.row()] > 0 {
			return true
		}
	}
	return false
}

// removeBox frees the prices for good, and reports whether any of them was set by the box, through a variable that
// is basic at 0. Such prices are optimal too, but overstate what more capacity would save.
func (x *simplex) removeBox() (mattered bool) {
	for at, v := range x.basis {
		switch {
		case v.isExcess() && x.box.high[v.row()] < x.ceiling:
			x.basis[at], mattered = slackOf(v.row()), true
		case !v.isColumn() && !v.isExcess() && x.box.low[v.row()] > 0:
			mattered = true
		}
	}
	x.box = x.boxAround(x.prices, math.Inf(1))
	if mattered {
		x.refactor()
	}
	return mattered
}

// solution reads off the vertex, with the capacities as they were before the nudge.
func (x *simplex) solution(prices []float64, bound float64) *Solution {
	x.refactor()
	room := slices.Clone(x.room)
	for r := range room {
		room[r] -= nudge(r)
	}
	x.solveValues(room)
	solution := &Solution{Feasible: true, Bound: bound, Prices: x.unscaled(prices), Iterations: x.iterations}
	solution.Shares, solution.Cost = x.shares()
	if !math.IsInf(x.ceiling, 1) {
		solution.Excess = make([]float64, x.rows)
		for at, v := range x.basis {
			if v.isExcess() {
				solution.Excess[v.row()] = max(x.value[at], 0) * x.Capacity[v.row()]
			}
		}
	}
	return solution
}

func (x *simplex) shares() (shares []Share, cost float64) {
	shares = make([]Share, 0, len(x.key)+x.rows)
	totals := make([]float64, len(x.key))
	x.eachValue(func(c column, value float64) { totals[c.item] += value })
	x.eachValue(func(c column, value float64) {
		amount := value / totals[c.item] * x.Weights[c.item]
		shares, cost = append(shares, Share{c.item, c.bin, amount}), cost+amount*c.cost
	})
	slices.SortFunc(shares, func(a, b Share) int { return cmp.Or(a.Item-b.Item, a.Bin-b.Bin) })
	return shares, cost
}

// eachValue visits the columns that hold more than dust.
func (x *simplex) eachValue(visit func(c column, value float64)) {
	for item, c := range x.key {
		if x.keyValue[item] > dust && x.Weights[item] > 0 {
			visit(x.columns[c], x.keyValue[item])
		}
	}
	for at, v := range x.basis {
		if v.isColumn() && x.value[at] > dust {
			visit(x.columns[v], x.value[at])
		}
	}
}
