package placement

import (
	"context"
	"math"
)

// LowerBound returns a cost that no placement that fits can undercut, and the prices that prove it.
func LowerBound(_ context.Context, p *Problem) (bound float64, prices [][]float64, err error) {
	for j := range p.VNFs {
		least := math.Inf(1)
		for i := range p.Servers {
			least = min(least, p.Cost(j, i))
		}
		bound += least
	}
	return bound, rowsOf(make([]float64, len(p.Servers)*len(p.Resources)), len(p.Servers), len(p.Resources)), nil
}

// firstFit gives each VNF the allowed server with room that is least full.
func firstFit(p *Problem) (*Result, error) {
	loads := rowsOf(make([]float64, len(p.Servers)*len(p.Resources)), len(p.Servers), len(p.Resources))
	assignment := make([]int, len(p.VNFs))
	for j, k := range p.VNFs {
		best, bestShare, f := -1, math.Inf(1), p.flowIndex(j)
		for i := range p.Servers {
			share, ok := 0.0, p.Kinds[k].Allowed.Has(i)
			for r, amount := range p.Demand(j, i) {
				ok = ok && withinCapacity(loads[i][r]+amount, p.Servers[i].Capacity[r])
				if amount > 0 {
					share = max(share, (loads[i][r]+amount)/p.Servers[i].Capacity[r])
				}
			}
			if f >= 0 && p.Flows[f].Spread {
				for _, taken := range assignment[p.Flows[f].First:j] {
					ok = ok && taken != i
				}
			}
			if ok && share < bestShare {
				best, bestShare = i, share
			}
		}
		if best < 0 {
			return nil, &NoFitError{VNF: j, Flow: f}
		}
		assignment[j] = best
		for r, amount := range p.Demand(j, best) {
			loads[best][r] += amount
		}
	}
	return &Result{Assignment: assignment}, nil
}
