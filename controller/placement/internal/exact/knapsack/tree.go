// Package knapsack is branch and bound with the Lagrangian bound that keeps each
// server's knapsack whole, which is tighter than the linear relaxation.
//
// After Posta, Ferland and Michelon, it does not search under the best plan's
// cost but under a limit just above the bound, where most pairs can be ruled out
// at once. A pass that finds nothing raises the bound to its limit.
package knapsack

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// ascentSteps is how many subgradient steps a node gets.
	ascentSteps = 10
	// The root gets them again and again, slowing down whenever they gain little, until finalPace.
	slowDown  = 0.7
	finalPace = 0.01
	// overshoot is how far past the limit a node's steps aim, as a share of the limit's height above the root.
	overshoot = 0.075
)

// Search is a depth-first branch and bound that can be paused and resumed.
type Search struct {
	relaxation
	root node
	// pace is the length of the root's steps, and below finalPace once it has its bound.
	pace float64
	// The present pass looks for plans that cost at most limit. No pass is under way while open is empty.
	open  []node
	limit float64
	// stride is how far the next pass's limit lies above the bound, and passNodes what the last ones took.
	stride    float64
	passNodes [2]int
	penalty   []float64
}

// New prepares a search, given a price for each entry of the table's Capacities.
// Every VNF must have a server that allows it.
func New(t *table.Table, prices []float64) *Search {
	s := &Search{root: newRoot(t, prices), pace: 1, penalty: make([]float64, len(t.Costs))}
	s.workspace = workspace{
		table: t, scale: newScale(t, prices),
		held: make([]bool, len(t.Groups)*t.Servers), items: make([][]item, t.Servers),
	}
	s.takers, s.taker = make([]int, t.VNFs), make([]int, t.VNFs)
	s.direction, s.best = make([]float64, t.VNFs), make([]float64, t.VNFs)
	s.profits = make([]float64, t.Servers)
	if t.Resources > 1 || len(t.Groups) > 0 {
		s.refiner = &refiner{workspace: &s.workspace, sack: &s.sack}
	}
	return s
}

// Run improves the answer until it is proved or the budget is spent. An answer
// given to a later call must be no worse than this one has become.
func (s *Search) Run(answer *table.Answer, budget *parallel.Budget) {
	for !answer.Proved() && !budget.Spent() {
		switch {
		case s.pace >= finalPace:
			s.tightenRoot(answer, budget)
		case len(s.open) == 0:
			s.startPass(answer)
		default:
			next := s.open[len(s.open)-1]
			s.open = s.open[:len(s.open)-1]
			s.visit(&next, answer, budget)
			if len(s.open) == 0 {
				answer.Exclude(s.limit)
			}
		}
	}
}

func (s *Search) tightenRoot(answer *table.Answer, budget *parallel.Budget) {
	if !s.load(&s.root, budget) {
		answer.Raise(math.Inf(1))
		return
	}
	start := s.evaluate(budget)
	gap := min(answer.Cutoff()+answer.Grain()-start, 0.01*math.Abs(start)+answer.Grain())
	bound := s.ascend(ascentSteps, s.pace, start+gap, answer.Cutoff(), budget)
	if bound-start <= 0.02*s.pace*gap {
		s.pace *= slowDown
	}
	s.root = s.save(bound)
	answer.Raise(bound)
}

// startPass lengthens the stride until each pass takes clearly more nodes than the one before.
func (s *Search) startPass(answer *table.Answer) {
	if s.stride == 0 {
		s.stride = max(answer.Grain(), (answer.Cutoff()-answer.Bound)/64)
	} else if 2*s.passNodes[1] <= 3*s.passNodes[0] {
		s.stride *= 2
	}
	s.passNodes = [2]int{s.passNodes[1], 0}
	s.limit = max(answer.Bound+s.stride-answer.Grain()*0.99, math.Nextafter(answer.Bound, math.Inf(1)))
	s.open = append(s.open, s.root)
}

func (s *Search) visit(at *node, answer *table.Answer, budget *parallel.Budget) {
	s.limit = min(s.limit, answer.Cutoff())
	if at.bound > s.limit || !s.load(at, budget) {
		return
	}
	answer.Nodes++
	s.passNodes[1]++
	goal := s.limit + overshoot*max(s.limit-s.root.bound, answer.Grain())
	bound := s.ascend(ascentSteps, 1, goal, s.limit, budget)
	if bound > s.limit {
		return
	}
	if s.isAssignment() {
		// It may still break what the knapsacks leave out, and then the search goes on below.
		answer.Offer(s.packed())
		if len(s.openVNFs) == 0 || bound+2*s.margin > answer.Cutoff() {
			return
		}
	}
	s.penalties(s.penalty, budget)
	s.pairs = slices.DeleteFunc(s.pairs, func(pair int32) bool { return bound+s.penalty[pair] > s.limit })
	if !s.propagate(budget) {
		return
	}
	if len(s.openVNFs) == 0 {
		answer.Offer(s.assignment)
		return
	}
	s.branch(bound)
}

// branch takes, of the VNFs that the knapsacks dispute, the one whose second-best
// server raises the bound most. It tries that VNF on its best server first.
func (s *Search) branch(bound float64) {
	chosen, highest, disputed := s.pairs[0], math.Inf(-1), false
	for rest := s.pairs; len(rest) > 0; {
		vnf, _ := s.split(rest[0])
		best, second := rest[0], math.Inf(1)
		for rest = rest[1:]; len(rest) > 0 && int(rest[0]) < s.table.Pair(vnf+1, 0); rest = rest[1:] {
			second = min(second, max(s.penalty[rest[0]], s.penalty[best]))
			if s.penalty[rest[0]] < s.penalty[best] {
				best = rest[0]
			}
		}
		if this := s.takers[vnf] != 1; this && !disputed || this == disputed && second > highest {
			chosen, highest, disputed = best, second, this
		}
	}
	barred := s.save(bound)
	barred.vnf, barred.server = s.split(chosen)
	placed := barred
	placed.placed = true
	s.open = append(s.open, barred, placed)
}
