package placement

import (
	"context"
	"errors"

	"mvdp/controller/placement/internal/dense"
	"mvdp/controller/placement/internal/dense/table"
)

// optWork is what Opt spends without a time limit: about twenty seconds of one core.
const optWork table.Work = 20_000_000_000

// solveOpt is branch and bound, from Auto's plan. A problem too large for that
// gets Auto's plan and bound, and is optimal only if the two meet.
func solveOpt(ctx context.Context, p *Problem, o Options) (*Result, error) {
	if !denseEnough(p) {
		result, err := solveAuto(ctx, p, o)
		if err == nil {
			result.Algorithm = Auto
		}
		return result, err
	}
	// The time limit does not cut the start short, so that even a tiny one gives a plan.
	searching := ctx
	if o.TimeLimit > 0 {
		var cancel context.CancelFunc
		searching, cancel = context.WithTimeout(ctx, o.TimeLimit)
		defer cancel()
	}
	auto := o
	auto.TimeLimit = 0
	result, err := solveAuto(ctx, p, auto)
	noFit := &NoFitError{VNF: -1, Flow: -1}
	switch {
	case errors.As(err, &noFit) && !noFit.Proved:
		r, err := relax(ctx, p, o.Workers)
		if err != nil {
			return nil, err
		}
		result = &Result{LowerBound: r.bound, Prices: r.serverPrices()}
	case err != nil || result.Optimal || result.Interrupted:
		return result, err
	}
	options := denseOptions(result.Assignment, result.Prices, optWork, o)
	options.Prove = true
	answer := dense.Search(searching, tabulate(p), options)
	answer.Raise(result.LowerBound)
	if answer.Assignment == nil {
		return nil, noPlan(ctx, noFit, answer.Proved())
	}
	result.Assignment, result.LowerBound, result.Optimal = answer.Assignment, answer.Bound, answer.Proved()
	result.Iterations += answer.Nodes
	result.Interrupted = !result.Optimal && ctx.Err() != nil
	return result, nil
}

// noPlan says why a search ended with nothing. What Auto blamed was a guess, so a proof does not repeat it.
func noPlan(ctx context.Context, guess *NoFitError, proved bool) error {
	switch {
	case proved:
		return &NoFitError{Proved: true, VNF: -1, Flow: -1}
	case ctx.Err() != nil:
		return ctx.Err()
	default:
		return guess
	}
}
