package knapsack

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/parallel"
)

const (
	// roundoff is the share of a sum's terms by which a bound is lowered to stay valid.
	roundoff = 1e-13
	// momentum is the share of the last direction that a step keeps, against zigzags.
	momentum = 0.8
)

// relaxation lets a VNF go on any number of servers, and pays it its multiplier
// for each. What remains is a knapsack for each server.
type relaxation struct {
	workspace
	sack sack
	// refiner is nil where a knapsack says all: one resource, and no spread.
	refiner *refiner
	// profits holds what each server gained in the last bound.
	profits []float64
	// takers counts the servers that took each VNF, and taker is one of them.
	takers, taker   []int
	direction, best []float64
	// margin is what the last bound was lowered by.
	margin float64
}

// evaluate returns the bound at the present multipliers.
func (r *relaxation) evaluate(budget *parallel.Budget) float64 {
	bound, size := r.placedCost, math.Abs(r.placedCost)
	for _, vnf := range r.openVNFs {
		bound, size = bound+r.multipliers[vnf], size+math.Abs(r.multipliers[vnf])
		r.takers[vnf] = 0
	}
	for server, items := range r.items {
		for i := range items {
			items[i].profit = r.multipliers[items[i].vnf] - items[i].cost
		}
		profit := r.sack.pack(items, r.capacities[server], budget)
		if r.refiner != nil {
			profit = r.refiner.refine(server, profit, budget)
		}
		r.profits[server] = profit
		bound, size = bound-profit, size+profit
		for i := range items {
			if vnf := items[i].vnf; items[i].taken {
				r.takers[vnf]++
				r.taker[vnf] = server
			}
		}
	}
	r.margin = roundoff * size
	return bound - r.margin
}

// ascend raises the bound by deflected subgradient steps aimed at goal, and stops
// once it passes limit. It leaves the knapsacks packed at the best multipliers,
// and returns their bound.
func (r *relaxation) ascend(steps int, pace, goal, limit float64, budget *parallel.Budget) float64 {
	best := math.Inf(-1)
	var atBest bool
	clear(r.direction)
	for step := 0; ; step++ {
		bound := r.evaluate(budget)
		if atBest = bound > best; atBest {
			best = bound
			copy(r.best, r.multipliers)
		}
		if r.isAssignment() {
			return bound
		}
		if best > limit || step == steps || budget.Cancelled() {
			break
		}
		r.step(pace * max(goal-bound, 0))
	}
	if !atBest {
		copy(r.multipliers, r.best)
		r.evaluate(budget)
	}
	return best
}

// step moves the multipliers far enough to gain rise, were the bound linear.
func (r *relaxation) step(rise float64) {
	length := 0.0
	for _, vnf := range r.openVNFs {
		r.direction[vnf] = momentum*r.direction[vnf] + float64(1-r.takers[vnf])
		length += r.direction[vnf] * r.direction[vnf]
	}
	for _, vnf := range r.openVNFs {
		r.multipliers[vnf] += rise / max(length, 1) * r.direction[vnf]
	}
}

// isAssignment reports whether every open VNF was taken exactly once.
func (r *relaxation) isAssignment() bool {
	for _, vnf := range r.openVNFs {
		if r.takers[vnf] != 1 {
			return false
		}
	}
	return true
}

// packed returns the assignment that the knapsacks make.
func (r *relaxation) packed() []int {
	plan := slices.Clone(r.assignment)
	for _, vnf := range r.openVNFs {
		plan[vnf] = r.taker[vnf]
	}
	return plan
}

// penalties writes, for each open pair, how much the bound rises if its VNF goes there and nowhere else.
// If it is cancelled it writes zeros, which rule nothing out.
func (r *relaxation) penalties(byPair []float64, budget *parallel.Budget) {
	leaving := r.direction
	clear(leaving)
	for server, items := range r.items {
		if budget.Cancelled() {
			clear(byPair)
			return
		}
		r.sack.weigh(items, r.capacities[server], r.profits[server], budget)
		for i := range items {
			leaving[items[i].vnf] += items[i].lossOut
		}
	}
	for server, items := range r.items {
		for i := range items {
			it := &items[i]
			byPair[r.table.Pair(it.vnf, server)] = it.lossIn + leaving[it.vnf] - it.lossOut
		}
	}
}
