package counting

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/parallel"
)

const (
	// primalTolerance is how far a variable may lie outside its bounds. Rows are scaled to about 1.
	primalTolerance = 1e-9
	// dualTolerance is the share of the largest cost by which a reduced cost may have the wrong sign.
	dualTolerance = 1e-12
	// smallestPivot keeps rounding noise out of the basis.
	smallestPivot = 1e-9
	// roundoff is the share of a sum's terms by which a bound is lowered to stay valid.
	roundoff = 1e-14
	// pivotsPerTableau is when a tableau has gathered enough noise to be built afresh.
	pivotsPerTableau = 20_000
)

// simplex solves a program's linear relaxation by the dual method on a dense
// tableau. As every variable is bounded on both sides, any basis is dual
// feasible, so the search changes bounds freely and never restores a basis.
// gonum's simplex would start afresh at every node, and gives no duals.
//
// No proof rests on the tableau: it only proposes multipliers, and the bound is
// worked out from those and the original rows.
type simplex struct {
	program      *program
	lower, upper []float64
	// Variable basic[r] equals the sum over c of tableau[r][c] times variable nonbasic[c].
	tableau         [][]float64
	basic, nonbasic []int
	objective       []float64
	value           []float64
	// reduced holds every variable's reduced cost in the last bound.
	reduced []float64
	// slack is dualTolerance in the units of the costs.
	slack  float64
	pivots int
	random *rand.Rand
}

func newSimplex(p *program) *simplex {
	s := &simplex{
		program: p, lower: slices.Clone(p.lower), upper: slices.Clone(p.upper),
		basic: make([]int, len(p.rows)), nonbasic: make([]int, len(p.cost)),
		value: make([]float64, len(p.lower)), reduced: make([]float64, len(p.lower)),
		random: rand.New(rand.NewPCG(1, 1)),
	}
	for range p.rows {
		s.tableau = append(s.tableau, make([]float64, len(p.cost)))
	}
	for _, cost := range p.cost {
		s.slack = max(s.slack, dualTolerance*math.Abs(cost))
	}
	s.restart()
	return s
}

func (s *simplex) restart() {
	s.pivots = 0
	s.objective = slices.Clone(s.program.cost)
	for c := range s.nonbasic {
		s.nonbasic[c] = c
	}
	for r, terms := range s.program.rows {
		s.basic[r] = len(s.nonbasic) + r
		clear(s.tableau[r])
		for _, t := range terms {
			s.tableau[r][t.variable] = t.factor
		}
	}
}

// solve returns a lower bound under the present bounds, +Inf if nothing lies
// within them. It may stop as soon as the bound passes cutoff.
func (s *simplex) solve(cutoff float64, budget *parallel.Budget) float64 {
	if s.pivots > pivotsPerTableau {
		s.restart()
	}
	s.placeNonbasics(budget)
	patience := 3*len(s.basic) + 20
	for step := 0; step < 20*patience && !budget.Spent(); step++ {
		r := s.leaving(step > patience)
		if r < 0 || s.estimate() > cutoff && s.bound(s.objective, 1) > cutoff {
			break
		}
		if c := s.entering(r); c >= 0 {
			s.pivot(r, c, budget)
			continue
		}
		if s.refutes(r) {
			return math.Inf(1)
		}
		s.pivots = pivotsPerTableau + 1
		break
	}
	return s.bound(s.objective, 1)
}

// placeNonbasics puts each nonbasic variable at the bound that its reduced cost asks for.
func (s *simplex) placeNonbasics(budget *parallel.Budget) {
	for _, v := range s.basic {
		s.value[v] = 0
	}
	budget.Spend(20 * len(s.value))
	for c, v := range s.nonbasic {
		if s.objective[c] < -s.slack || s.objective[c] <= s.slack && s.value[v] >= s.upper[v] {
			s.value[v] = s.upper[v]
		} else {
			s.value[v] = s.lower[v]
		}
		if s.value[v] != 0 {
			s.shiftBasics(c, s.value[v])
			budget.Spend(2 * len(s.basic))
		}
	}
}

func (s *simplex) shiftBasics(c int, step float64) {
	for r, v := range s.basic {
		s.value[v] += s.tableau[r][c] * step
	}
}

func (s *simplex) estimate() float64 {
	return floats.Dot(s.program.cost, s.value[:len(s.program.cost)])
}

