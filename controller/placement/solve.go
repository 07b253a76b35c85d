package placement

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// optimalGap is the relative distance between a cost and its bound that rounding alone can explain.
const optimalGap = 1e-9

// Solve places every VNF. Where it finds no placement that fits, the error is a *NoFitError.
// If ctx ends during a search, the result is the best placement so far; if there is none yet, the error is ctx's.
func Solve(ctx context.Context, p *Problem, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("malformed problem: %w", err)
	}
	usable := p.withReserve(o.Reserve)
	result, err := runAlgorithm(ctx, usable, o)
	if err != nil {
		return nil, err
	}
	if result.Prices == nil && !o.SkipBound {
		if result.LowerBound, result.Prices, err = LowerBound(ctx, usable); err != nil {
			return nil, err
		}
	}
	if err := result.certify(p, o.Overbook); err != nil {
		return nil, err
	}
	return result, nil
}

// certify checks the assignment against the problem, and fills in what follows from the two.
func (r *Result) certify(p *Problem, overbook bool) error {
	e := Evaluate(p, r.Assignment)
	if err := e.check(overbook); err != nil {
		return err
	}
	r.Cost, r.PeakLoad = e.Cost, e.PeakLoad
	if len(e.Violations) == 0 && r.Prices != nil && (r.Optimal || e.Cost-r.LowerBound <= optimalGap*math.Abs(e.Cost)) {
		r.Optimal, r.LowerBound = true, e.Cost
	}
	return nil
}

func runAlgorithm(ctx context.Context, p *Problem, o Options) (*Result, error) {
	switch o.Algorithm {
	case Opt:
		return solveOpt(ctx, p, o)
	case Greedy, Online, Priced:
		return solveByArrival(ctx, p, o)
	default:
		return firstFit(p)
	}
}

// withReserve returns the problem with a share of each capacity held back.
func (p *Problem) withReserve(share float64) *Problem {
	if share == 0 {
		return p
	}
	reduced := *p
	reduced.Servers = slices.Clone(p.Servers)
	for i := range reduced.Servers {
		capacity := slices.Clone(reduced.Servers[i].Capacity)
		for r := range capacity {
			capacity[r] *= 1 - share
		}
		reduced.Servers[i].Capacity = capacity
	}
	return &reduced
}
