package placement

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

// optimalGap is the relative distance between a cost and its bound that rounding alone can explain.
const optimalGap = 1e-9

// Solve places every VNF. Where it finds no placement that fits, the error is a *NoFitError.
// If ctx ends during a search, the result is the best placement so far; if there is none yet, the error wraps ctx's.
func Solve(ctx context.Context, p *Problem, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("malformed problem: %w", err)
	}
	result, err := runAlgorithm(ctx, p.withReserve(o.Reserve), o)
	if err != nil {
		return nil, explainStop(err)
	}
	if err := result.certify(p, o); err != nil {
		return nil, err
	}
	return result, nil
}

// stopped is the error of a context that ended too soon, in words for people.
type stopped struct{ cause error }

func (s stopped) Unwrap() error { return s.cause }

func (s stopped) Error() string {
	if errors.Is(s.cause, context.DeadlineExceeded) {
		return "time ran out before any placement was found"
	}
	return "interrupted before any placement was found"
}

func explainStop(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return stopped{err}
	}
	return err
}

// certify checks the assignment against the problem, and fills in what follows from the two.
func (r *Result) certify(p *Problem, o Options) error {
	e := Evaluate(p, r.Assignment)
	if err := e.check(o.Overbook); err != nil {
		return err
	}
	r.Algorithm, r.Cost, r.PeakLoad = cmp.Or(r.Algorithm, o.Algorithm, Auto), e.Cost, e.PeakLoad
	// The bound is that of the capacities less the reserve, so it proves nothing of a placement that overbooks those.
	fits := len(e.Violations) == 0 && e.PeakLoad <= (1-o.Reserve)*(1+2*checkTolerance)
	if fits && r.Prices != nil && (r.Optimal || e.Cost-r.LowerBound <= optimalGap*math.Abs(e.Cost)) {
		r.Optimal, r.LowerBound = true, e.Cost
	}
	return nil
}

// runAlgorithm solves a valid problem, leaving the cost and the peak load to certify.
func runAlgorithm(ctx context.Context, p *Problem, o Options) (*Result, error) {
	switch {
	case len(p.VNFs) == 0:
		d := len(p.Resources)
		return &Result{Assignment: []int{}, Prices: rowsOf(make([]float64, len(p.Servers)*d), len(p.Servers), d)}, nil
	case o.Algorithm == Greedy, o.Algorithm == Online, o.Algorithm == Priced:
		return solveAndBound(ctx, p, o)
	case o.Algorithm == Offline:
		return solveOffline(ctx, p, o)
	case o.Algorithm == Opt:
		return solveOpt(ctx, p, o)
	default:
		return solveAuto(ctx, p, o)
	}
}

// solveAndBound runs an arrival rule, and then the LP: to bound its cost or, if it failed, to see whether anything could fit.
func solveAndBound(ctx context.Context, p *Problem, o Options) (*Result, error) {
	result, err := solveByArrival(ctx, p, o)
	var noFit *NoFitError
	if o.SkipBound || err != nil && (!errors.As(err, &noFit) || noFit.Proved) {
		return result, err
	}
	r, lpErr := relaxWithin(ctx, p, o, (*pooled).affordablePools)
	if lpErr != nil || err != nil {
		return nil, cmp.Or(lpErr, err)
	}
	result.LowerBound, result.Prices = r.bound, r.serverPrices()
	return result, nil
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
