package table

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// tie is the share of a cost by which two plans may differ and count as equally good.
const tie = model.Negligible

// Answer is what is known about a table: its best plan and a bound on all
// others. A copy is independent of the original, as assignments are never changed in place.
type Answer struct {
	// Assignment is nil, and Cost +Inf, until a plan is found.
	Assignment []int
	Cost       float64
	// Bound is at most the cost of any plan. It is +Inf once none can exist.
	Bound float64
	// Nodes counts the nodes of branch and bound.
	Nodes int

	table *Table
	// Every plan costs a multiple of grain, if that is not 0, and at most ceiling.
	grain, ceiling float64
}

// NewAnswer returns what is known before any search.
func NewAnswer(t *Table) *Answer {
	least, greatest := t.CostRange()
	return &Answer{Cost: math.Inf(1), Bound: least, table: t, grain: Grain(t.Costs), ceiling: greatest}
}

// Offer keeps a copy of the assignment if it fits and is the cheapest so far, and reports whether it did.
func (a *Answer) Offer(assignment []int) bool {
	e := model.Evaluate(a.table.Problem, assignment)
	if len(e.Violations) > 0 || e.Cost >= a.Cost {
		return false
	}
	a.Assignment, a.Cost = slices.Clone(assignment), e.Cost
	return true
}

// Grain returns the step between the costs of plans, or 0 if there is none.
func (a *Answer) Grain() float64 { return a.grain }

// Cutoff returns a cost above which no plan is worth finding.
func (a *Answer) Cutoff() float64 {
	if a.Assignment == nil {
		return a.ceiling + 1e-6*math.Abs(a.ceiling)
	}
	margin := tie * math.Abs(a.Cost)
	return math.Nextafter(a.Cost-max(margin, a.grain-margin), math.Inf(-1))
}

// Raise records that no plan is cheaper than bound, but for the best one.
func (a *Answer) Raise(bound float64) {
	if bound > a.Cutoff() {
		bound = a.Cost
	} else if a.grain > 0 {
		bound = max(bound, a.grain*math.Ceil((bound-tie*math.Abs(bound))/a.grain))
	}
	a.Bound = min(max(a.Bound, bound), a.Cost)
}

// Proved reports whether the plan is optimal or, if there is none, whether none exists.
func (a *Answer) Proved() bool { return a.Bound > a.Cutoff() || math.IsInf(a.Bound, 1) }

// Merge adds what another search of the same table found.
func (a *Answer) Merge(other *Answer) {
	if other.Cost < a.Cost {
		a.Assignment, a.Cost = other.Assignment, other.Cost
	}
	a.Raise(other.Bound)
	a.Nodes += other.Nodes
}

// Fork returns a copy for another thread to work on and Merge back.
func (a *Answer) Fork() *Answer {
	fork := *a
	fork.Nodes = 0
	return &fork
}

// Exclude records that no plan costs limit or less, but for the best one.
func (a *Answer) Exclude(limit float64) {
	above := math.Nextafter(limit, math.Inf(1))
	if a.grain > 0 {
		above = max(above, a.grain*(math.Floor((limit-tie/2*math.Abs(limit))/a.grain)+1))
	}
	a.Raise(above)
}
