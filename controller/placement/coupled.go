package placement

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"mvdp/controller/placement/internal/branchprice"
	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/pack"
	"mvdp/controller/placement/internal/parallel"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/search"
	"mvdp/controller/placement/internal/ties"
)

// uncoupledShare is the share of a time limit that goes to the problem without its network, where that is tried first.
const uncoupledShare = 0.5

// A coupledPipeline is the pipeline for a problem whose links, latencies or domains tie a chain's VNFs to each other.
// It has the same stages, with branch and price for the exact methods.
type coupledPipeline struct {
	pipeline
	// problem is as the caller stated it, and uncoupled the best placement without its network, or nil.
	problem   *Problem
	uncoupled *Result
}

// solveCoupled is solveByRounding for a coupled problem.
func solveCoupled(ctx context.Context, p *Problem, o Options) (*Result, error) {
	if o.Overbook {
		return solveByRounding(ctx, model.Uncoupled(p), o)
	}
	pl := &coupledPipeline{pipeline: *newPipeline(p, o), problem: p}
	if noFit := relax.Precheck(pl.in, false); noFit != nil {
		return nil, noFit
	}
	timed, cancel := pl.timer.allot(ctx, 1)
	defer cancel()
	if o.Algorithm == Offline || !linksCost(p) {
		if err := pl.solveUncoupled(ctx); err != nil {
			return nil, err
		}
	}
	if !pl.fits() || o.Algorithm == Opt && !pl.settled() || linksCost(p) {
		if err := pl.run(ctx, timed); err != nil {
			return nil, err
		}
	}
	result, err := pl.conclude(ctx)
	if noFit, is := errors.AsType[*NoFitError](err); is {
		noFit.Links = pl.overloads(timed)
	}
	return result, err
}

func linksCost(p *Problem) bool {
	return p.Network != nil && slices.ContainsFunc(p.Network.Uplinks, func(u Uplink) bool { return u.Cost > 0 })
}

// solveUncoupled solves the problem without its network. Where links are free, that plan often fits them too once its
// chains are together, and the methods that find it are the stronger. Its bound holds in any case.
func (pl *coupledPipeline) solveUncoupled(ctx context.Context) (err error) {
	o := pl.Options
	if o.Observer = nil; pl.timer.limited() {
		o.TimeLimit = max(1, time.Duration(uncoupledShare*float64(pl.timer.left())))
	}
	if o.Algorithm == Opt && branchprice.Suits(pl.in) {
		o.Algorithm, o.TimeLimit = Auto, 0 // a long proof is of no use unless its plan fits the network
	}
	plain := model.Uncoupled(pl.problem)
	if pl.uncoupled, err = solveByRounding(ctx, plain, o); err != nil {
		return err
	}
	ties.Gather(ctx, withFreeLinks(pl.problem, plain), pl.uncoupled.Assignment, nil)
	r := pl.result
	r.LowerBound, r.Prices, r.Iterations, r.Repaired = pl.uncoupled.LowerBound, pl.uncoupled.Prices, pl.uncoupled.Iterations, pl.uncoupled.Repaired
	if pl.start = pl.uncoupled.Assignment; pl.Algorithm != Opt || !branchprice.Suits(pl.in) {
		r.Algorithm = pl.uncoupled.Algorithm
	}
	pl.offerIfFits(pl.start)
	return nil
}

// withFreeLinks gives the uncoupled problem the flows' rates and ends again, by which ties are broken.
func withFreeLinks(p, plain *Problem) *Problem {
	free := *plain
	free.Flows = slices.Clone(plain.Flows)
	for f, flow := range p.Flows {
		if flow.Traffic != nil {
			traffic := *flow.Traffic
			traffic.MaxLatency, free.Flows[f].Traffic = 0, &traffic
		}
	}
	return &free
}

func (pl *coupledPipeline) offerIfFits(assignment []int) {
	if len(Evaluate(pl.problem, assignment).Violations) == 0 {
		pl.offer(assignment)
	}
}

// run finds the bound and its prices, makes each flow of the start lawful, and searches.
func (pl *coupledPipeline) run(ctx, timed context.Context) error {
	bound := pl.result.LowerBound
	if err := pl.relax(ctx, len(pl.problem.Resources)); err != nil {
		return pl.explainProof(ctx, timed, err)
	}
	pl.result.LowerBound, pl.result.LinkPrices = max(bound, pl.result.LowerBound), model.ByNode(pl.relaxed.LinkPrices)
	if err := pl.prepare(ctx, pl.relaxed); err != nil {
		return err
	}
	if pl.Algorithm == Offline {
		repaired := pl.guide.Repair(timed, pl.start, pl.Workers)
		pl.start = repaired.Assignment
		pl.offerIfFits(pl.start)
	} else if pl.Algorithm != Opt || !branchprice.Suits(pl.in) {
		pl.result.Algorithm = Auto
	}
	if pl.Algorithm != Offline || !pl.fits() {
		pl.search(ctx, timed)
	}
	if pl.Algorithm == Offline && pl.fits() {
		pl.result.Repaired += search.Distance(pl.uncoupled.Assignment, pl.result.Assignment)
	}
	return nil
}

// prepare sets the guide, and a start in which each flow would fit if it were alone.
func (pl *coupledPipeline) prepare(ctx context.Context, r *relax.Relaxation) (err error) {
	if pl.start == nil {
		pl.start, _ = pack.AtPrices(model.NewInstance(model.Uncoupled(pl.problem)), slices.Concat(r.ServerPrices(len(r.Resources))...), parallel.NewBudget(ctx, 0))
	}
	pl.guide = search.NewGuide(r.Instance, r.Prices, pl.start).PriceLinks(r.LinkPrices)
	pl.start, err = pl.guide.Legalize(ctx, pl.start)
	return err
}

