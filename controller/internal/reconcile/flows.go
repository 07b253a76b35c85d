package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// AddFlow places one chain, and gives a *service.FlowChange. A new flow has no packets to lose,
// so it takes one commit and one push. It waits for its agents without holding the write lock.
type AddFlow struct {
	// Flow returns the flow, checked against the servers and functions that are deployed by the time that it is placed.
	Flow      func(definitions *spec.Model) (spec.Flow, error)
	Algorithm placement.Algorithm
	NoWait    bool
}

// newcomer is a flow whose first AddFlow is still waiting. Others may ask for the same flow meanwhile, and all must agree on its fate.
type newcomer struct{ acknowledged, withdrawn bool }

var (
	// errTroubled sends an arrival back to be placed again, once the servers' health has been looked into.
	errTroubled = errors.New("a server shows a fault")
	// errNotAdded marks the failure of one that has been taken back.
	errNotAdded = errors.New("was not added")
)

// run passes over a server that turns out to be broken.
func (a AddFlow) run(o *operation) (any, error) {
	defer o.catchUp()
	// Without a Watch, nothing else finds that a server has recovered.
	surveyed := o.monitor != nil
	look := !surveyed && slices.ContainsFunc(o.stored.State.RankedServers(), func(server *state.Server) bool { return server.Impaired != "" })
	for attempt := 1; ; attempt++ {
		if surveyed = surveyed || look; look {
			if err := o.survey(false); err != nil {
				return nil, err
			}
		}
		added, err := a.try(o, surveyed)
		broken := func(name string) bool { return o.links[name] != nil && o.links[name].fault() != "" }
		if look = errors.Is(err, errTroubled) || errors.Is(err, errNotAdded) && attempt <= quickAttempts && slices.ContainsFunc(faultyServers(err), broken); !look {
			return added, err
		}
	}
}

func (a AddFlow) try(o *operation, surveyed bool) (*service.FlowChange, error) {
	var chain *state.Chain
	var added *service.FlowChange
	var edited map[string]*state.Flow
	waited := false
	err := o.editFlows(flowEdit{
		make: func(ctx context.Context, b *batch) (err error) {
			if chain, added, err = b.add(ctx, a); !waited {
				err = waitForRoom(b.state, err)
			}
			edited = b.arrival
			_, busy := errors.AsType[*busyError](err)
			waited = waited || busy
			return err
		},
		check: func(o *operation) error { return o.checkArrival(chain, edited, surveyed) },
	})
	if err != nil {
		return nil, err
	}
	if a.NoWait {
		o.pushLater(chain.Servers())
		return added, o.acknowledge(chain)
	}
	if added.Changed {
		o.arriving[chain.Path] = &newcomer{}
		defer delete(o.arriving, chain.Path)
	}
	if err = o.awaitForwarding(chain); err == nil {
		return added, o.acknowledge(chain)
	}
	if n := o.arriving[chain.Path]; added.Changed && !n.acknowledged && o.Err() == nil {
		n.withdrawn = true
		return nil, o.takeBack(chain, err)
	}
	if o.acknowledgeable(chain) {
		return nil, fmt.Errorf("%w\nflow %s is stored, and may not forward: add it again, or remove it", err, chain.Flow.Name)
	}
	return nil, fmt.Errorf("%w\nflow %s was not added", err, chain.Flow.Name)
}

// acknowledgeable reports whether a flow that was added is still there, and is to stay.
func (r *Reconciler) acknowledgeable(added *state.Chain) bool {
	now, n := r.stored.State.Flows[added.Flow.Name].Final(), r.arriving[added.Path]
	return now != nil && now.Path == added.Path && (n == nil || !n.withdrawn)
}

// acknowledge keeps a flow from being taken back, now that a client is told that it is there.
func (r *Reconciler) acknowledge(added *state.Chain) error {
	if !r.acknowledgeable(added) {
		return fmt.Errorf("flow %s was not added: it was removed again while this request waited, as `controller events` tells", added.Flow.Name)
	}
	if n := r.arriving[added.Path]; n != nil {
		n.acknowledged = true
	}
	return nil
}

// awaitForwarding returns once a flow forwards or is gone. It follows the flow if that is moved meanwhile.
func (o *operation) awaitForwarding(added *state.Chain) error {
	current, name := o.stored.State, added.Flow.Name
	for {
		flow := current.Flows[name]
		if flow.Busy() {
			if err := o.outwait([]uint64{flow.Change}); err != nil {
				return err
			}
			continue
		}
		if !o.acknowledgeable(added) {
			return nil
		}
		needed := slices.DeleteFunc(flow.Live.Servers(), func(server string) bool { return !flow.Live.Needs(server) && current.Servers[server].Vacated() })
		switch err := o.awaitAll(needed, always(goal{running: anyVNF, flows: setOf([]string{name})})); {
		case err != nil:
			return err
		case current.Flows[name] != flow:
		case current.Stranded(flow.Live), current.CutOff(flow.Live):
			return fmt.Errorf("flow %s depends on a server that is lost or impaired", name)
		default:
			return nil
		}
	}
}

