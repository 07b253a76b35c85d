package records

import (
	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/history"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// For each stored type x, storeX converts from the working type, and x.load back to it.
// Stored values are written without field names, so that the compiler finds a field that was left out.

func each[From, To any](values []From, convert func(From) To) []To {
	if values == nil {
		return nil
	}
	converted := make([]To, len(values))
	for i, value := range values {
		converted[i] = convert(value)
	}
	return converted
}

func eachValue[Key comparable, From, To any](values map[Key]*From, convert func(From) To) map[Key]*To {
	if values == nil {
		return nil
	}
	converted := make(map[Key]*To, len(values))
	for key, value := range values {
		converted[key] = optional(value, convert)
	}
	return converted
}

func optional[From, To any](value *From, convert func(From) To) *To {
	if value == nil {
		return nil
	}
	return new(convert(*value))
}

func storeFunction(f spec.Function) function {
	return function{f.Name, f.Run, f.Args, f.Files, storeProfile(f.Profile), f.Latency}
}

func (f function) load() spec.Function {
	return spec.Function{Name: f.Name, Run: f.Run, Args: f.Args, Files: f.Files, Profile: f.profile.load(), Latency: f.Latency}
}

func storeProfile(p spec.Profile) profile {
	store := func(n spec.Needs) needs { return needs{n.Cost, n.Demand, n.DemandPerGbps} }
	byType := each(p.ByType, func(t spec.TypeNeeds) typeNeeds { return typeNeeds{t.Type, store(t.Needs)} })
	return profile{store(p.Needs), byType, p.Only, p.Avoid, scaling(p.Scaling)}
}

func (p profile) load() spec.Profile {
	load := func(n needs) spec.Needs {
		return spec.Needs{Cost: n.Cost, Demand: n.Demand, DemandPerGbps: n.DemandPerGbps}
	}
	byType := each(p.ByType, func(t typeNeeds) spec.TypeNeeds { return spec.TypeNeeds{Type: t.Type, Needs: load(t.needs)} })
	return spec.Profile{Needs: load(p.needs), ByType: byType, Only: p.Only, Avoid: p.Avoid, Scaling: spec.Scaling(p.scaling)}
}

func storeServer(s state.Server) server {
	return server{
		s.Name, s.Group, s.Agent, s.Type, s.Price, s.Capacity, s.Rank, s.Drained, s.Lost, s.Impaired, s.Witnesses, s.Retired, optional(s.Inventory, storeInventory),
		s.Cordoned, s.Labels, uplink(s.Uplink), s.DualStack, (*capabilities)(s.Capabilities),
	}
}

func (s server) load() state.Server {
	return state.Server{
		Server: spec.Server{Name: s.Name, Group: s.Group, Agent: s.Agent, Type: s.Type, Price: s.Price, Capacity: s.Capacity, Labels: s.Labels, Uplink: spec.Uplink(s.Uplink)},
		Rank:   s.Rank, Cordoned: s.Cordoned, Drained: s.Drained, Lost: s.Lost, Impaired: s.Impaired, Witnesses: s.Witnesses, Retired: s.Retired, Inventory: optional(s.Inventory, inventory.load),
		DualStack: s.DualStack, Capabilities: (*state.Capabilities)(s.Capabilities),
	}
}

func storeNetwork(n spec.Network) network {
	return network{string(n.Carriage), each(n.Switches, func(s spec.Switch) networkSwitch { return networkSwitch{s.Name, uplink(s.Uplink)} })}
}

func (n network) load() spec.Network {
	load := func(s networkSwitch) spec.Switch { return spec.Switch{Name: s.Name, Uplink: spec.Uplink(s.Uplink)} }
	return spec.Network{Carriage: spec.Carriage(n.Carriage), Switches: each(n.Switches, load)}
}

func storeInventory(i api.Inventory) inventory {
	p := i.Platform
	catalogue := each(p.Catalogue, func(e api.Entry) program { return program(e) })
	return inventory{
		i.Hostname, i.AgentVersion, i.CPUModel, each(i.CPUs, func(c api.CPU) cpu { return cpu(c) }), i.MemoryBytes,
		each(i.Hugepages, func(h api.Hugepages) hugepages { return hugepages(h) }), each(i.NICs, func(n api.NIC) nic { return nic(n) }),
		platform{p.Name, p.DataAddress, p.MaxServiceID, p.MaxCPU, p.HugepageBytes, p.Polling, catalogue, p.Refused}, i.FoldedOnto,
	}
}

func (i inventory) load() api.Inventory {
	p := i.Platform
	return api.Inventory{
		Hostname: i.Hostname, AgentVersion: i.AgentVersion, CPUModel: i.CPUModel, MemoryBytes: i.MemoryBytes, FoldedOnto: i.FoldedOnto,
		CPUs:      each(i.CPUs, func(c cpu) api.CPU { return api.CPU(c) }),
		Hugepages: each(i.Hugepages, func(h hugepages) api.Hugepages { return api.Hugepages(h) }),
		NICs:      each(i.NICs, func(n nic) api.NIC { return api.NIC(n) }),
		Platform: api.Platform{
			Name: p.Name, DataAddress: p.DataAddress, MaxServiceID: p.MaxServiceID, MaxCPU: p.MaxCPU, HugepageBytes: p.HugepageBytes,
			Polling: p.Polling, Catalogue: each(p.Catalogue, func(e program) api.Entry { return api.Entry(e) }), Refused: p.Refused,
		},
	}
}

func storeFlow(f state.Flow) flow {
	return flow{optional(f.Live, storeChain), f.Change, each(f.Pending, func(p state.Pending) pending { return pending{p.Wave, optional(p.Chain, storeChain)} })}
}

func (f flow) load() state.Flow {
	load := func(p pending) state.Pending {
		return state.Pending{Wave: p.Wave, Chain: optional(p.Chain, chain.load)}
	}
	return state.Flow{Live: optional(f.Live, chain.load), Change: f.Change, Pending: each(f.Pending, load)}
}

func storeChain(c state.Chain) chain {
	vnfs := each(c.VNFs, func(v state.VNF) vnf { return vnf(v) })
	return chain{storeFlowSpec(c.Flow), c.Online, c.Rank, c.Path, c.Ingress, c.FormerIngress, vnfs, c.Addressed, c.ReplyIngress, c.ReplyEgress}
}

func (c chain) load() state.Chain {
	vnfs := each(c.VNFs, func(v vnf) state.VNF { return state.VNF(v) })
	return state.Chain{
		Flow: c.Flow.load(), Online: c.Online, Rank: c.Rank, Path: c.Path, Ingress: c.Ingress, FormerIngress: c.FormerIngress, VNFs: vnfs,
		Addressed: c.Addressed, ReplyIngress: c.ReplyIngress, ReplyEgress: c.ReplyEgress,
	}
}

func storeFlowSpec(f spec.Flow) flowSpec {
	steps := each(f.Chain, func(s spec.Step) step {
		return step{s.Function, optional(s.Override, storeProfile), s.Replicas, s.Added}
	})
	exit := egress{f.Egress.Server, f.Egress.Address, f.Egress.MAC, f.Egress.Port}
	ports := func(p steering.PortRange) portRange { return portRange(p) }
	return flowSpec{
		f.Name, steps, f.Rate, f.Spread, optional(f.Match, storeMatch), f.Ingress, exit, f.SpreadOver, f.FrameSize, f.MaxLatency,
		each(f.MorePorts.Source, ports), each(f.MorePorts.Destination, ports), f.Priority, f.Entry, f.Symmetric,
		replies{f.Replies.Entry, f.Replies.Address, f.Replies.MAC, f.Replies.Port},
	}
}

func (f flowSpec) load() spec.Flow {
	ports := func(p portRange) steering.PortRange { return steering.PortRange(p) }
	return spec.Flow{
		Name: f.Name, Rate: f.Rate, Spread: f.Spread, Match: optional(f.Match, match.load), Ingress: f.Ingress,
		SpreadOver: f.SpreadOver, FrameSize: f.FrameSize, MaxLatency: f.MaxLatency, Priority: f.Priority, Entry: f.Entry, Symmetric: f.Symmetric,
		MorePorts: spec.MorePorts{Source: each(f.MoreSourcePorts, ports), Destination: each(f.MoreDestinationPorts, ports)},
		Replies:   spec.Replies{Entry: f.Replies.Entry, Exit: steering.Exit{Address: f.Replies.Address, MAC: f.Replies.MAC, Port: f.Replies.Port}},
		Chain: each(f.Chain, func(s step) spec.Step {
			return spec.Step{Function: s.Function, Override: optional(s.Override, profile.load), Replicas: s.Replicas, Added: s.Added}
		}),
		Egress: spec.Egress{Server: f.Egress.Server, Exit: steering.Exit{Address: f.Egress.Address, MAC: f.Egress.MAC, Port: f.Egress.Port}},
	}
}

func storeMatch(m steering.Match) match {
	return match{m.Protocol, m.Source, m.Destination, portRange(m.SourcePorts), portRange(m.DestinationPorts), m.VLAN, m.DualStack}
}

func (m match) load() steering.Match {
	return steering.Match{
		Protocol: m.Protocol, Source: m.Source, Destination: m.Destination, VLAN: m.VLAN, DualStack: m.DualStack,
		SourcePorts: steering.PortRange(m.SourcePorts), DestinationPorts: steering.PortRange(m.DestinationPorts),
	}
}

func storeProgress(p state.Progress) progress {
	return progress{p.Cause, p.Wave, p.Waves, string(p.Stage)}
}

func (p progress) load() state.Progress {
	return state.Progress{Cause: p.Cause, Wave: p.Wave, Waves: p.Waves, Stage: state.Stage(p.Stage)}
}

func storeRemnant(r state.Remnant) remnant {
	return remnant{r.Flow, each(r.Forms, func(c *state.Chain) *chain { return optional(c, storeChain) }), r.Holders, r.Generation}
}

func (r remnant) load() state.Remnant {
	forms := each(r.Forms, func(c *chain) *state.Chain { return optional(c, chain.load) })
	return state.Remnant{Flow: r.Flow, Forms: forms, Holders: r.Holders, Generation: r.Generation}
}

func storeUndo(u rollout.Undo) undo {
	return undo{each(u.Functions, storeFunction), eachValue(u.Servers, storeServer), storeNetwork(u.Network), u.ExpectedFlows}
}

func (u undo) load() rollout.Undo {
	return rollout.Undo{Functions: each(u.Functions, function.load), Servers: eachValue(u.Servers, server.load), Network: u.Network.load(), ExpectedFlows: u.ExpectedFlows}
}

func storeEstimate(e feedback.Estimate) estimate {
	return estimate{e.Function, e.Type, e.Resource, e.Fixed, e.PerGbps}
}

func (e estimate) load() feedback.Estimate {
	return feedback.Estimate{Key: feedback.Key{Function: e.Function, Type: e.Type, Resource: e.Resource}, Fixed: e.Fixed, PerGbps: e.PerGbps}
}

func storeRevision(r history.Revision) revision {
	return revision{r.Number, r.Time, r.User, r.Certificate, string(r.Outcome), r.Changes, r.Restores, r.Previous, r.Name, r.Rewritten, blob(r.Text), blob(r.Files)}
}

func (r revision) load() history.Revision {
	return history.Revision{
		Revision: service.Revision{
			Number: r.Number, Time: r.Time, Author: service.Author{User: r.User, Certificate: r.Certificate}, Outcome: service.Outcome(r.Outcome),
			Changes: r.Changes, Restores: r.Restores, Name: r.Name, Rewritten: r.Rewritten,
		},
		Previous: r.Previous, Text: history.Blob(r.Text), Files: history.Blob(r.Files),
	}
}