func (pl *coupledPipeline) search(ctx, timed context.Context) {
	if pl.timer.limited() && !pl.fits() {
		pl.anneal(ctx, false, false) // the time limit does not cut short the search for a first plan
	}
	if !branchprice.Suits(pl.in) {
		pl.anneal(timed, true, true)
		return
	}
	work := pl.work(min(maxAutoWork, autoWorkPerPair*pl.pairs()))
	pl.anneal(timed, false, false)
	pl.branchAndPrice(timed, work)
	if pl.Algorithm == Offline && pl.fits() {
		return
	}
	allotted, cancel := pl.timer.allot(timed, searchShare)
	defer cancel()
	pl.anneal(allotted, true, false)
	if pl.Algorithm == Opt && pl.uncoupled != nil && !pl.uncoupled.Optimal && pl.fits() && !pl.settled() && exact.Suits(pl.problem) {
		pl.proveUncoupled(allotted)
	}
	switch {
	case pl.timer.limited():
		pl.branchAndPrice(timed, parallel.Unlimited)
	case pl.Algorithm == Opt:
		pl.branchAndPrice(timed, pl.work(optWork))
	case !pl.fits():
		pl.branchAndPrice(timed, pl.work(lastResortWork))
	}
}

// proveUncoupled takes the bound of the exact methods without the network, if the best plan loses nothing to the links.
func (pl *coupledPipeline) proveUncoupled(ctx context.Context) {
	plain := model.Uncoupled(pl.problem)
	if cost := Evaluate(plain, pl.uncoupled.Assignment).Cost; pl.result.Cost > cost+model.Negligible*math.Abs(cost) {
		return
	}
	if r, err := solveByRounding(ctx, plain, Options{Algorithm: Opt, Effort: pl.Effort, Workers: pl.Workers}); err == nil {
		pl.result.LowerBound = max(pl.result.LowerBound, r.LowerBound)
		ties.Gather(ctx, withFreeLinks(pl.problem, plain), r.Assignment, nil)
		pl.offerIfFits(r.Assignment)
	}
}

func (pl *coupledPipeline) branchAndPrice(timed context.Context, work parallel.Work) {
	r := pl.result
	if r.Optimal || timed.Err() != nil || pl.settled() {
		return
	}
	start := pl.start
	if pl.fits() {
		start = r.Assignment
	}
	answer := branchprice.Search(pl.in, branchprice.Options{
		Start: start, Bound: r.LowerBound, Ceiling: model.Ceiling(pl.in), Reached: func(cost float64) { pl.report(cost, r.LowerBound) },
	}, parallel.NewBudget(timed, work))
	r.Optimal, r.LowerBound, r.Iterations = answer.Bound == answer.Cost, max(r.LowerBound, answer.Bound), r.Iterations+answer.Nodes
	if answer.Prices != nil {
		r.Prices, r.LinkPrices = answer.Prices, model.ByNode(answer.LinkPrices)
		for server := range r.Prices {
			r.Prices[server] = r.Prices[server][:len(pl.problem.Resources)]
		}
	}
	if answer.Assignment != nil {
		pl.start = answer.Assignment
		pl.offer(answer.Assignment)
	}
}

// explainProof adds its cause to the relaxation's proof that nothing fits: a flow that fits nowhere, or else the links that
// the best attempt overloads.
func (pl *coupledPipeline) explainProof(ctx, timed context.Context, err error) error {
	noFit, is := errors.AsType[*NoFitError](err)
	if !is || noFit.Shortages != nil || noFit.Flow >= 0 {
		return err
	}
	if cause, is := errors.AsType[*NoFitError](pl.prepare(ctx, relax.Unpriced(pl.in))); is {
		cause.Proved = true
		return cause
	}
	if pl.start != nil {
		pl.start = pl.guide.Improve(timed, pl.start, search.Budget{Workers: pl.Workers}).Assignment
		noFit.Links = pl.overloads(timed)
	}
	return noFit
}

// explainCoupled is explainProof for a proof that was found outside a pipeline. It returns any other error as it is.
func explainCoupled(ctx context.Context, p *Problem, o Options, err error) error {
	if !model.Coupled(p) {
		return err
	}
	pl := &coupledPipeline{pipeline: *newPipeline(p, Options{Workers: o.Workers}), problem: p}
	return pl.explainProof(ctx, ctx, err)
}

// overloads returns the links that the last attempt overloads, the worst first. If it spared the links and overfilled
// servers instead, they are those of a plan that fits the servers.
func (pl *coupledPipeline) overloads(timed context.Context) []LinkShortage {
	shortages := overloadedLinks(pl.problem, pl.start)
	if shortages == nil && (pl.uncoupled != nil || pl.solveUncoupled(timed) == nil) {
		shortages = overloadedLinks(pl.problem, pl.uncoupled.Assignment)
	}
	slices.SortStableFunc(shortages, func(a, b LinkShortage) int { return cmp.Compare(b.Needed*a.Available, a.Needed*b.Available) })
	return shortages
}

func overloadedLinks(p *Problem, assignment []int) (shortages []LinkShortage) {
	e := Evaluate(p, assignment)
	for _, v := range e.Violations {
		if v.Rule != RuleLink {
			continue
		}
		needed := e.LinkLoads[v.Link.Node].Up
		if v.Link.Down {
			needed = e.LinkLoads[v.Link.Node].Down
		}
		shortages = append(shortages, LinkShortage{Link: v.Link, Needed: needed, Available: p.Network.Uplinks[v.Link.Node].Gbps})
	}
	return shortages
}