func (b *batch) add(ctx context.Context, a AddFlow) (*state.Chain, *service.FlowChange, error) {
	if b.arrival = map[string]*state.Flow{}; b.superseded != nil {
		return nil, nil, b.superseded
	}
	if len(b.state.Functions) == 0 && len(b.state.Listed()) == 0 {
		return nil, nil, service.Errorf(service.CodeConflict, "nothing is deployed: apply a file with the servers and functions first")
	}
	flow, err := a.Flow(b.Definitions)
	if err != nil {
		return nil, nil, err
	}
	if chain, err := b.chain(flow.Name); err != nil {
		return nil, nil, err
	} else if chain != nil {
		if !state.Alike(chain.Flow.Declared(), flow) {
			return nil, nil, service.Errorf(service.CodeConflict, "there is a flow %q already, and it differs: remove it first", flow.Name)
		}
		b.arrival[flow.Name] = &state.Flow{Live: chain}
		return chain, report.FlowChange(b.Admitter, chain), nil
	}
	chain, err := b.Admit(ctx, flow, a.Algorithm)
	if err != nil {
		return nil, nil, err
	}
	widened, err := b.Widen(chain, b.chain)
	if err != nil {
		b.Release(chain)
		return nil, nil, err
	}
	for name, form := range widened {
		b.arrival[name] = &state.Flow{Live: form}
	}
	maps.Copy(b.flows, b.arrival)
	chain = widened[flow.Name]
	added := report.FlowChange(b.Admitter, chain)
	added.Changed, added.Warnings = true, report.AbridgeWarnings(b.Hidden(chain))
	servers := make([]string, len(chain.VNFs))
	for i, vnf := range chain.VNFs {
		servers[i] = vnf.Server
	}
	b.events = append(b.events, service.Event{
		Kind: service.EventFlowAdded, Flow: flow.Name, Message: fmt.Sprintf("placed on %s at a cost of %.6g", strings.Join(servers, ", "), added.Cost),
	})
	return chain, added, nil
}

// checkArrival refuses a chain if it, or a flow that it edits, needs more than one of its servers has. It asks them unless Watch keeps doing so.
func (o *operation) checkArrival(chain *state.Chain, edited map[string]*state.Flow, surveyed bool) error {
	servers, statuses := chain.Servers(), map[string]*api.Status{}
	o.pulse(servers)
	for _, name := range servers {
		if statuses[name] = o.links[name].status; !surveyed && o.links[name].showsTrouble() {
			return errTroubled
		}
	}
	return checkCapabilities(o.stored.State, state.Update{Flows: edited}, statuses)
}

// remove returns the servers that must be told. Until they all have been, the flow's path stays taken.
func (b *batch) remove(chain *state.Chain, kind, message string) []string {
	b.Release(chain)
	servers := b.state.ServersOf(chain)
	b.flows[chain.Flow.Name], b.remnants[chain.Path] = nil, b.state.Remnants[chain.Path].Ended(chain, servers)
	b.events = append(b.events, service.Event{Kind: kind, Flow: chain.Flow.Name, Message: message})
	return servers
}

// takeBack removes a flow that did not start, so that it is added whole or not at all.
func (o *operation) takeBack(added *state.Chain, cause error) error {
	servers := added.Servers()
	err := o.editFlows(flowEdit{make: func(_ context.Context, b *batch) error {
		chain, err := b.chain(added.Flow.Name)
		if chain != nil && chain.Online && chain.Path == added.Path {
			servers = b.remove(chain, service.EventFailed, "not added: "+cause.Error())
		}
		return err
	}})
	if err != nil {
		return errors.Join(cause, err)
	}
	o.pushLater(servers)
	return fmt.Errorf("%w\nflow %s %w", cause, added.Flow.Name, errNotAdded)
}

// RemoveFlow stops one chain, and gives a *service.FlowChange.
type RemoveFlow service.RemoveFlowRequest

func (r RemoveFlow) run(o *operation) (any, error) {
	defer o.catchUp()
	var chain *state.Chain
	var servers []string
	var removed *service.FlowChange
	err := o.editFlows(flowEdit{make: func(_ context.Context, b *batch) (err error) {
		if b.superseded != nil {
			return b.superseded
		}
		if chain, err = b.chain(r.Name); chain != nil {
			removed = report.FlowChange(b.Admitter, chain)
			servers = b.remove(chain, service.EventFlowRemoved, "removed on request")
		}
		return err
	}})
	if err != nil {
		return nil, err
	}
	if chain == nil {
		return nil, report.NoSuchFlow(r.Name, sortedKeys(o.stored.State.Flows))
	}
	needed := slices.DeleteFunc(servers, func(server string) bool { return !chain.Needs(server) })
	switch err := o.awaitAll(needed, always(goal{emptied: true, flows: setOf([]string{r.Name})})); {
	case errors.Is(err, errSuperseded):
		return nil, fmt.Errorf("%w\nflow %s is removed from this copy alone, and goes on running", err, r.Name)
	case err != nil:
		return nil, fmt.Errorf("%w\nflow %s is removed, and its VNFs there stop when the agent is next told: by any change, or by serve", err, r.Name)
	}
	removed.Changed = true
	return removed, nil
}
