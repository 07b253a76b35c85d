package chains

import (
	"slices"

	"mvdp/controller/placement/internal/dense/table"
)

const (
	poolSize = 10
	// nearShare is the share of VNFs in which two plans must differ for the pool to hold both.
	nearShare = 0.02
)

// Pool holds good plans that differ from each other, the cheapest first.
type Pool struct {
	Plans []Plan
}

// Add keeps a plan unless a cheaper one is near it, or the pool is full of cheaper ones.
func (p *Pool) Add(plan Plan) {
	if plan.Assignment == nil {
		return
	}
	near := func(other Plan) bool {
		return float64(distance(plan.Assignment, other.Assignment)) <= nearShare*float64(len(plan.Assignment))
	}
	if slices.ContainsFunc(p.Plans, func(other Plan) bool { return other.Cost < plan.Cost && near(other) }) {
		return
	}
	p.Plans = slices.DeleteFunc(p.Plans, near)
	at := slices.IndexFunc(p.Plans, func(other Plan) bool { return other.Cost >= plan.Cost })
	if at < 0 {
		at = len(p.Plans)
	}
	p.Plans = slices.Insert(p.Plans, at, plan)
	p.Plans = p.Plans[:min(len(p.Plans), poolSize)]
}

func distance(a, b []int) int {
	count := 0
	for vnf := range a {
		if a[vnf] != b[vnf] {
			count++
		}
	}
	return count
}

// relink moves the walker halfway along a random path between two of the pool's plans.
// Spread flows move whole, which keeps them spread.
func (w *Walker) relink(p *Pool) {
	pair := w.random.Perm(len(p.Plans))
	copy(w.assignment, p.Plans[pair[0]].Assignment)
	goal := p.Plans[pair[1]].Assignment
	for vnf, flow := range w.table.Flow {
		if flow == table.NotSpread && w.random.IntN(2) == 0 {
			w.assignment[vnf] = goal[vnf]
		}
	}
	for _, vnfs := range w.table.Flows {
		if w.random.IntN(2) == 0 {
			for _, vnf := range vnfs {
				w.assignment[vnf] = goal[vnf]
			}
		}
	}
}
