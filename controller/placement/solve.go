package placement

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/ties"
)

// Solve places every VNF. Where it finds no placement that fits, the error is a *NoFitError.
// If ctx ends during a search, the result is the best placement so far; if there is none yet, the error wraps ctx's.
func Solve(ctx context.Context, p *Problem, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("malformed problem: %w", err)
	}
	reduced := withReserve(p, o.Reserve)
	result, err := runAlgorithm(ctx, reduced, o)
	if err != nil {
		return nil, explainFailure(reduced, err)
	}
	if err := result.certify(p, o); err != nil {
		return nil, err
	}
	return result, nil
}

// LowerBound returns a cost that no placement that fits can undercut, and the prices that prove it: for each server and
// resource, what one more unit would save in the LP. If it proves that nothing fits, the error is a *NoFitError.
func LowerBound(ctx context.Context, p *Problem) (bound float64, prices [][]float64, err error) {
	if err := p.Validate(); err != nil {
		return 0, nil, fmt.Errorf("malformed problem: %w", err)
	}
	r, err := relax.Solve(ctx, model.NewInstance(p), relax.Options{})
	if err != nil {
		return 0, nil, err
	}
	return r.LowerBound, r.ServerPrices(len(p.Resources)), nil
}

// certificate returns a placement of p with a relaxation as its certificate.
func certificate(p *Problem, r *relax.Relaxation, assignment []int) *Result {
	return &Result{Assignment: assignment, LowerBound: r.LowerBound, Prices: r.ServerPrices(len(p.Resources)), LinkPrices: model.ByNode(r.LinkPrices), Iterations: r.Iterations}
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

// explainFailure puts a context's error in words, and gives a refusal the problem's totals.
func explainFailure(p *Problem, err error) error {
	if noFit, is := errors.AsType[*NoFitError](err); is && noFit.VNF < 0 && noFit.Flow < 0 {
		noFit.Totals = relax.Totals(model.NewInstance(p))[:len(p.Resources)]
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return stopped{err}
	}
	return err
}

// certify checks the assignment against the problem, and fills in what follows from the two.
func (r *Result) certify(p *Problem, o Options) error {
	e := Evaluate(p, r.Assignment)
	for _, v := range e.Violations {
		if !o.Overbook || v.Rule == RulePlaced || v.Rule == RuleAllowed {
			return fmt.Errorf("internal error: the placement found breaks a rule: %+v", v)
		}
	}
	r.Algorithm, r.Cost, r.PeakLoad = cmp.Or(r.Algorithm, o.Algorithm, Auto), e.Cost, e.PeakLoad
	// The bound is that of the capacities less the reserve, so it proves nothing of a placement that overbooks those.
	fits := len(e.Violations) == 0 && e.PeakLoad <= (1-o.Reserve)*(1+2*model.CheckTolerance)
	if fits && r.Prices != nil && (r.Optimal || e.Cost-r.LowerBound <= model.Negligible*math.Abs(e.Cost)) {
		r.Optimal, r.LowerBound = true, e.Cost
	}
	return nil
}

// runAlgorithm solves a valid problem, leaving the cost and the peak load to certify.
func runAlgorithm(ctx context.Context, p *Problem, o Options) (*Result, error) {
	switch {
	case len(p.VNFs) == 0:
		return &Result{Assignment: []int{}, Prices: model.Rows(len(p.Servers), len(p.Resources))}, nil
	case o.Algorithm == Greedy, o.Algorithm == Online, o.Algorithm == Priced:
		return solveAndBound(ctx, p, o)
	}
	// Keeping chains together may run a little past the time limit, since the searches use it up.
	grace, cancel := startTimer(o.TimeLimit+o.TimeLimit/20).allot(ctx, 1)
	defer cancel()
	solve := solveByRounding
	if model.Coupled(p) {
		solve = solveCoupled
	}
	result, err := solve(ctx, p, o)
	if err == nil && o.Algorithm != Offline {
		ties.Settle(grace, p, result.Assignment)
	}
	return result, err
}

// solveAndBound runs an arrival rule, and then the LP: to bound its cost or, if it failed, to see whether anything could fit.
func solveAndBound(ctx context.Context, p *Problem, o Options) (*Result, error) {
	timed, cancel := startTimer(o.TimeLimit).allot(ctx, 1)
	defer cancel()
	result, err := solveByArrival(ctx, p, o)
	var noFit *NoFitError
	if o.SkipBound || err != nil && (!errors.As(err, &noFit) || noFit.Proved) {
		return result, err
	}
	r, lpErr := relax.Solve(timed, model.NewInstance(p), relax.Options{Workers: o.Workers, Overbook: o.Overbook, Anytime: o.TimeLimit > 0})
	if lpErr != nil || err != nil {
		return nil, cmp.Or(explainCoupled(ctx, p, o, lpErr), err)
	}
	result.LowerBound, result.Prices, result.LinkPrices = r.LowerBound, r.ServerPrices(len(p.Resources)), model.ByNode(r.LinkPrices)
	return result, nil
}

// withReserve returns the problem with a share of each capacity and link held back.
func withReserve(p *Problem, share float64) *Problem {
	if share == 0 {
		return p
	}
	reduced := *p
	reduced.Servers = slices.Clone(p.Servers)
	for i := range reduced.Servers {
		capacity := slices.Clone(reduced.Servers[i].Capacity)
		floats.Scale(1-share, capacity)
		reduced.Servers[i].Capacity = capacity
	}
	if p.Network != nil {
		reduced.Network = &Network{Uplinks: slices.Clone(p.Network.Uplinks)}
		for node := range reduced.Network.Uplinks {
			reduced.Network.Uplinks[node].Gbps *= 1 - share
		}
	}
	return &reduced
}
