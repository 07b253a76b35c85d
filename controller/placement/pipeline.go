package placement

import (
	"cmp"
	"context"
	"slices"
	"time"

	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/offline"
	"mvdp/controller/placement/internal/parallel"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/search"
)

// Without a time limit, Auto spends autoWorkPerPair on the exact methods, up to maxAutoWork, and Opt then optWork,
// which is about twenty seconds of one core.
const autoWorkPerPair, maxAutoWork, optWork = 160_000, 240e6, 20e9

// A pipeline takes the rounding of the LP through the stages that Offline, Auto and Opt share.
type pipeline struct {
	Options
	in      *model.Instance
	relaxed *relax.Relaxation
	guide   *search.Guide
	// result holds the best assignment so far, and fits says whether that fits.
	result *Result
	fits   bool
}

// solveByRounding runs the paper's Algorithm 1, and then as much searching as the algorithm asks for.
func solveByRounding(ctx context.Context, p *Problem, o Options) (*Result, error) {
	timed, deadline := ctx, time.Time{}
	if o.TimeLimit > 0 {
		var cancel context.CancelFunc
		deadline = time.Now().Add(o.TimeLimit)
		timed, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	in := model.NewInstance(p)
	relaxed, err := relax.Solve(ctx, in, relax.Options{Workers: o.Workers, Overbook: o.Overbook, ForRounding: o.Algorithm == Offline})
	if err != nil {
		return nil, err
	}
	rounded, err := offline.Algorithm1(relaxed)
	if err != nil || o.Overbook {
		return certificate(p, relaxed, rounded), err
	}
	pl := &pipeline{Options: o, in: in, relaxed: relaxed, guide: search.NewGuide(relaxed.Instance, relaxed.Prices, rounded), result: certificate(p, relaxed, rounded)}
	switch {
	case o.Algorithm == Offline:
		repaired := pl.guide.Repair(ctx, rounded, o.Workers)
		if pl.result.Assignment, pl.fits = repaired.Assignment, repaired.Fits; !pl.fits {
			pl.branchAndBound(ctx, false, false)
		}
		pl.result.Repaired = search.Distance(rounded, pl.result.Assignment)
	case o.Algorithm == Opt && exact.Suits(p):
		// The time limit does not cut the start short, so that even a tiny one gives a plan.
		pl.improve(ctx, time.Time{})
		pl.branchAndBound(ctx, false, false)
		pl.branchAndBound(timed, o.TimeLimit > 0, true)
	default:
		pl.result.Algorithm = Auto
		pl.improve(ctx, deadline)
		pl.branchAndBound(timed, o.TimeLimit > 0, false)
	}
	switch {
	case pl.fits:
		pl.result.Interrupted = ctx.Err() != nil && o.Algorithm != Offline && (o.Algorithm != Opt || !pl.result.Optimal)
		return pl.result, nil
	case pl.result.Optimal:
		return nil, &NoFitError{Proved: true, VNF: -1, Flow: -1}
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	return nil, notFound(p, pl.result.Assignment)
}

// improve anneals. Where servers are few or all unlike it is brief, since ejection chains and the exact methods then
// make better use of the work.
func (pl *pipeline) improve(ctx context.Context, deadline time.Time) {
	const manyServers, manyVNFs = 24, 300
	budget := search.Budget{Workers: pl.Workers, Bound: pl.relaxed.LowerBound}
	if !exact.Suits(pl.in.Problem) || len(pl.in.Servers) >= max(manyServers, 2*len(pl.relaxed.Pools)) && len(pl.in.VNFs) > manyVNFs {
		budget.Effort, budget.Deadline = cmp.Or(pl.Effort, 1), deadline
	}
	found := pl.guide.Improve(ctx, pl.result.Assignment, budget)
	pl.result.Assignment, pl.fits = found.Assignment, found.Fits
}

// branchAndBound goes on with the exact methods, if the problem is small enough and nothing is proved yet. It sets
// Optimal on any proof, even that nothing fits. With unlimited work it runs until ctx ends.
func (pl *pipeline) branchAndBound(ctx context.Context, unlimited, prove bool) {
	r := pl.result
	if !exact.Suits(pl.in.Problem) || r.Optimal {
		return
	}
	work := min(maxAutoWork, autoWorkPerPair*float64(len(pl.in.VNFs)*len(pl.in.Servers)))
	if prove {
		work = optWork
	}
	o := exact.Options{
		Start: r.Assignment, Guide: pl.guide, Prices: slices.Concat(pl.relaxed.ServerPrices(len(pl.in.Resources))...),
		Work: parallel.Work(work * cmp.Or(pl.Effort, 1)), Workers: pl.Workers, Prove: prove,
	}
	if unlimited {
		o.Work = parallel.Unlimited
	}
	answer := exact.Search(ctx, pl.in, o)
	answer.Raise(r.LowerBound)
	r.Optimal, r.LowerBound, r.Iterations = answer.Proved(), answer.Bound, r.Iterations+answer.Nodes
	if answer.Assignment != nil {
		r.Assignment, pl.fits = answer.Assignment, true
	}
}

// notFound describes the best attempt of a search that found nothing that fits. Each shortage is of the servers that it overfills.
func notFound(p *Problem, attempt []int) *NoFitError {
	noFit := &NoFitError{VNF: -1, Flow: -1}
	e := Evaluate(p, attempt)
	shortages := make([]Shortage, len(p.Resources))
	for _, v := range e.Violations {
		if v.Rule == RuleCapacity {
			shortages[v.Resource].Needed += e.Loads[v.Server][v.Resource]
			shortages[v.Resource].Available += p.Servers[v.Server].Capacity[v.Resource]
		}
	}
	for k, shortage := range shortages {
		if shortage.Resource = k; shortage.Needed > 0 {
			noFit.Shortages = append(noFit.Shortages, shortage)
		}
	}
	return noFit
}
