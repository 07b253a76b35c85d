package counting

import (
	"math"

	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/parallel"
)

// wholeTolerance is how near a whole number a value must be to count as one.
const wholeTolerance = 1e-6

// Search is a depth-first branch and bound that can be paused and resumed.
type Search struct {
	model *formulation
	lp    *simplex
	// open holds the nodes still to visit, and trail the bounds to restore on the way to them.
	open  []node
	trail []interval
	// gains holds, for each variable, how much branching down and up has raised the bound.
	gains [][2]mean
}

type interval struct {
	variable     int
	lower, upper float64
}

type node struct {
	// narrowed is what sets it apart from its parent, whose trail had length depth.
	narrowed interval
	depth    int
	bound    float64
	// side is 0 for down and 1 for up, and distance how far that moves the variable.
	side     int
	distance float64
}

type mean struct{ sum, count float64 }

// New prepares a search, and strengthens its relaxation as far as the budget goes. It returns nil if the model would be too large for a dense tableau.
func New(t *table.Table, budget *parallel.Budget) *Search {
	m := formulate(t)
	if m == nil {
		return nil
	}
	m.addCuts(budget)
	root := node{narrowed: interval{0, m.program.lower[0], m.program.upper[0]}, bound: math.Inf(-1)}
	return &Search{model: m, lp: newSimplex(&m.program), open: []node{root}, gains: make([][2]mean, len(m.program.lower))}
}

// Symmetric reports whether at least half the VNFs, or any servers, are like others.
func (s *Search) Symmetric() bool {
	return 2*len(s.model.kinds) <= s.model.table.VNFs || len(s.model.pools) < s.model.table.Servers
}

// Run improves the answer until it is proved or the budget is spent. An answer
// given to a later call must be no worse than this one has become.
func (s *Search) Run(answer *table.Answer, budget *parallel.Budget) {
	for len(s.open) > 0 && !budget.Spent() {
		next := s.open[len(s.open)-1]
		s.open = s.open[:len(s.open)-1]
		if next.bound <= answer.Cutoff() {
			s.visit(next, answer, budget)
		}
	}
	bound := math.Inf(1)
	for _, waiting := range s.open {
		bound = min(bound, waiting.bound)
	}
	answer.Raise(bound)
}

func (s *Search) visit(at node, answer *table.Answer, budget *parallel.Budget) {
	s.rewind(at.depth)
	s.narrow(at.narrowed)
	bound := s.lp.solve(answer.Cutoff(), budget)
	if budget.Spent() {
		at.bound = max(at.bound, bound)
		s.open = append(s.open, at)
		return
	}
	answer.Nodes++
	s.learn(at, min(bound, answer.Cutoff()))
	if bound > answer.Cutoff() {
		return
	}
	variable := s.fractional()
	if variable < 0 {
		s.offer(s.lp.value, answer, budget)
		if bound > answer.Cutoff() {
			return
		}
	}
	s.fixByReducedCost(answer.Cutoff() - bound)
	if variable < 0 || s.lp.lower[variable] == s.lp.upper[variable] {
		variable = s.unfixed()
	}
	if variable < 0 {
		s.offer(s.lp.lower, answer, budget)
		return
	}
	s.branch(variable, max(bound, at.bound))
}

func (s *Search) offer(counts []float64, answer *table.Answer, budget *parallel.Budget) {
	budget.Spend(100 * s.model.table.VNFs)
	if assignment := s.model.assignment(counts); assignment != nil {
		answer.Offer(assignment)
	}
}

func (s *Search) narrow(to interval) {
	v := to.variable
	s.trail = append(s.trail, interval{v, s.lp.lower[v], s.lp.upper[v]})
	s.lp.lower[v], s.lp.upper[v] = to.lower, to.upper
}

func (s *Search) rewind(depth int) {
	for i := len(s.trail) - 1; i >= depth; i-- {
		was := s.trail[i]
		s.lp.lower[was.variable], s.lp.upper[was.variable] = was.lower, was.upper
	}
	s.trail = s.trail[:depth]
}

// fixByReducedCost drops the values that would raise the bound by more than room.
func (s *Search) fixByReducedCost(room float64) {
	for v, reduced := range s.lp.reduced {
		lower, upper := s.lp.lower[v], s.lp.upper[v]
		if s.model.program.rank[v] == 0 || math.Abs(reduced)*(upper-lower) <= room {
			continue
		}
		steps := math.Floor(room/math.Abs(reduced) + wholeTolerance)
		if reduced > 0 {
			s.narrow(interval{v, lower, lower + steps})
		} else {
			s.narrow(interval{v, upper - steps, upper})
		}
	}
}

func (s *Search) learn(at node, bound float64) {
	if at.distance > wholeTolerance && bound >= at.bound {
		gain := &s.gains[at.narrowed.variable][at.side]
		gain.sum += (bound - at.bound) / at.distance
		gain.count++
	}
}

// fractional returns the variable to branch on, or -1 if all are whole: among
// those of the highest rank, the one expected to raise both children's bounds most.
func (s *Search) fractional() int {
	chosen, rank, best := -1, 1, -1.0
	floor := 1e3*s.lp.slack + 1e-100
	for v, value := range s.lp.value {
		below := value - math.Floor(value)
		if s.model.program.rank[v] < rank || min(below, 1-below) <= wholeTolerance {
			continue
		}
		score := below * (1 - below)
		for _, gain := range s.gains[v] {
			if gain.count == 0 {
				// Untried variables go first, so that each gets a record.
				score *= floor / dualTolerance
			} else {
				score *= max(gain.sum/gain.count, floor)
			}
		}
		if s.model.program.rank[v] > rank || score > best {
			chosen, rank, best = v, s.model.program.rank[v], score
		}
	}
	return chosen
}

// unfixed returns any count that still has a choice, or -1. Branching on it
// keeps the search complete where rounding misled the relaxation.
func (s *Search) unfixed() int {
	for v := range s.model.program.cost {
		if s.lp.lower[v] < s.lp.upper[v] {
			return v
		}
	}
	return -1
}

func (s *Search) branch(v int, bound float64) {
	lower, upper, value := s.lp.lower[v], s.lp.upper[v], s.lp.value[v]
	split := min(max(math.Floor(value), lower), upper-1)
	first := node{interval{v, lower, split}, len(s.trail), bound, 0, value - split}
	second := node{interval{v, split + 1, upper}, len(s.trail), bound, 1, split + 1 - value}
	if second.distance <= first.distance {
		first, second = second, first
	}
	s.open = append(s.open, second, first)
}