// leaving returns the row farthest outside its bounds, or -1. A shaken choice breaks a cycle.
func (s *simplex) leaving(shaken bool) int {
	row, worst := -1, 0.0
	for r, v := range s.basic {
		excess := max(s.lower[v]-s.value[v], s.value[v]-s.upper[v])
		if excess <= primalTolerance {
			continue
		}
		if shaken {
			excess *= s.random.Float64()
		}
		if excess > worst {
			row, worst = r, excess
		}
	}
	return row
}

// entering is Harris's ratio test: the largest pivot among the columns whose
// reduced costs reach zero first. It returns -1 if no column can mend the row.
func (s *simplex) entering(r int) int {
	sign := 1.0
	if v := s.basic[r]; s.value[v] > s.upper[v] {
		sign = -1
	}
	column, largest, limit := -1, 0.0, math.Inf(1)
	for c, factor := range s.tableau[r] {
		if size := math.Abs(factor); size > smallestPivot && s.canMove(c, sign*factor) {
			limit = min(limit, (math.Abs(s.objective[c])+s.slack)/size)
		}
	}
	for c, factor := range s.tableau[r] {
		size := math.Abs(factor)
		if size > smallestPivot && size > largest && math.Abs(s.objective[c])/size <= limit && s.canMove(c, sign*factor) {
			column, largest = c, size
		}
	}
	return column
}

func (s *simplex) canMove(c int, direction float64) bool {
	v := s.nonbasic[c]
	if direction > 0 {
		return s.value[v] < s.upper[v]
	}
	return s.value[v] > s.lower[v]
}

func (s *simplex) pivot(r, c int, budget *parallel.Budget) {
	leaves, enters, row := s.basic[r], s.nonbasic[c], s.tableau[r]
	target := min(max(s.value[leaves], s.lower[leaves]), s.upper[leaves])
	step := (target - s.value[leaves]) / row[c]
	s.shiftBasics(c, step)
	s.value[enters] += step
	s.value[leaves] = target

	inverse := 1 / row[c]
	floats.Scale(-inverse, row)
	row[c] = inverse
	touched := 10
	for other, target := range s.tableau {
		if other != r && eliminate(target, row, c) {
			touched++
		}
	}
	eliminate(s.objective, row, c)
	s.basic[r], s.nonbasic[c] = enters, leaves
	s.pivots++
	budget.Spend(touched*len(row)/2 + 8*len(s.basic))
}

// eliminate substitutes row for column c of target, and reports whether that took any work.
func eliminate(target, row []float64, c int) bool {
	factor := target[c]
	target[c] = 0
	if math.Abs(factor) < 1e-300 {
		return false
	}
	floats.AddScaled(target, factor, row)
	return true
}

// bound returns the least value of weight·cost·x + y·(sums − rows·x) within the
// bounds, where y is read from the columns of a line of the tableau.
func (s *simplex) bound(line []float64, weight float64) float64 {
	clear(s.reduced)
	for c, v := range s.nonbasic {
		if v >= len(s.nonbasic) {
			s.reduced[v] = line[c]
		}
	}
	return s.priceOut(weight)
}

// priceOut finishes bound, given y in the rows' entries of reduced.
func (s *simplex) priceOut(weight float64) float64 {
	for v, cost := range s.program.cost {
		s.reduced[v] = weight * cost
	}
	for r, terms := range s.program.rows {
		if y := s.reduced[len(s.nonbasic)+r]; y != 0 {
			for _, t := range terms {
				s.reduced[t.variable] -= y * t.factor
			}
		}
	}
	sum, size := 0.0, 0.0
	for v, reduced := range s.reduced {
		least := min(reduced*s.lower[v], reduced*s.upper[v])
		sum, size = sum+least, size+math.Abs(least)
	}
	return sum - roundoff*size
}

// refutes reports whether row r of the tableau proves, by Farkas's lemma, that the bounds cannot be met.
func (s *simplex) refutes(r int) bool {
	sign, leaves := -1.0, s.basic[r]
	if s.value[leaves] > s.upper[leaves] {
		sign = 1
	}
	clear(s.reduced)
	for c, v := range s.nonbasic {
		s.reduced[v] = sign * s.tableau[r][c]
	}
	s.reduced[leaves] = -sign
	return s.priceOut(0) > primalTolerance/10
}
