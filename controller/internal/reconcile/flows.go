package reconcile

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// pulsePatience is short, since a batch waits for it, and goes on without the answer.
const pulsePatience = time.Second

// AddFlow places one chain, and gives a *service.FlowChange. A new flow has no packets to lose,
// so it takes one commit and one push. It waits for its agents without holding the change lock.
type AddFlow struct {
	// Flow returns the flow, checked against the servers and functions that are deployed by the time that it is placed.
	Flow      func(definitions *spec.Model) (spec.Flow, error)
	Algorithm placement.Algorithm
	NoWait    bool
}

func (a AddFlow) run(o *operation) (any, error) {
	var chain *state.Chain
	var added *service.FlowChange
	err := o.editFlows(&flowEdit{
		make: func(ctx context.Context, b *batch) (err error) {
			chain, added, err = b.add(ctx, a)
			return err
		},
		check: func(o *operation) error { return o.checkArrival(chain) },
	})
	if err != nil {
		return nil, err
	}
	if a.NoWait {
		o.pushLater(chain.Servers())
		return added, nil
	}
	if err = o.awaitAll(chain.Servers(), always(goal{running: anyVNF, flow: chain.Flow.Name})); err == nil {
		return added, nil
	}
	if added.Changed && o.Err() == nil {
		return nil, o.takeBack(chain, err)
	}
	return nil, fmt.Errorf("%w\nflow %s is stored, and may not forward: add it again, or remove it", err, chain.Flow.Name)
}

func (b *batch) add(ctx context.Context, a AddFlow) (*state.Chain, *service.FlowChange, error) {
	if b.superseded != nil {
		return nil, nil, b.superseded
	}
	if len(b.state.Functions) == 0 && len(b.state.Listed()) == 0 {
		return nil, nil, service.Errorf(service.CodeConflict, "nothing is deployed: apply a file with the servers and functions first")
	}
	flow, err := a.Flow(b.Definitions)
	if err != nil {
		return nil, nil, err
	}
	if chain := b.chain(flow.Name); chain != nil {
		if !state.Alike(chain.Flow.Declared(), flow) {
			return nil, nil, service.Errorf(service.CodeConflict, "there is a flow %q already, and it differs: remove it first", flow.Name)
		}
		return chain, report.FlowChange(b.Admitter, chain), nil
	}
	chain, err := b.Admit(ctx, flow, a.Algorithm)
	if err != nil {
		return nil, nil, err
	}
	added := report.FlowChange(b.Admitter, chain)
	added.Changed = true
	servers := make([]string, len(chain.VNFs))
	for i, vnf := range chain.VNFs {
		servers[i] = vnf.Server
	}
	b.flows[flow.Name] = &state.Flow{Live: chain}
	b.events = append(b.events, service.Event{
		Kind: service.EventFlowAdded, Flow: flow.Name, Message: fmt.Sprintf("placed on %s at a cost of %.6g", strings.Join(servers, ", "), added.Cost),
	})
	return chain, added, nil
}

// checkArrival refuses a chain that needs more than one of its servers has. It asks them unless Watch keeps doing so.
func (o *operation) checkArrival(chain *state.Chain) error {
	servers, statuses := chain.Servers(), map[string]*api.Status{}
	if o.monitor == nil {
		askAll[api.Status](o, servers, Call{Method: GetPulse, Timeout: pulsePatience})
	}
	for _, name := range servers {
		statuses[name] = o.links[name].status
	}
	return checkCapabilities(o.stored.State, state.Update{Flows: map[string]*state.Flow{chain.Flow.Name: {Live: chain}}}, statuses)
}

func (b *batch) remove(chain *state.Chain, kind, message string) {
	b.Release(chain)
	b.flows[chain.Flow.Name] = nil
	b.events = append(b.events, service.Event{Kind: kind, Flow: chain.Flow.Name, Message: message})
}

// takeBack removes a flow that did not start, so that it is added whole or not at all.
func (o *operation) takeBack(added *state.Chain, cause error) error {
	servers := added.Servers()
	err := o.editFlows(&flowEdit{make: func(_ context.Context, b *batch) error {
		if chain := b.chain(added.Flow.Name); chain != nil && chain.Online && chain.Path == added.Path {
			servers = chain.Servers()
			b.remove(chain, service.EventFailed, "not added: "+cause.Error())
		}
		return nil
	}})
	if err != nil {
		return errors.Join(cause, err)
	}
	o.pushLater(servers)
	return fmt.Errorf("%w\nflow %s was not added", cause, added.Flow.Name)
}

// RemoveFlow stops one chain, and gives a *service.FlowChange.
type RemoveFlow service.RemoveFlowRequest

func (r RemoveFlow) run(o *operation) (any, error) {
	var chain *state.Chain
	var removed *service.FlowChange
	err := o.editFlows(&flowEdit{make: func(_ context.Context, b *batch) error {
		if chain = b.chain(r.Name); chain != nil && b.superseded == nil {
			removed = report.FlowChange(b.Admitter, chain)
			b.remove(chain, service.EventFlowRemoved, "removed on request")
		}
		return b.superseded
	}})
	if err != nil {
		return nil, err
	}
	stopped := always(goal{emptied: true, flow: r.Name})
	if chain == nil {
		if o.monitor == nil {
			// An earlier try may have been killed between storing and telling, and no Watch makes up for that.
			_ = o.awaitAll(sortedKeys(o.links), stopped)
		}
		return nil, report.NoSuchFlow(r.Name, sortedKeys(o.stored.State.Flows))
	}
	switch err := o.awaitAll(chain.Servers(), stopped); {
	case errors.Is(err, errSuperseded):
		return nil, fmt.Errorf("%w\nflow %s is removed from this copy alone, and goes on running", err, r.Name)
	case err != nil:
		return nil, fmt.Errorf("%w\nflow %s is removed, and its VNFs there stop when the agent is next told: by apply, or by serve", err, r.Name)
	}
	removed.Changed = true
	return removed, nil
}
