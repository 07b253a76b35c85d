package plan

import (
	"slices"

	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// Begin returns the update that stores the whole plan and opens its first wave, and what rollout.Abandon
// needs to take a file's definitions back. No flow that it changes may be busy.
//
// A file is deployed as the main change, which succeeds or fails wave by wave. Any other plan only
// moves VNFs, and becomes a change for each flow, or for each group of flows that wait for each other's room.
func (p *Plan) Begin(cause string) (state.Update, rollout.Undo) {
	u := state.Update{Servers: map[string]*state.Server{}, Flows: map[string]*state.Flow{}, Changes: map[uint64]*state.Progress{}}
	undo := rollout.Undo{Functions: p.State.Functions, Network: p.State.Network, ExpectedFlows: p.State.ExpectedFlows, Servers: map[string]*state.Server{}}
	if !state.Alike(p.State.Functions, p.deployment.Functions) {
		u.Functions = state.Some(p.deployment.Functions)
	}
	if p.State.ExpectedFlows != p.deployment.ExpectedFlows {
		u.ExpectedFlows = state.Some(p.deployment.ExpectedFlows)
	}
	if !state.Alike(p.State.Network, p.deployment.Network) {
		u.Network = state.Some(p.deployment.Network)
	}
	for _, server := range p.Servers {
		if known := p.State.Servers[server.Name]; !state.Alike(known, server) {
			u.Servers[server.Name], undo.Servers[server.Name] = server, known
		}
	}
	for name, known := range p.State.Servers {
		if p.Index(name) == placement.Unplaced && !known.Retired {
			retired := *known
			retired.Retired = true
			u.Servers[name], undo.Servers[name] = &retired, known
		}
	}
	if !p.fromFile {
		for i, group := range p.groups() {
			p.beginGroup(&u, p.State.LastChange+1+uint64(i), cause, group)
		}
		return u, undo
	}
	for f, pending := range p.Pending {
		if len(pending) > 0 {
			u.Flows[p.After[f].Flow.Name] = &state.Flow{Live: p.Before[f], Pending: pending}
		}
	}
	for _, chain := range p.Removed {
		u.Flows[chain.Flow.Name] = &state.Flow{Live: chain, Pending: []state.Pending{{Wave: 0}}}
	}
	if len(u.Flows) > 0 {
		u.Changes[state.MainChange] = &state.Progress{Cause: cause, Waves: p.Waves, Stage: state.Starting}
	}
	return u, undo
}

// beginGroup adds a change of some flows, with only the waves that they take part in.
func (p *Plan) beginGroup(u *state.Update, id uint64, cause string, flows []int) {
	var waves []int
	for _, f := range flows {
		for _, pending := range p.Pending[f] {
			waves = append(waves, pending.Wave)
		}
	}
	slices.Sort(waves)
	waves = slices.Compact(waves)
	for _, f := range flows {
		flow := &state.Flow{Live: p.Before[f], Change: id}
		for _, pending := range p.Pending[f] {
			flow.Pending = append(flow.Pending, state.Pending{Wave: slices.Index(waves, pending.Wave), Chain: pending.Chain})
		}
		u.Flows[p.After[f].Flow.Name] = flow
	}
	u.Changes[id] = &state.Progress{Cause: cause, Waves: len(waves), Stage: state.Starting}
}

// groups divides the flows that change into sets that can proceed apart. A VNF that starts after the
// first wave may need the room of any that stops on its server, so those flows stay together.
func (p *Plan) groups() [][]int {
	awaiting, leaving := map[string][]int{}, map[string][]int{}
	for f, forms := range p.Pending {
		previous := p.Before[f]
		for _, form := range forms {
			for _, vnf := range form.Chain.Placed() {
				if form.Wave > 0 && !previous.Runs(vnf) {
					awaiting[vnf.Server] = append(awaiting[vnf.Server], f)
				}
			}
			for _, vnf := range previous.Placed() {
				if !form.Chain.Runs(vnf) {
					leaving[vnf.Server] = append(leaving[vnf.Server], f)
				}
			}
			previous = form.Chain
		}
	}
	// The sets are a union-find forest, in which each flow points towards its set's first.
	parent := make([]int, len(p.Pending))
	for f := range parent {
		parent[f] = f
	}
	root := func(f int) int {
		for parent[f] != f {
			f, parent[f] = parent[f], parent[parent[f]]
		}
		return f
	}
	unite := func(f, g int) {
		a, b := root(f), root(g)
		parent[max(a, b)] = min(a, b)
	}
	for server, flows := range awaiting {
		for _, f := range slices.Concat(flows, leaving[server]) {
			unite(flows[0], f)
		}
	}
	for _, pair := range p.widened { // the lower flow must not enter at a server before the higher one does
		unite(pair[0], pair[1])
	}
	members := make([][]int, len(parent))
	for f, forms := range p.Pending {
		if len(forms) > 0 {
			members[root(f)] = append(members[root(f)], f)
		}
	}
	return slices.DeleteFunc(members, func(group []int) bool { return len(group) == 0 })
}
