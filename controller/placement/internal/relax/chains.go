package relax

import (
	"context"
	"math"

	"mvdp/controller/placement/internal/chainbound"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax/lp"
)

// withChains goes on from the LP of a coupled instance, which knows nothing of links, to the bound and the prices that
// whole chains give. The result has no Shares.
func (r *Relaxation) withChains(ctx context.Context, o Options) (*Relaxation, error) {
	bound := chainbound.Solve(ctx, r.Instance, r.Prices, o.Workers)
	switch {
	case math.IsInf(bound.Value, 1):
		return nil, &model.NoFitError{Proved: true, VNF: -1, Flow: -1}
	case ctx.Err() != nil && !o.Anytime:
		return nil, ctx.Err()
	}
	solution := &lp.Solution{Feasible: true, Bound: bound.Value, Prices: bound.Prices, Iterations: r.Iterations + bound.Iterations}
	return &Relaxation{Instance: bound.Instance, Solution: solution, LowerBound: max(r.LowerBound, bound.Value), LinkPrices: bound.LinkPrices}, nil
}

// Unpriced returns a relaxation of an instance that has no bound, and prices of 0.
func Unpriced(in *model.Instance) *Relaxation {
	return &Relaxation{Instance: in, Solution: &lp.Solution{Prices: make([]float64, len(in.Pools)*len(in.Resources))}, LowerBound: math.Inf(-1)}
}
