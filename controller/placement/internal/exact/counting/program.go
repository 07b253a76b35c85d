package counting

import "math"

// program is an integer program in which every variable has finite bounds:
// minimise cost·x over whole x, with each row's sum within its own bounds.
// The sum of row r counts as the variable len(cost)+r.
type program struct {
	cost         []float64
	rows         [][]term
	lower, upper []float64
	// rank orders branching, highest first. A variable of rank 0 need not be whole.
	rank []int
}

type term struct {
	variable int
	factor   float64
}

// addVariable must not be called once there are rows.
func (p *program) addVariable(cost, upper float64, rank int) int {
	p.cost = append(p.cost, cost)
	p.lower, p.upper, p.rank = append(p.lower, 0), append(p.upper, upper), append(p.rank, rank)
	return len(p.cost) - 1
}

// addRow narrows the given bounds, which may be infinite, to what the terms can
// reach. It leaves out a row that can neither bind nor be branched on.
func (p *program) addRow(terms []term, lower, upper float64, rank int) {
	least, most := 0.0, 0.0
	for _, t := range terms {
		least += min(0, t.factor*p.upper[t.variable])
		most += max(0, t.factor*p.upper[t.variable])
	}
	if lower <= least && most <= upper && (rank == 0 || len(terms) < 2) {
		return
	}
	p.rows = append(p.rows, terms)
	p.lower = append(p.lower, math.Min(upper, math.Max(lower, least)))
	p.upper = append(p.upper, math.Max(lower, math.Min(upper, most)))
	p.rank = append(p.rank, rank)
}
