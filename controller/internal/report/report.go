// Package report turns states and plans into the controller's answers and events. It decides nothing.
package report

import (
	"fmt"
	"math"
	"slices"

	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// VNF describes the VNF at an index of a chain.
func VNF(c *state.Chain, index int) service.VNF {
	vnf := &c.VNFs[index]
	described := service.VNF{Flow: c.Flow.Name, ID: vnf.ID, Function: vnf.Function, Server: vnf.Server, CoreList: vnf.CoreList, ServiceID: vnf.ServiceID}
	described.Position, described.Replica = c.Flow.Locate(index)
	if count := c.Flow.Chain[described.Position].Count(); count > 1 {
		described.Replicas = count
	}
	return described
}

// Flow describes a chain's flow.
func Flow(m *capacity.Model, c *state.Chain) service.Flow {
	flow := steeringOf(c)
	flow.Way = Way(m, c)
	return flow
}

// steeringOf describes all of a flow but its way.
func steeringOf(c *state.Chain) service.Flow {
	flow := service.Flow{
		Name: c.Flow.Name, Rate: c.Flow.Rate, Match: c.Flow.Packets(), Ingress: c.Ingress, Path: c.Path, Egress: c.Flow.Egress, Online: c.Online,
		Priority: c.Flow.Priority,
	}
	if matches := c.Flow.Matches(); len(matches) > 1 {
		flow.Matches = matches
	}
	if c.Addressed {
		flow.Entry = &service.Entry{MAC: steering.EntryAddress(flow.Name, false).String(), IPs: c.Flow.Entry}
	}
	if c.Flow.Symmetric {
		flow.Replies = &service.Replies{
			Ingress: c.ReplyIngress, Egress: spec.Egress{Server: c.ReplyEgress, Exit: c.Flow.Replies.Exit},
			Entry: service.Entry{MAC: steering.EntryAddress(flow.Name, true).String(), IPs: c.Flow.Replies.Entry},
		}
	}
	for _, step := range c.Flow.Chain {
		flow.Chain = append(flow.Chain, step.Function)
	}
	return flow
}

// FlowChange describes a chain that has arrived or is leaving.
func FlowChange(a *admission.Admitter, c *state.Chain) *service.FlowChange {
	change := &service.FlowChange{Flow: Flow(a.Model(), c), Cost: a.Cost(c)}
	for index := range c.VNFs {
		change.VNFs = append(change.VNFs, VNF(c, index))
	}
	return change
}

// Loads says what each listed server holds.
func Loads(d *capacity.Deployed) []service.ServerLoad { return loads(d.Model, d.Assignment) }

func loads(m *capacity.Model, assignment []int) []service.ServerLoad {
	loads := make([]service.ServerLoad, len(m.Servers))
	for i, used := range placement.Evaluate(m.Problem, assignment).Loads {
		loads[i] = service.ServerLoad{Name: m.Servers[i].Name, Used: m.Amounts(used), Capacity: m.Amounts(m.Problem.Servers[i].Capacity)}
	}
	for i, pps := range steeredRates(m.Problem, assignment) {
		loads[i].SteeredPPS = math.Round(pps)
	}
	for _, server := range assignment {
		if server != placement.Unplaced {
			loads[server].VNFs++
		}
	}
	return loads
}

// WaveEvents tells of each VNF that the current wave of a change has moved or replaced. It has none until
// the wave's last stage, so they belong with the step that rollout.Advance returns for the same state.
func WaveEvents(s *state.State, change uint64) []service.Event {
	progress := s.Changes[change]
	if progress.Stage != state.Stopping {
		return nil
	}
	var events []service.Event
	for _, name := range s.Wave(change) {
		old, next := s.Flows[name].Live, s.Flows[name].Pending[0].Chain
		for index := 0; next != nil && index < len(next.VNFs); index++ {
			after := &next.VNFs[index]
			if before, _ := old.Find(after.ID); before != nil && before.Server+after.Server != "" && !old.Runs(after) {
				vnf := VNF(next, index)
				event := service.Event{Kind: service.EventMoved, Flow: name, Position: new(vnf.Position), Server: after.Server, From: before.Server}
				if vnf.Replicas > 0 {
					event.Replica = new(vnf.Replica)
				}
				what := fmt.Sprintf("moved from %s to %s", before.Server, after.Server)
				switch {
				case after.Server == "":
					what = "stopped on " + before.Server + " before its successor could start"
				case before.Server == "":
					what = "started again on " + after.Server
				case before.Server == after.Server:
					event.Kind, event.From, what = service.EventReplaced, "", "replaced on "+after.Server
				}
				event.Message = fmt.Sprintf("%s by %s: %s", what, progress.Cause, after.Reason)
				events = append(events, event)
			}
		}
		if old != nil && next != nil && len(next.Flow.Ingress) == 0 && !slices.Contains(old.Ingress, next.Ingress[0]) {
			events = append(events, service.Event{
				Kind: service.EventIngressMoved, Flow: name, Server: next.Ingress[0], From: old.Ingress[0],
				Message: fmt.Sprintf("it enters at %s in place of %s, by %s", next.Ingress[0], old.Ingress[0], progress.Cause),
			})
		}
	}
	return events
}
