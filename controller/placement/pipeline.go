package placement

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/offline"
	"mvdp/controller/placement/internal/pack"
	"mvdp/controller/placement/internal/parallel"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/search"
)

const (
	// Without a time limit, Auto spends autoWorkPerPair on the exact methods, up to maxAutoWork, and Opt then optWork,
	// which is about twenty seconds of one core.
	autoWorkPerPair, maxAutoWork, optWork = 160_000, 240e6, 20e9
	// Where first fit fails, the packer gets packWorkPerPair at once, up to glanceWork, and lastResortWork if all else fails too.
	packWorkPerPair, glanceWork, lastResortWork = 2000, 10e6, 500e6
	// The share of the time left that the LP gets: Offline has little else to do, and the others have their search.
	offlineShare, searchShare = 0.8, 0.4
	// packShare is what the packer gets before that, if there is no plan yet.
	packShare = 0.25
	// The LP splits at most one VNF for each of its prices. With fewSplit times as many VNFs, any rounding will do for a search.
	fewSplit = 500
)

// A pipeline takes a problem through the stages that Offline, Auto and Opt share: first fit, the LP, its rounding, and
// searches. Each stage may improve the plan or the bound, so with a time limit it can stop after any.
type pipeline struct {
	Options
	timer   timer
	in      *model.Instance
	relaxed *relax.Relaxation
	guide   *search.Guide
	// start is where the searches begin. It need not fit.
	start []int
	// packer is nil until first fit has failed.
	packer *pack.Packer
	// firstFitTook is the measure of how long a pass over the problem takes.
	firstFitTook time.Duration
	// result holds the best plan that fits, or a nil Assignment and a Cost of +Inf. Optimal marks any proof, even that nothing fits.
	result *Result
}

func newPipeline(p *Problem, o Options) *pipeline {
	return &pipeline{Options: o, timer: startTimer(o.TimeLimit), in: model.NewInstance(p), result: &Result{Cost: math.Inf(1), LowerBound: math.Inf(-1)}}
}

