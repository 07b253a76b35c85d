package counting

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/parallel"
)

const (
	// Cuts are added in up to cutRounds, to a tableau of up to cutTableau entries.
	cutRounds, cutTableau = 25, 100_000
	// leastDepth is how far a cut must lie from the solution that it cuts off.
	leastDepth = 0.02
	// cutMargin widens a cut by more than rounding can have narrowed it.
	cutMargin = 1e-9
)

// A knapsack says that some terms add up to at most a limit.
type knapsack struct {
	terms []term
	limit float64
}

// addCuts adds rows that every plan obeys, but the relaxation's solution does not. They tell it, for one, that a server
// of 5 cores holds two VNFs of 2 or 3 cores, and not two and a half. In the end only those that bind are kept.
func (m *formulation) addCuts(budget *parallel.Budget) {
	p, original := &m.program, len(m.program.rows)
	for round := 0; len(p.rows)*len(p.cost) <= cutTableau; round++ {
		lp := newSimplex(p)
		if bound := lp.solve(math.Inf(1), budget); math.IsInf(bound, 1) || budget.Spent() {
			return
		}
		rows := len(p.rows)
		for _, k := range m.knapsacks {
			if round == cutRounds {
				break
			}
			if cut, depth := k.deepestCut(lp.value, p.upper, budget); depth > leastDepth {
				p.addRow(cut.terms, math.Inf(-1), cut.limit, 0)
			}
		}
		if len(p.rows) == rows {
			p.dropSlackRows(original, lp.value)
			return
		}
	}
}

// dropSlackRows removes, from some row on, those whose sums are well below their upper bounds.
func (p *program) dropSlackRows(first int, value []float64) {
	const slack = 0.1
	for r := len(p.rows) - 1; r >= first; r-- {
		if v := len(p.cost) + r; value[v] < p.upper[v]-slack {
			p.rows, p.rank = slices.Delete(p.rows, r, r+1), slices.Delete(p.rank, v, v+1)
			p.lower, p.upper = slices.Delete(p.lower, v, v+1), slices.Delete(p.upper, v, v+1)
		}
	}
}

// deepestCut rounds the knapsack in units of each of the demands in use, and returns the cut that lies farthest from a solution.
func (k knapsack) deepestCut(value, upper []float64, budget *parallel.Budget) (deepest knapsack, depth float64) {
	var units []float64
	for _, t := range k.terms {
		if value[t.variable] > wholeTolerance && !slices.Contains(units, t.factor) {
			units = append(units, t.factor, t.factor/2)
		}
	}
	cut := knapsack{terms: slices.Clone(k.terms)}
	// A variable above some share of its upper bound is counted down from that. At 1, none is.
	for _, high := range []float64{1, 0.99, 0.5, 0.01} {
		for _, unit := range units {
			budget.Spend(15 * len(k.terms))
			if !k.round(&cut, unit, upper, func(v int) bool { return value[v] > high*upper[v] }) {
				continue
			}
			excess, norm := -cut.limit, 0.0
			for _, t := range cut.terms {
				excess, norm = excess+t.factor*value[t.variable], norm+t.factor*t.factor
			}
			if excess > depth*math.Sqrt(norm) && norm > 0 {
				deepest, depth = knapsack{slices.Clone(cut.terms), cut.limit}, excess/math.Sqrt(norm)
			}
		}
	}
	return deepest, depth
}

// round sets a cut to the knapsack's mixed-integer rounding (Marchand and Wolsey), and reports whether the numbers allow one.
func (k knapsack) round(cut *knapsack, unit float64, upper []float64, countsDown func(variable int) bool) bool {
	const leastFraction, mostUnits = 1e-3, 1e4
	limit, size := k.limit/unit+cutMargin, k.limit/unit
	for _, t := range k.terms {
		if size += t.factor * upper[t.variable] / unit; countsDown(t.variable) {
			limit -= t.factor * upper[t.variable] / unit
		}
	}
	fraction := limit - math.Floor(limit)
	if fraction > 1-leastFraction || size > mostUnits {
		return false
	}
	rounded := func(units float64) float64 {
		return math.Floor(units) + max(0, units-math.Floor(units)-fraction)/(1-fraction)
	}
	cut.limit = math.Floor(limit) + cutMargin
	for at, t := range k.terms {
		if cut.terms[at].factor = rounded(t.factor / unit); countsDown(t.variable) {
			cut.terms[at].factor = -rounded(-t.factor / unit)
			cut.limit += cut.terms[at].factor * upper[t.variable]
		}
	}
	return true
}
