package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/history"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// The causes of changes. The last two mend flows, and go on without any server that they can do without.
const (
	causeDrain    = "drain"
	causeFailover = "failover"
	causeRecovery = "recovery"
)

// mostSearches bounds how often a command plans again because other changes got ahead of it.
const mostSearches = 20

// proposal is a plan that has not been stored. It was made from a copy of the state, with no lock held.
type proposal struct {
	cause   string
	request plan.Request
	plan    *plan.Plan
	report  *service.Plan
	update  state.Update
	undo    rollout.Undo
	// The rest are as they were in the reconciler when the proposal was made.
	revision, redefined uint64
	demands             feedback.Demands
}

// startsOn reports whether the proposal starts a VNF on a server.
func (p *proposal) startsOn(server string) bool {
	for _, flow := range p.update.Flows {
		for _, form := range flow.Forms() {
			for _, vnf := range form.Placed() {
				if vnf.Server == server && !flow.Live.Runs(vnf) {
					return true
				}
			}
		}
	}
	return false
}

// intent is a way to make a proposal, which is used again if the first comes too late.
type intent struct {
	search func() (*proposal, error)
	// events announce the change. The plan's summary is added to their messages.
	events []service.Event
	// review, if set, runs within a Compute just before the proposal is stored, and may refuse it.
	review func(*proposal) error
	// outdated, if set, reports whether a proposal is spoilt by something that the stored state does not show.
	outdated func(*proposal) bool
	// statuses are fresher than those of the links, or are of servers that have none yet.
	statuses map[string]*api.Status
	// exact means that the proposal must not be adapted to changes made during the search.
	exact bool
	// file, if set, joins the history in the same commit as the proposal.
	file *history.File
}

// propose plans a change. The cause names it in events and in its progress.
func (o *operation) propose(cause string, request plan.Request) (*proposal, error) {
	p, copied := &proposal{cause: cause, request: request, revision: o.revision, redefined: o.redefined, demands: o.stored.Demands}, o.stored.State.Clone()
	err := o.compute(func(ctx context.Context) (err error) {
		if p.plan, err = plan.Make(ctx, copied, request); err == nil {
			p.report = report.Plan(p.plan, false)
			p.update, p.undo = p.plan.Begin(cause)
		}
		return err
	})
	switch {
	case err != nil && !request.Salvage:
		return nil, waitForRoom(copied, err)
	case err != nil:
		return nil, err
	case o.Err() != nil:
		return nil, fmt.Errorf("interrupted before anything was changed: %w", o.Err())
	}
	return p, nil
}

// enact searches, stores the result, and takes the agents through it. A proposal
// is returned once it has been stored, even if there is an error after that.
func (o *operation) enact(in intent) (*proposal, error) {
	p, err := o.decide(in)
	if err != nil {
		return nil, err
	}
	err = o.drive(sortedKeys(p.update.Changes))
	if errors.Is(err, errUndone) && p.report.Changes.Breaks > 0 && p.cause != causeRecovery {
		// A VNF may have been stopped for a successor that then failed.
		o.timeout = defaultTimeout
		if _, restoring := o.enact(o.salvage(causeRecovery, plan.Request{})); restoring != nil {
			err = fmt.Errorf("%w\nstarting again the VNFs that had made way: %w", err, restoring)
		} else if stranded := o.stored.State.StrandedFlows(); len(stranded) > 0 {
			err = fmt.Errorf("%w\nthere is no room to start again the VNFs of the flows %s", err, report.Abridge(stranded))
		}
	}
	return p, err
}

// salvage is the intent to give a server to the VNFs that have none, or one that is down, as far as there is room.
func (o *operation) salvage(cause string, request plan.Request) intent {
	request.Salvage, request.Options.SkipBound = true, true
	return intent{search: func() (*proposal, error) {
		request.Demands = o.stored.Demands
		return o.propose(cause, request)
	}}
}

// decide stores a proposal, whose changes the caller must then drive. It waits only for the changes whose
// flows or room it needs. If arrivals have spoilt one search, they wait for the next, or it might never end.
func (o *operation) decide(in intent) (p *proposal, err error) {
	outdated := false
	for range mostSearches {
		p, err = func() (*proposal, error) {
			if outdated {
				defer o.pauseArrivals()()
			}
			found, err := in.search()
			if err != nil {
				return nil, err
			}
			return locked(o, func() (*proposal, error) { return o.store(found, in) })
		}()
		if busy, is := errors.AsType[*busyError](err); is {
			if err := o.outwait(busy.changes); err != nil {
				return nil, err
			}
		} else if outdated = errors.Is(err, plan.ErrOutdated); !outdated {
			return p, err
		}
	}
	return nil, service.Errorf(service.CodeConflict, "other changes kept getting ahead of this one, so nothing was changed: try again")
}

