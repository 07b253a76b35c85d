package placement

import (
	"context"
	"errors"

	"mvdp/controller/placement/internal/dense"
	"mvdp/controller/placement/internal/dense/table"
)

// optWork is what Opt spends without a time limit: some tens of seconds of one core.
const optWork table.Work = 20_000_000_000

// solveOpt is branch and bound, from Auto's plan. A problem too large for that
// gets Auto's plan and bound, which is optimal only if the two meet.
func solveOpt(ctx context.Context, p *Problem, o Options) (*Result, error) {
	first := o
	first.Algorithm = Auto
	if !denseEnough(p) {
		return runAlgorithm(ctx, p, first)
	}
	if o.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.TimeLimit)
		defer cancel()
	}
	answer := dense.Search(ctx, tabulate(p), denseOptions(nil, nil, optWork, o))
	interrupted := !answer.Proved() && errors.Is(ctx.Err(), context.Canceled)
	switch {
	case answer.Assignment != nil:
		return &Result{
			Assignment: answer.Assignment, LowerBound: answer.Bound, Optimal: answer.Proved(),
			Iterations: answer.Nodes, Interrupted: interrupted,
		}, nil
	case interrupted:
		return nil, ctx.Err()
	default:
		return nil, &NoFitError{Proved: answer.Proved(), VNF: -1, Flow: -1}
	}
}
