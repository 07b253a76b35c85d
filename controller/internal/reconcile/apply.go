package reconcile

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/history"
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
	// File is what the history is to keep of it.
	File *history.File
	// The rest are as in a service.ApplyRequest.
	Measured, TakeOver bool
	Timeout            time.Duration
}

func (a Apply) run(o *operation) (any, error) {
	o.timeout, o.takeOver = cmp.Or(a.Timeout, o.timeout), a.TakeOver
	return holding(o, &o.fileLock, func() (*service.Plan, error) {
		found := o.newPreflight(a.Request.Deployment)
		defer o.disconnectUnused(found)
		in, notes, err := a.prepare(o, found)
		if err != nil {
			return nil, err
		}
		p, err := o.enact(in)
		if err == nil {
			err = o.awaitAll(o.stored.State.Listed(), always(goal{running: o.settled(p), emptied: true}))
		}
		o.catchUp()
		for name, server := range o.stored.State.Servers {
			if server.Retired && server.Lost && !slices.Contains(found.gone, name) {
				found.gone = append(found.gone, name)
			}
		}
		if slices.Sort(found.gone); p != nil && o.Err() == nil {
			err = cmp.Or(err, o.releaseRetired())
		}
		if err != nil {
			return nil, err
		}
		p.report.Notes = append(notes, p.report.Notes...)
		p.report.Warnings = slices.Concat(p.report.Warnings, found.warnings, o.untoldWarnings(p))
		warnLeftBehind(p.report, found.gone)
		for _, name := range sortedKeys(o.links) {
			if o.stored.State.Servers[name].Retired {
				p.report.Warnings = append(p.report.Warnings, o.relayWarnings(name)...)
			}
		}
		return p.report, nil
	})
}

// untoldWarnings names the flows that were started or changed without a server at which the file has them enter or leave.
func (r *Reconciler) untoldWarnings(p *proposal) (warnings []string) {
	for _, name := range sortedKeys(p.update.Flows) {
		chain := p.update.Flows[name].Final()
		for _, server := range chain.Servers() {
			if chain.Pins(server) && r.stored.State.Servers[server].Down() {
				warnings = append(warnings, fmt.Sprintf("flow %s enters or leaves at %s, which is lost or impaired, and may not know of this change", name, server))
			}
		}
	}
	return abridgeLines(warnings)
}

// settled selects the VNFs of a proposal's flows, but not of those that a later change has taken over.
func (r *Reconciler) settled(p *proposal) func(*api.VNF) bool {
	planned := make(map[string]bool, len(p.plan.After))
	for _, chain := range p.plan.After {
		planned[chain.Flow.Name] = true
	}
	return func(vnf *api.VNF) bool { return planned[vnf.Flow] && !r.stored.State.Flows[vnf.Flow].Busy() }
}

// prepare checks the hosts, and finishes what earlier commands have left.
func (a Apply) prepare(o *operation, found *preflight) (in intent, notes []string, err error) {
	o.askHosts(found)
	if err := cmp.Or(o.Err(), o.review(found)); err != nil {
		return in, nil, err
	}
	err = o.whenFree(func() error {
		_, err := locked(o, func() (any, error) { return nil, o.recordHosts(a.Request.Deployment, found) })
		return err
	})
	if err == nil {
		err = o.survey(true)
	}
	if err != nil {
		return in, nil, err
	}
	for _, l := range o.links {
		l.held = nil // being told again makes an agent retry a failed VNF at once
	}
	if notes, err = o.resume(); err == nil {
		err = o.outwait([]uint64{state.MainChange})
	}
	request := a.Request
	request.Inventories, request.Capabilities = map[string]*api.Inventory{}, map[string]*state.Capabilities{}
	in = intent{events: []service.Event{{Kind: service.EventApplied}}, statuses: map[string]*api.Status{}, file: a.File}
	for _, h := range found.hosts {
		if h.err != nil {
			continue
		}
		request.Capabilities[h.server.Name] = state.CapabilitiesOf(h.status)
		if in.statuses[h.server.Name] = h.status; o.stored.State.Servers[h.server.Name] == nil {
			request.Inventories[h.server.Name] = h.inventory
		}
	}
	in.search = func() (_ *proposal, err error) {
		if request.Demands, err = o.demandsFor(request.Deployment, a.Measured); err != nil {
			return nil, err
		}
		return o.propose("apply", request)
	}
	in.review = func(p *proposal) error {
		if err := checkPrograms(p.plan); err != nil {
			return fmt.Errorf("%w\nnothing was changed", err)
		}
		countAbsent(p.report, in.statuses)
		return nil
	}
	return in, notes, err
}

func warnLeftBehind(described *service.Plan, servers []string) {
	if len(servers) > 0 {
		described.Warnings = append(described.Warnings,
			fmt.Sprintf("forgotten without being told: %s; if VNFs still run there, stop them on the host with `agent stop --forget`", report.Abridge(servers)))
	}
}

// Destroy stops every VNF, and gives a *service.Plan. It needs no stages, since no packet is to be kept.
type Destroy struct {
	// Force is as in a service.DestroyRequest.
	Force bool
	By    service.Author
}

func (d Destroy) run(o *operation) (any, error) {
	return holding(o, &o.fileLock, func() (*service.Plan, error) {
		described, err := locked(o, func() (*service.Plan, error) { return d.tearDown(o) })
		if err != nil || len(o.links) == 0 {
			return described, err
		}
		left, err := o.emptyAll(d.Force)
		warnLeftBehind(described, left)
		return described, err
	})
}

func (d Destroy) tearDown(o *operation) (*service.Plan, error) {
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
	stamp := service.Revision{Time: o.now.UTC(), Author: d.By, Changes: described.Changes.String()}
	var err error
	if t.History, err = computed(o, func() *history.Update { return o.stored.History.Destroy(o.stored.State, stamp) }); err != nil {
		return nil, err
	}
	if err := o.commit(t); err != nil {
		return nil, err
	}
	for _, id := range sortedKeys(o.drivers) {
		o.overtake(id, "the deployment is destroyed")
	}
	return described, nil
}

// emptyAll forgets each server once its VNFs have exited. By force it forgets the others too, and returns them.
func (o *operation) emptyAll(force bool) (left []string, err error) {
	names := sortedKeys(o.links)
	failures := o.awaitEach(names, always(goal{emptied: true, unused: true}))
	var forget []string
	for i, name := range names {
		if failures[i] != nil && force && o.Err() == nil {
			left, failures[i] = append(left, name), nil
		}
		if failures[i] == nil {
			forget = append(forget, name)
		}
	}
	if err := o.Err(); err != nil {
		return nil, fmt.Errorf("interrupted; run destroy again: %w", err)
	}
	_, err = locked(o, func() (any, error) {
		if err := o.forgetServers(forget); err != nil {
			return nil, err
		}
		return o.sweep()
	})
	if err != nil {
		return nil, err
	}
	if err := joinFaults(failures); err != nil {
		return nil, fmt.Errorf("%w\nany other server is empty; run destroy again, or forget these with --force", err)
	}
	return left, nil
}