// pauseArrivals holds back the next batch of flows until its result is called.
func (r *Reconciler) pauseArrivals() (resume func()) {
	ended := &task.Signal{}
	r.pauses = append(r.pauses, ended)
	return func() {
		r.pauses = slices.DeleteFunc(r.pauses, func(other *task.Signal) bool { return other == ended })
		ended.Fire()
	}
}

// store brings a proposal up to date and commits it, unless there is nothing to change. The operation holds the write lock.
func (o *operation) store(p *proposal, in intent) (_ *proposal, err error) {
	if p.redefined != o.redefined || !slices.Equal(p.demands, o.stored.Demands) || in.exact && p.revision != o.revision {
		return nil, plan.ErrOutdated
	}
	if p.revision != o.revision {
		request := p.request
		request.Earlier = p.plan
		if p, err = o.propose(p.cause, request); err != nil {
			return nil, cmp.Or(o.Err(), plan.ErrOutdated)
		}
	}
	if in.outdated != nil && in.outdated(p) {
		return nil, plan.ErrOutdated
	}
	if changes := o.conflicts(p); len(changes) > 0 {
		return nil, &busyError{changes, errors.New("another change has the same flows")}
	}
	statuses := map[string]*api.Status{}
	for name, l := range o.links {
		statuses[name] = l.status
	}
	maps.Copy(statuses, in.statuses)
	var recorded *history.Update
	now := o.now.UTC()
	err = o.compute(func(context.Context) error {
		if in.file != nil {
			file := *in.file
			file.Time, file.Changes = now, p.report.Changes.String()
			recorded, p.report.Revision = o.stored.History.Apply(o.stored.State, &file, p.update.Changes[state.MainChange] == nil)
		}
		if in.review != nil {
			if err := in.review(p); err != nil {
				return err
			}
		}
		return checkCapabilities(o.stored.State, p.update, statuses)
	})
	if err != nil {
		return nil, err
	}

	p.report.Generation = o.stored.Header.Generation
	t := o.transaction(p.update)
	t.Header.LowerBound, t.History = p.report.LowerBound, recorded
	if p.request.Deployment != nil {
		o.assignWitnesses(t, p.plan.Servers, statuses, nil)
	}
	for _, event := range in.events {
		if event.Message += summarize(p.report); event.Kind == service.EventMeasured {
			event.Message = fmt.Sprintf("%d demands differ from those declared: %s", len(p.report.Measured), event.Message)
		}
		t.Events = append(t.Events, event)
	}
	if t.Changes[state.MainChange] != nil {
		t.Undo = state.Some(p.undo)
	}
	if !slices.Equal(p.request.Demands, o.stored.Demands) {
		t.Demands = state.Some(p.request.Demands)
	}
	if !redraws(t) && t.History == nil {
		return p, nil
	}
	if err := o.commit(t); err != nil {
		return nil, err
	}
	o.claim(sortedKeys(t.Changes))
	return p, nil
}

// conflicts returns the changes that must end before a proposal can begin: those that have a flow
// which it changes, or which would be left on a server that it empties if they were taken back.
func (r *Reconciler) conflicts(p *proposal) []uint64 {
	current, flows := r.stored.State, sortedKeys(p.update.Flows)
	for _, server := range current.Servers {
		if after := cmp.Or(p.update.Servers[server.Name], server); !p.request.Salvage && (after.Drained || after.Retired) && (after != server || p.cause == causeDrain) {
			flows = slices.AppendSeq(flows, current.FlowsOn(server.Name))
		}
	}
	changes := map[uint64]bool{}
	for _, name := range flows {
		if flow := current.Flows[name]; flow.Busy() {
			changes[flow.Change] = true
		}
	}
	return sortedKeys(changes)
}

// summarize says in a line what a plan changes.
func summarize(described *service.Plan) string {
	return fmt.Sprintf("%s; cost %.6g, from %.6g", described.Changes, described.Cost, described.PreviousCost)
}
