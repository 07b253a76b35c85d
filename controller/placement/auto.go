package placement

import (
	"cmp"
	"context"
	"time"

	"mvdp/controller/placement/internal/packing"
)

// solveAuto rounds the LP and searches from there: by exchanges between pairs of servers at any size,
// and then with every pair of a VNF and a server in view if the problem is small enough.
func solveAuto(ctx context.Context, p *Problem, o Options) (*Result, error) {
	began := time.Now()
	r, err := relax(ctx, p, o.Workers)
	if err != nil {
		return nil, err
	}
	rounded, err := r.round()
	if err != nil {
		return nil, err
	}
	searchCtx, deadline := ctx, time.Time{}
	if o.TimeLimit > 0 {
		var cancel context.CancelFunc
		deadline = began.Add(o.TimeLimit)
		searchCtx, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	budget := packing.Budget{Workers: o.Workers, Bound: r.bound}
	if r.suitsExchanges() {
		budget.Effort, budget.Deadline = cmp.Or(o.Effort, 1), deadline
	}
	found := packing.Search(ctx, r.packingProblem(), rounded, budget)
	result, err := r.searchDensely(searchCtx, found, o)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil && searchCtx.Err() != nil:
		return nil, r.notFound(found)
	case err != nil:
		return nil, err
	}
	result.Interrupted = ctx.Err() != nil
	return result, nil
}

// suitsExchanges reports whether exchanges make better use of the work than the dense search, which is the stronger
// where servers are few or all unlike.
func (r *relaxation) suitsExchanges() bool {
	const manyServers, manyVNFs = 24, 300
	return !denseEnough(r.Problem) || len(r.Servers) >= max(manyServers, 2*len(r.pools)) && len(r.VNFs) > manyVNFs
}

// searchDensely improves on the outcome of the exchanges, whether or not that fits, if the problem is small enough.
func (r *relaxation) searchDensely(ctx context.Context, start packing.Outcome, o Options) (*Result, error) {
	result := r.result(start.Assignment)
	if denseEnough(r.Problem) {
		answer := improveDense(ctx, r.stated, start.Assignment, result.Prices, o)
		result.Iterations += answer.Nodes
		if answer.Assignment != nil {
			result.Assignment, result.Optimal, result.LowerBound = answer.Assignment, answer.Proved(), max(r.bound, answer.Bound)
			return result, nil
		}
		if answer.Proved() {
			return nil, &NoFitError{Proved: true, VNF: -1, Flow: -1}
		}
	}
	switch {
	case start.Fits:
		return result, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	return nil, r.notFound(start)
}

// notFound describes the best attempt of a search that found nothing that fits. Each shortage is of the servers that it overfills.
func (r *relaxation) notFound(attempt packing.Outcome) *NoFitError {
	noFit := &NoFitError{VNF: -1, Flow: -1}
	e := Evaluate(r.Problem, attempt.Assignment)
	shortages := make([]Shortage, len(r.Resources))
	for _, v := range e.Violations {
		if v.Rule == RuleCapacity {
			shortages[v.Resource].Needed += e.Loads[v.Server][v.Resource]
			shortages[v.Resource].Available += r.Servers[v.Server].Capacity[v.Resource]
		}
	}
	for k, shortage := range shortages {
		if shortage.Resource = k; shortage.Needed > 0 {
			noFit.Shortages = append(noFit.Shortages, shortage)
		}
	}
	return noFit
}

// packingProblem states the problem as the search by exchanges takes it.
func (r *relaxation) packingProblem() *packing.Problem {
	p := &packing.Problem{
		Resources: len(r.Resources), Tolerance: capacityTolerance, Prices: r.Prices, KindOf: r.classOf,
		Servers: make([]packing.Server, len(r.Servers)), Kinds: make([]packing.Kind, len(r.classes)),
	}
	for i, s := range r.Servers {
		p.Servers[i] = packing.Server{Type: s.Type, Price: s.Price, Capacity: s.Capacity, Pool: r.poolOf[i]}
	}
	for c, class := range r.classes {
		p.Kinds[c] = packing.Kind{Cost: class.Cost, Demand: class.Demand, FitsAll: class.fitsAll}
		if class.Allowed != nil {
			p.Kinds[c].Allowed = class.Allowed.Has
		}
	}
	for _, flow := range r.Flows {
		if flow.Spread && flow.Length > 1 {
			p.Spread = append(p.Spread, packing.Chain{First: flow.First, Length: flow.Length})
		}
	}
	return p
}
