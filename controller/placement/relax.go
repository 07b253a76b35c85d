package placement

import (
	"context"
	"math"

	"mvdp/controller/placement/internal/lp"
)

const (
	// The LP has as many pools as keep its table of classes by pools within tableBudget, but no fewer than
	// leastPools and no more than mostPools. Beyond that, servers that are nearly alike are pooled too.
	tableBudget = 4_000_000
	leastPools  = 128
	mostPools   = 512
	// Algorithm 1 has wider limits, since its guarantees need the exact LP.
	offlineTableBudget = 8_000_000
	offlinePools       = 2048
)

// relaxation is the solved LP of a pooled problem.
type relaxation struct {
	*pooled
	*lp.Solution
	// bound is L at the prices, tightened by Spread.
	bound float64
}

// relax solves the LP of a valid problem. If that, or a simpler check, proves that nothing fits, the error is a *NoFitError.
func relax(ctx context.Context, p *Problem, workers int) (*relaxation, error) {
	return relaxWithin(ctx, p, Options{Workers: workers}, (*pooled).affordablePools)
}

func relaxWithin(ctx context.Context, p *Problem, o Options, poolLimit func(*pooled) int) (*relaxation, error) {
	q := newPooled(p)
	if err := q.precheck(o.Overbook); err != nil {
		return nil, err
	}
	return q.coarsen(poolLimit(q)).relax(ctx, o.Workers)
}

// affordablePools is few enough for the LP's time to keep in step with the size of the input.
func (q *pooled) affordablePools() int {
	return min(max(tableBudget/max(len(q.classes), 1), leastPools), mostPools)
}

// offlinePools is all of them if Algorithm 1 can afford that.
func (q *pooled) offlinePools() int {
	if len(q.pools) <= offlinePools && len(q.pools)*len(q.classes) <= offlineTableBudget {
		return len(q.pools)
	}
	return q.affordablePools()
}

func (q *pooled) relax(ctx context.Context, workers int) (*relaxation, error) {
	problem := lp.Problem{Resources: len(q.Resources), Weights: make([]float64, len(q.classes)), Row: q.fillRow}
	for c := range q.classes {
		problem.Weights[c] = float64(q.classes[c].count)
	}
	for g := range q.pools {
		problem.Capacity = append(problem.Capacity, q.pools[g].total...)
	}
	solution, err := lp.Solve(ctx, &problem, lp.Options{Workers: workers, Tolerance: q.tolerance()})
	if err != nil {
		return nil, err
	}
	if !solution.Feasible {
		return nil, q.explainExcess(solution)
	}
	return &relaxation{q, solution, solution.Bound + q.spreadPremium(solution.Prices)}, nil
}

// tolerance is 0 unless the pools are coarse, when their LP is itself only an estimate.
func (q *pooled) tolerance() float64 {
	if q.coarse {
		return 1e-3
	}
	return 0
}

// fillRow leaves out each pair whose demand alone exceeds the server, as Algorithm 1's bound on the load requires.
func (q *pooled) fillRow(class int, cost, demand []float64) {
	c, d := &q.classes[class], len(q.Resources)
	stride := d
	if len(c.Demand) == d {
		stride = 0
	}
	for g := range q.pools {
		pl := &q.pools[g]
		if cost[g] = pl.leastCost(c.Kind); !c.fitsAll && !pl.admits(c) {
			cost[g] = math.Inf(1)
		}
		for k, from := 0, pl.Type*stride; k < d; k++ {
			demand[g*d+k] = c.Demand[from+k]
		}
	}
}

// explainExcess names the resources of an infeasible LP. What is available is the capacity that its proof prices:
// that of the servers which the VNFs in question cannot avoid.
func (q *pooled) explainExcess(s *lp.Solution) *NoFitError {
	noFit := &NoFitError{Proved: true, VNF: -1, Flow: -1}
	for k := range q.Resources {
		excess, available := 0.0, 0.0
		for r := k; r < len(s.Excess); r += len(q.Resources) {
			if excess += s.Excess[r]; s.Prices[r] > 0 {
				available += q.pools[r/len(q.Resources)].total[k]
			}
		}
		if !withinCapacity(available+excess, available) {
			noFit.Shortages = append(noFit.Shortages, Shortage{k, available + excess, available})
		}
	}
	return noFit
}

// serverPrices returns what one more unit of each resource would save on each server.
func (r *relaxation) serverPrices() [][]float64 {
	d := len(r.stated.Resources)
	prices := rowsOf(make([]float64, len(r.Servers)*d), len(r.Servers), d)
	for i, g := range r.poolOf {
		copy(prices[i], r.Prices[g*len(r.Resources):])
	}
	return prices
}

// result returns a placement with this relaxation as its certificate.
func (r *relaxation) result(assignment []int) *Result {
	return &Result{Assignment: assignment, LowerBound: r.bound, Prices: r.serverPrices(), Iterations: r.Iterations}
}