// solveByRounding runs the paper's Algorithm 1, and then as much searching as the algorithm asks for.
func solveByRounding(ctx context.Context, p *Problem, o Options) (*Result, error) {
	pl := newPipeline(p, o)
	if noFit := relax.Precheck(pl.in, o.Overbook); noFit != nil {
		return nil, noFit
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	timed, cancel := pl.timer.allot(ctx, 1)
	defer cancel()
	if pl.timer.limited() || o.Algorithm != Offline && exact.Suits(p) {
		pl.firstFit(ctx, timed)
	}
	if err := pl.relax(ctx, len(p.Resources)); err != nil {
		return nil, err
	}
	rounded, err := pl.round(timed)
	switch {
	case err != nil:
		return nil, err
	case rounded && o.Overbook:
		pl.result.Assignment = pl.start
		return pl.result, nil
	case rounded && o.Algorithm == Offline:
		pl.repair(timed)
	default:
		if o.Algorithm != Opt || !exact.Suits(p) {
			pl.result.Algorithm = Auto
		}
		pl.search(timed)
	}
	return pl.conclude(ctx)
}

func (pl *pipeline) conclude(ctx context.Context) (*Result, error) {
	switch r := pl.result; {
	case pl.fits():
		algorithm := cmp.Or(r.Algorithm, pl.Algorithm)
		r.Interrupted = ctx.Err() != nil && algorithm != Offline && (algorithm != Opt || !r.Optimal)
		return r, nil
	case !r.Optimal && ctx.Err() != nil:
		return nil, ctx.Err()
	}
	return nil, &NoFitError{Proved: pl.result.Optimal, VNF: -1, Flow: -1}
}

func (pl *pipeline) fits() bool { return pl.result.Assignment != nil }

// offer keeps an assignment that fits, if it is the cheapest so far. Of two that cost the same it keeps the later. It ignores nil.
func (pl *pipeline) offer(assignment []int) {
	if assignment == nil {
		return
	}
	r, cost := pl.result, pl.in.TotalCost(assignment)
	if cost <= r.Cost {
		r.Assignment, r.Cost = assignment, cost
		pl.report(cost, r.LowerBound)
	}
}

// settled reports whether there is nothing left to find.
func (pl *pipeline) settled() bool {
	r := pl.result
	return r.Optimal || pl.fits() && r.Cost-r.LowerBound <= model.Negligible*math.Abs(r.Cost)
}

func (pl *pipeline) report(cost, bound float64) {
	if pl.Observer != nil {
		pl.Observer.Observe(Progress{min(cost, pl.result.Cost), max(bound, pl.result.LowerBound)})
	}
}

// firstFit looks for any plan. The time limit does not cut its first glance short, so that even a tiny one gives a plan.
func (pl *pipeline) firstFit(ctx, timed context.Context) {
	began := time.Now()
	attempt := pack.FirstFit(timed, pl.in)
	if pl.firstFitTook = time.Since(began); !slices.Contains(attempt, Unplaced) {
		pl.offer(attempt)
		return
	}
	pl.packer = pack.NewPacker(pl.in, attempt)
	pl.offer(pl.packer.Run(parallel.NewBudget(ctx, parallel.Work(min(glanceWork, packWorkPerPair*pl.pairs())))))
	if !pl.fits() && pl.timer.limited() {
		allotted, cancel := pl.timer.allot(ctx, packShare)
		defer cancel()
		pl.offer(pl.packer.Run(parallel.NewBudget(allotted, parallel.Work(min(lastResortWork, autoWorkPerPair*pl.pairs())))))
	}
}

func (pl *pipeline) pairs() float64 { return float64(len(pl.in.VNFs) * len(pl.in.Servers)) }

func (pl *pipeline) work(fixed float64) parallel.Work {
	return parallel.Work(fixed * cmp.Or(pl.Effort, 1))
}

// relax solves the LP, as far as its share of the time goes.
func (pl *pipeline) relax(ctx context.Context, resources int) (err error) {
	share := searchShare
	if pl.Algorithm == Offline {
		share = offlineShare
	}
	allotted, cancel := pl.timer.allot(ctx, share)
	defer cancel()
	pl.relaxed, err = relax.Solve(allotted, pl.in, relax.Options{
		Workers: pl.Workers, Prechecked: true, ForRounding: pl.Algorithm == Offline, Anytime: pl.timer.limited() || pl.fits(),
		Reached: func(bound float64) { pl.report(math.Inf(1), bound) },
	})
	if err == nil {
		pl.result.LowerBound, pl.result.Prices, pl.result.Iterations = pl.relaxed.LowerBound, pl.relaxed.ServerPrices(resources), pl.relaxed.Iterations
		pl.report(math.Inf(1), pl.relaxed.LowerBound)
	}
	return err
}

// round sets start by rounding the LP, and reports true. Where the LP was not finished, it goes by the prices alone, and where
// there is a plan and no time to do better, it sets none.
func (pl *pipeline) round(timed context.Context) (rounded bool, err error) {
	// Rounding and setting up a search cannot be stopped halfway, and take about so many times as long as first fit.
	const passes = 3
	switch {
	case pl.fits() && pl.timer.limited() && (timed.Err() != nil || pl.timer.left() < passes*pl.firstFitTook):
		return false, nil
	case pl.relaxed.Shares == nil:
		pl.startAtPrices(timed)
	case pl.Algorithm != Offline && len(pl.in.VNFs) > fewSplit*len(pl.relaxed.Prices):
		pl.start = offline.RoundNearest(pl.relaxed)
	default:
		pl.start, err = offline.Algorithm1(pl.relaxed)
	}
	if err == nil && (!pl.Overbook || pl.relaxed.Shares == nil) {
		pl.guide = search.NewGuide(pl.relaxed.Instance, pl.relaxed.Prices, pl.start)
	}
	return pl.relaxed.Shares != nil, err
}

func (pl *pipeline) startAtPrices(timed context.Context) {
	allotted, cancel := pl.timer.allot(timed, packShare)
	defer cancel()
	prices := slices.Concat(pl.relaxed.ServerPrices(len(pl.in.Resources))...)
	var fits bool
	if pl.start, fits = pack.AtPrices(pl.in, prices, parallel.NewBudget(allotted, pl.work(lastResortWork))); fits {
		pl.offer(pl.start)
	} else if !pl.fits() && pl.packer == nil {
		pl.firstFit(timed, timed)
	}
}

// repair makes Algorithm 1's rounding fit with few moves or, failing that, takes any plan.
func (pl *pipeline) repair(timed context.Context) {
	rounded := pl.start
	repaired := pl.guide.Repair(timed, rounded, pl.Workers)
	switch pl.start = repaired.Assignment; {
	case repaired.Fits:
		pl.result.Assignment = repaired.Assignment
	case !pl.fits():
		if pl.insist(timed); !pl.fits() {
			pl.anneal(timed, true, false)
		}
	}
	if pl.fits() {
		pl.result.Repaired = search.Distance(rounded, pl.result.Assignment)
	}
}

// insist tries what is left to find any plan.
func (pl *pipeline) insist(timed context.Context) {
	if pl.packer == nil && timed.Err() == nil {
		pl.firstFit(timed, timed)
	}
	switch {
	case pl.fits() || timed.Err() != nil:
	case exact.Suits(pl.in.Problem):
		pl.branchAndBound(timed, pl.work(min(maxAutoWork, autoWorkPerPair*pl.pairs())), false)
	default:
		pl.offer(pl.packer.Run(parallel.NewBudget(timed, pl.work(lastResortWork))))
	}
}

// search is Auto, and Opt.
func (pl *pipeline) search(timed context.Context) {
	switch {
	case pl.start == nil || pl.settled():
	case exact.Suits(pl.in.Problem):
		pl.searchSmall(timed)
	default:
		pl.searchLarge(timed)
	}
}

func (pl *pipeline) searchSmall(timed context.Context) {
	const manyServers, manyVNFs, manyResources = 24, 300, 4
	// Where servers are few or all unlike, ejection chains and the exact methods make better use of the work than annealing.
	// With many resources they do not, since a VNF then seldom fits in the room that one other leaves.
	large, wide := len(pl.in.Servers) >= manyServers && len(pl.in.VNFs) > manyVNFs, len(pl.in.Resources) >= manyResources
	thorough := large && (wide || len(pl.in.Servers) >= 2*len(pl.relaxed.Pools))
	if large && wide {
		// An annealing may never get back to a plan that fits, so the repair goes first.
		if repaired := pl.guide.Repair(timed, pl.start, pl.Workers); repaired.Fits {
			pl.start = repaired.Assignment
			pl.offer(pl.start)
		}
	}
	work := pl.work(min(maxAutoWork, autoWorkPerPair*pl.pairs()))
	if !exact.Tiny(pl.in.Problem) {
		if pl.anneal(timed, thorough, thorough && pl.fits() && pl.Algorithm != Opt); pl.Algorithm == Opt {
			pl.branchAndBound(timed, work, false)
		}
	}
	if pl.Algorithm == Opt {
		work = pl.work(optWork)
	}
	if pl.timer.limited() {
		work = parallel.Unlimited
	}
	pl.branchAndBound(timed, work, pl.Algorithm == Opt)
}

func (pl *pipeline) searchLarge(timed context.Context) {
	hadPlan := pl.fits()
	if pl.anneal(timed, true, hadPlan); !pl.fits() {
		pl.insist(timed)
		pl.anneal(timed, true, true)
	} else if !hadPlan && pl.timer.limited() {
		pl.anneal(timed, true, true)
	} else if !hadPlan && !pl.settled() {
		pl.offer(pack.FirstFitBelow(timed, pl.relaxed.Instance, pl.relaxed.Prices, pl.result.Cost-pl.relaxed.Bound))
	}
}

// anneal searches from start: briefly, with the fixed amount of work or, if asked, for as long as there is time.
// If it cannot make start fit, the next search begins from the best plan.
func (pl *pipeline) anneal(timed context.Context, thorough, untilDeadline bool) {
	if pl.settled() || timed.Err() != nil {
		return
	}
	budget := search.Budget{Workers: pl.Workers, Bound: pl.relaxed.LowerBound, Fallback: pl.result.Assignment}
	budget.Reached = func(cost float64) { pl.report(cost, math.Inf(-1)) }
	if thorough {
		budget.Effort = cmp.Or(pl.Effort, 1)
	}
	if untilDeadline {
		budget.Deadline = pl.timer.deadline
	}
	found := pl.guide.Improve(timed, pl.start, budget)
	if pl.start = found.Assignment; found.Fits {
		pl.offer(found.Assignment)
	}
}

// branchAndBound goes on with the exact methods, and the searches that run beside them.
func (pl *pipeline) branchAndBound(timed context.Context, work parallel.Work, prove bool) {
	r := pl.result
	if pl.settled() || timed.Err() != nil {
		return
	}
	answer := exact.Search(timed, pl.in, exact.Options{
		Start: pl.start, Best: r.Assignment, Bound: r.LowerBound, Guide: pl.guide, Packer: pl.packer,
		Prices: slices.Concat(pl.relaxed.ServerPrices(len(pl.in.Resources))...), Work: work, Workers: pl.Workers, Prove: prove, Reached: pl.report,
	})
	r.Optimal, r.LowerBound, r.Iterations = answer.Proved(), answer.Bound, r.Iterations+answer.Nodes
	if answer.Assignment != nil {
		r.Assignment, r.Cost, pl.start = answer.Assignment, answer.Cost, answer.Assignment
	}
}
