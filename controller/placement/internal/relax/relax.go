// Package relax solves the linear relaxation of an instance, which gives the dual prices and the lower bound, or a
// proof that nothing fits. Package lp below it does the arithmetic.
package relax

import (
	"context"
	"math"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax/lp"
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

// A Relaxation is the solved LP of an instance, whose pools may be coarser than those that were given.
// Unless it was solved ForRounding and to the end, it may have only prices, and no Shares.
type Relaxation struct {
	*model.Instance
	*lp.Solution
	// LowerBound is L at the prices, tightened by Spread.
	LowerBound float64
	// LinkPrices has an entry for each link of a coupled instance, and is otherwise nil.
	LinkPrices []float64
}

// Options says how to solve.
type Options struct {
	// Workers bounds the threads in use; 0 is all.
	Workers int
	// Overbook leaves out the proofs that an algorithm which overbooks is not held to.
	Overbook bool
	// ForRounding keeps the pools exact as far as Algorithm 1 can afford that.
	ForRounding bool
	// Prechecked means that the instance has passed Precheck.
	Prechecked bool
	// Anytime makes the end of the context no error. The result then has the best prices so far, their bound, and no Shares.
	Anytime bool
	// Reached, if not nil, is told of each better bound on the way.
	Reached func(bound float64)
}

// Solve solves the LP. If that, or a simpler check, proves that nothing fits, the error is a *model.NoFitError.
func Solve(ctx context.Context, in *model.Instance, o Options) (*Relaxation, error) {
	r, err := solveLP(ctx, in, o)
	if err != nil || in.Routes == nil || o.Overbook {
		return r, err
	}
	return r.withChains(ctx, o)
}

func solveLP(ctx context.Context, in *model.Instance, o Options) (*Relaxation, error) {
	if !o.Prechecked {
		if noFit := Precheck(in, o.Overbook); noFit != nil {
			return nil, noFit
		}
	}
	if !o.ForRounding || len(in.Pools) > offlinePools || len(in.Pools)*len(in.Classes) > offlineTableBudget {
		in = in.Coarsen(min(max(tableBudget/max(len(in.Classes), 1), leastPools), mostPools))
	}
	best := &lp.Solution{Feasible: true, Bound: math.Inf(-1), Prices: make([]float64, len(in.Pools)*len(in.Resources))}
	options := lp.Options{Workers: o.Workers, Rough: !o.ForRounding, Reached: func(bound float64, prices []float64) {
		if bound <= best.Bound {
			return
		}
		if best.Bound, best.Prices = bound, prices; o.Reached != nil {
			o.Reached(bound)
		}
	}}
	if in.Coarse {
		options.Tolerance = 1e-3 // the LP of coarse pools is itself only an estimate
	}
	solution, err := lp.Solve(ctx, program(in), options)
	if err != nil && o.Anytime {
		if unpriced := unpricedBound(in); unpriced > best.Bound {
			best.Bound = unpriced
			clear(best.Prices)
		}
		return &Relaxation{Instance: in, Solution: best, LowerBound: best.Bound}, nil
	} else if err != nil {
		return nil, err
	}
	if !solution.Feasible {
		return nil, explainExcess(in, solution)
	}
	if in.Coarse && best.Bound > solution.Bound {
		solution.Bound, solution.Prices = best.Bound, best.Prices // an estimate may end below prices that it passed
	}
	premium, stuck := spreadPremium(in, solution.Prices)
	if stuck >= 0 {
		premium = 0 // only an algorithm that overbooks gets this far
	}
	return &Relaxation{Instance: in, Solution: solution, LowerBound: solution.Bound + premium}, nil
}

// program is the LP with an item for each class and a bin for each pool. It leaves out each pair whose demand alone
// exceeds the server, as Algorithm 1's bound on the load requires.
func program(in *model.Instance) *lp.Problem {
	d := len(in.Resources)
	p := &lp.Problem{Resources: d, Weights: make([]float64, len(in.Classes))}
	for c := range in.Classes {
		p.Weights[c] = float64(in.Classes[c].Count)
	}
	for g := range in.Pools {
		p.Capacity = append(p.Capacity, in.Pools[g].Total...)
	}
	p.Row = func(class int, cost, demand []float64) { in.Classes[class].FillRow(in.Pools, cost, demand) }
	return p
}

// explainExcess names the resources of an infeasible LP. What is available is the capacity that its proof prices:
// that of the servers which the VNFs in question cannot avoid.
func explainExcess(in *model.Instance, s *lp.Solution) *model.NoFitError {
	noFit := &model.NoFitError{Proved: true, VNF: -1, Flow: -1}
	for k := range in.Resources {
		excess, available := 0.0, 0.0
		for r := k; r < len(s.Excess); r += len(in.Resources) {
			if excess += s.Excess[r]; s.Prices[r] > 0 {
				available += in.Pools[r/len(in.Resources)].Total[k]
			}
		}
		if available+excess > model.Limit(available) {
			noFit.Shortages = append(noFit.Shortages, model.Shortage{Resource: k, Needed: available + excess, Available: available})
		}
	}
	return noFit
}

// ServerPrices returns what one more unit of each of the first so many resources would save on each server.
func (r *Relaxation) ServerPrices(resources int) [][]float64 {
	prices := model.Rows(len(r.Servers), resources)
	for i, g := range r.PoolOf {
		copy(prices[i], r.Prices[g*len(r.Resources):])
	}
	return prices
}
