package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// Apply deploys a file, in which every server has an agent. It gives a *service.Plan.
type Apply struct {
	// Request has the file and the way to place it. The reconciler adds the demands and the inventories.
	Request plan.Request
	// The rest are as in a service.ApplyRequest.
	Measured, TakeOver bool
	Timeout            time.Duration
}

func (a Apply) run(o *operation) (any, error) {
	o.timeout, o.takeOver = cmp.Or(a.Timeout, o.timeout), a.TakeOver
	return locked(o, func() (*service.Plan, error) {
		found := o.newPreflight(a.Request.Deployment)
		defer o.disconnectUnused(found)
		ch, err := a.prepare(o, found)
		if err != nil {
			return nil, err
		}
		if err := o.carryOut(ch, service.Event{Kind: service.EventApplied, Message: summarize(ch.report)}); err != nil {
			return nil, err
		}
		if err := o.awaitAll(sortedKeys(o.links), always(goal{running: anyVNF, emptied: true})); err != nil {
			return nil, err
		}
		return ch.report, o.tidy()
	})
}

// prepare checks the hosts, finishes any earlier change, and plans this one.
func (a Apply) prepare(o *operation, found *preflight) (_ *change, err error) {
	request := a.Request
	if request.Demands, err = o.demandsFor(request.Deployment, a.Measured); err != nil {
		return nil, err
	}
	o.askHosts(found)
	if err := cmp.Or(o.Err(), o.review(found)); err != nil {
		return nil, err
	}
	if err := o.recordHosts(request.Deployment, found); err != nil {
		return nil, err
	}
	for _, l := range o.links {
		l.held = nil // being told again makes an agent retry a failed VNF at once
	}
	notes, err := o.resume()
	if err != nil {
		return nil, err
	}
	request.Inventories = map[string]*api.Inventory{}
	statuses := map[string]*api.Status{}
	for _, h := range found.hosts {
		if h.err == nil {
			request.Inventories[h.server.Name], statuses[h.server.Name] = h.inventory, h.status
		}
	}
	ch, err := o.prepare("apply", request)
	if err != nil {
		return nil, err
	}
	err = o.compute(func(context.Context) error {
		if missing := ch.plan.MissingPrograms(); len(missing) > 0 {
			return errors.New(strings.Join(abridgeLines(missing), "\n") + "\nnothing was changed")
		}
		countAbsent(ch.report, statuses)
		return checkCapabilities(o.stored.State, ch.update, statuses)
	})
	ch.report.Notes = append(notes, ch.report.Notes...)
	ch.report.Warnings = append(ch.report.Warnings, found.warnings...)
	warnLeftBehind(ch.report, found.gone)
	return ch, err
}

func warnLeftBehind(described *service.Plan, servers []string) {
	if len(servers) > 0 {
		described.Warnings = append(described.Warnings,
			fmt.Sprintf("forgotten without being told: %s; if VNFs still run there, stop them on the host with `agent stop --forget`", report.Abridge(servers)))
	}
}

// Destroy stops every VNF, and gives a *service.Plan. It needs no stages, since no packet is to be kept.
type Destroy service.DestroyRequest

func (d Destroy) run(o *operation) (any, error) {
	return locked(o, func() (*service.Plan, error) {
		if err := o.checkCurrent(); err != nil && !d.Force {
			return nil, fmt.Errorf("%w\nto empty only this copy, add --force", err)
		}
		t, described := withoutBound(o.transaction(rollout.Teardown(o.stored.State))), report.Teardown(o.stored.State)
		described.Generation = o.stored.Header.Generation
		if len(t.Servers) == 0 {
			return described, nil
		}
		if len(t.Flows) > 0 {
			t.Events = []service.Event{{Kind: service.EventDestroyed, Message: summarize(described)}}
		}
		t.Demands, t.Prices = state.Some[feedback.Demands](nil), state.Some[*placement.PlacerState](nil)
		if err := o.commit(t); err != nil {
			return nil, err
		}
		left, err := o.emptyAll(d.Force)
		warnLeftBehind(described, left)
		return described, err
	})
}

// emptyAll forgets each server once its VNFs have exited. By force it forgets the others too, and returns them.
func (o *operation) emptyAll(force bool) (left []string, err error) {
	names := sortedKeys(o.links)
	failures := o.parallel(len(names), func(o *operation, i int) error {
		return o.await(o.links[names[i]], goal{emptied: true, unused: true})
	})
	var forget []string
	for i, name := range names {
		if failures[i] != nil && force && o.Err() == nil {
			left, failures[i] = append(left, name), nil
		}
		if failures[i] == nil {
			forget = append(forget, name)
		}
	}
	if err := o.forgetServers(forget); err != nil {
		return nil, err
	}
	if err := joinFaults(failures); err != nil {
		return nil, fmt.Errorf("%w\nany other server is empty; run destroy again, or forget these with --force", err)
	}
	return left, nil
}
