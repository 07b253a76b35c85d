package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// AddFlow implements service.Service. A new flow has no packets to lose, so it
// takes one commit and one push. It waits for its agents without holding the turn.
func (c *Controller) AddFlow(ctx context.Context, request service.AddFlowRequest) (*service.FlowChange, error) {
	if err := checkAlgorithm(request.Algorithm, "place one flow at a time", placement.Priced, placement.Online, placement.Greedy); err != nil {
		return nil, err
	}
	var chain *state.Chain
	var added *service.FlowChange
	err := c.runErrand(ctx, func(b *batch) (err error) {
		if err := c.checkCurrent(); err != nil {
			return err
		}
		chain, added, err = b.add(ctx, request)
		return err
	})
	if err != nil {
		return nil, err
	}
	if request.NoWait {
		c.pushAllLater(ctx, chain.Servers())
		return added, nil
	}
	own := goal{running: anyVNF, flow: chain.Flow.Name}
	if err = c.awaitAll(ctx, chain.Servers(), always(own), defaultTimeout); err == nil {
		return added, nil
	}
	if added.Changed && ctx.Err() == nil {
		return nil, c.takeBack(ctx, chain, err)
	}
	return nil, fmt.Errorf("%w\nflow %s is stored, and may not forward: add it again, or remove it", err, chain.Flow.Name)
}

func (b *batch) add(ctx context.Context, request service.AddFlowRequest) (*state.Chain, *service.FlowChange, error) {
	if len(b.state.Functions) == 0 && len(b.state.Listed()) == 0 {
		return nil, nil, service.Errorf(service.CodeConflict, "nothing is deployed: apply a file with the servers and functions first")
	}
	flow, err := request.Parse(b.Definitions)
	if err != nil {
		return nil, nil, err
	}
	if chain := b.chain(flow.Name); chain != nil {
		if !state.Alike(chain.Flow, flow) {
			return nil, nil, service.Errorf(service.CodeConflict, "there is a flow %q already, and it differs: remove it first", flow.Name)
		}
		return chain, report.FlowChange(b.Admitter, chain), nil
	}
	chain, err := b.Admit(ctx, flow, request.Algorithm)
	if err != nil {
		return nil, nil, err
	}
	added := report.FlowChange(b.Admitter, chain)
	added.Changed = true
	servers := make([]string, len(chain.VNFs))
	for i, vnf := range chain.VNFs {
		servers[i] = vnf.Server
	}
	b.update.Flows[flow.Name] = &state.Flow{Live: chain}
	b.events = append(b.events, service.Event{
		Kind: service.EventFlowAdded, Flow: flow.Name, Message: fmt.Sprintf("placed on %s at a cost of %.6g", strings.Join(servers, ", "), added.Cost),
	})
	return chain, added, nil
}

func (b *batch) remove(chain *state.Chain, event service.Event) {
	b.Release(chain)
	event.Flow = chain.Flow.Name
	b.update.Flows[event.Flow], b.events = nil, append(b.events, event)
}

// takeBack removes a flow that did not start, so that it is added whole or not at all.
func (c *Controller) takeBack(ctx context.Context, added *state.Chain, cause error) error {
	servers := added.Servers()
	err := c.runErrand(ctx, func(b *batch) error {
		if chain := b.chain(added.Flow.Name); chain != nil && chain.Online && chain.Path == added.Path {
			servers = chain.Servers()
			b.remove(chain, service.Event{Kind: service.EventFailed, Message: "not added: " + cause.Error()})
		}
		return nil
	})
	if err != nil {
		return errors.Join(cause, err)
	}
	c.pushAllLater(ctx, servers)
	return fmt.Errorf("%w\nflow %s was not added", cause, added.Flow.Name)
}

func (c *Controller) pushAllLater(ctx context.Context, servers []string) {
	for _, name := range servers {
		c.pushLater(ctx, c.link(name))
	}
}

// RemoveFlow implements service.Service.
func (c *Controller) RemoveFlow(ctx context.Context, request service.RemoveFlowRequest) (*service.FlowChange, error) {
	var servers []string
	var removed *service.FlowChange
	var unknown error
	err := c.runErrand(ctx, func(b *batch) error {
		if err := c.checkCurrent(); err != nil {
			return err
		}
		chain := b.chain(request.Name)
		if chain == nil {
			// An earlier try may have been killed between storing and telling. Run would have made up for that.
			if unknown = report.NoSuchFlow(request.Name, slices.Collect(maps.Keys(b.state.Flows))); !c.watching.Load() {
				servers = slices.Collect(maps.Keys(b.state.Servers))
			}
			return nil
		}
		servers, removed = chain.Servers(), report.FlowChange(b.Admitter, chain)
		b.remove(chain, service.Event{Kind: service.EventFlowRemoved, Message: "removed on request"})
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = c.awaitAll(ctx, servers, always(goal{emptied: true, flow: request.Name}), defaultTimeout)
	switch {
	case unknown != nil:
		return nil, unknown
	case errors.Is(err, errSuperseded):
		return nil, fmt.Errorf("%w\nflow %s is removed from this copy alone, and goes on running", err, request.Name)
	case err != nil:
		return nil, fmt.Errorf("%w\nflow %s is removed, and its VNFs there stop when the agent is next told: by apply, or by serve", err, request.Name)
	}
	removed.Changed = true
	return removed, nil
}
