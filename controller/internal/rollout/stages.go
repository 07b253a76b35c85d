// Package rollout takes a planned change through its waves and stages, and says what
// each agent must be told at every step. It does no I/O, and has no clock.
package rollout

import (
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Undo holds the definitions that the main change has replaced.
type Undo struct {
	Functions     []spec.Function
	Network       spec.Network
	ExpectedFlows int
	// Servers holds nil for one that the change has added.
	Servers map[string]*state.Server
}

// Role is a server's part in a wave.
type Role struct {
	// Starts holds the service IDs of the VNFs that the wave starts there.
	Starts []int
	// Gains means that the wave makes it take packets that it did not: in a new VNF, from a new hop, from a replica that goes, or as a flow's chosen ingress.
	Gains bool
	// Needed is false for a server that only passes on what still reaches it, as a former ingress or a relay.
	Needed bool
}

// Roles returns the servers that have a part in the current wave of a change.
func Roles(s *state.State, change uint64) map[string]*Role {
	roles := map[string]*Role{}
	for _, name := range s.Wave(change) {
		old, next := s.Flows[name].Live, s.Flows[name].Pending[0].Chain
		for _, server := range s.ServersOf(old, next) {
			if roles[server] == nil {
				roles[server] = &Role{}
			}
			role := roles[server]
			role.Needed = role.Needed || old.Needs(server) || next.Needs(server)
			chosen := next != nil && len(next.Flow.Ingress) == 0 && slices.Contains(next.Ingress, server)
			role.Gains = role.Gains || chosen && (old == nil || !slices.Contains(old.Ingress, server)) || takesNewHop(s, server, old, next) || takesShare(server, old, next)
		}
		for _, vnf := range next.Placed() {
			if role := roles[vnf.Server]; !old.Runs(vnf) {
				role.Starts, role.Gains = append(role.Starts, vnf.ServiceID), true
			}
		}
	}
	return roles
}

// takesShare reports whether a server's replica comes to take packets of one that is removed from another server.
func takesShare(server string, old, next *state.Chain) bool {
	for index, removed := range old.Placed() {
		if kept, _ := next.Find(removed.ID); kept != nil || removed.Server == server {
			continue
		}
		position, _ := old.Flow.Locate(index)
		for _, sibling := range old.Replicas(position) {
			if kept, _ := next.Find(sibling.ID); kept != nil && kept.Server == server {
				return true
			}
		}
	}
	return false
}

// Reversible reports whether the current wave of a change can still be taken back. A move can until its VNFs stop. Any other
// wave cannot once it has switched, since a server that then fell silent may have given up a classifier, or be sending to a new replica.
func Reversible(s *state.State, change uint64) bool {
	stage := s.Changes[change].Stage
	if stage != state.SwitchingRemote || change == state.MainChange {
		return !stage.Switched()
	}
	for _, name := range s.Wave(change) {
		for _, vnf := range s.Flows[name].Pending[0].Chain.Placed() {
			if known, _ := s.Flows[name].Live.Find(vnf.ID); known == nil {
				return false
			}
		}
	}
	return true
}

// takesNewHop reports whether a running flow comes to send a server packets that it has no route for, as when a VNF is inserted before it.
func takesNewHop(s *state.State, server string, old, next *state.Chain) bool {
	sameID := func(a, b state.VNF) bool { return a.ID == b.ID }
	if old == nil || next == nil || old.Flow.Egress.Server == next.Flow.Egress.Server &&
		old.Flow.Symmetric == next.Flow.Symmetric && old.ReplyEgress == next.ReplyEgress && slices.EqualFunc(old.VNFs, next.VNFs, sameID) {
		return false
	}
	taken := func(c *state.Chain) map[steering.Hop]bool {
		desired, hops := api.Desired{Server: server}, map[steering.Hop]bool{}
		transition{old: c, next: c, stage: state.Stopping}.addRoutes(&desired, s)
		for _, route := range desired.Steering.Routes {
			named := !route.Reply && c.Flow.Egress.Server == server || route.Reply && c.ReplyEgress == server
			hops[route.Hop] = hops[route.Hop] || route.Local != 0 || route.Exit != nil && named
		}
		return hops
	}
	before := taken(old)
	for hop, takes := range taken(next) {
		if takes && !before[hop] {
			return true
		}
	}
	return false
}

// Advance returns the step that follows a change's current stage. Behind holds the servers
// that have not taken that stage. Before the wave has switched, none of those may gain by it.
func Advance(s *state.State, change uint64, behind map[string]bool) state.Update {
	progress := *s.Changes[change]
	running := func(flow string) bool { return s.Flows[flow].Live != nil }
	switch {
	case progress.Stage == state.Starting && slices.ContainsFunc(s.Wave(change), running): // new flows have nothing to switch
		progress.Stage = state.SwitchingLocal
	case progress.Stage == state.SwitchingLocal:
		progress.Stage = state.SwitchingRemote
	case progress.Stage != state.Stopping:
		progress.Stage = state.Stopping
	default:
		return finishWave(s, change, behind)
	}
	return state.Update{Changes: map[uint64]*state.Progress{change: &progress}}
}

func finishWave(s *state.State, change uint64, behind map[string]bool) state.Update {
	u := ending(change)
	if p := s.Changes[change]; p.Wave+1 < p.Waves {
		u.Changes[change] = &state.Progress{Cause: p.Cause, Wave: p.Wave + 1, Waves: p.Waves, Stage: state.Starting}
	}
	for _, name := range s.Wave(change) {
		old, pending := s.Flows[name].Live, s.Flows[name].Pending
		next := pending[0].Chain
		switch {
		case next == nil:
			u.Flows[name] = nil
		case len(pending) == 1:
			u.Flows[name] = &state.Flow{Live: next}
		default:
			u.Flows[name] = &state.Flow{Live: next, Change: change, Pending: pending[1:]}
		}
		leave(s, &u, old, next, slices.DeleteFunc(s.ServersOf(old, next), func(server string) bool { return !behind[server] }))
	}
	return u
}

func ending(change uint64) state.Update {
	return state.Update{Flows: map[string]*state.Flow{}, Remnants: map[uint32]*state.Remnant{}, Changes: map[uint64]*state.Progress{change: nil}}
}

// leave records that some servers may still hold a form of a flow that has given way to another. Either form may be nil.
func leave(s *state.State, u *state.Update, gone, stays *state.Chain, holders []string) {
	switch {
	case gone == nil:
	case stays == nil && (len(holders) > 0 || s.Remnants[gone.Path] != nil):
		u.Remnants[gone.Path] = s.Remnants[gone.Path].Ended(gone, holders)
	case len(holders) > 0:
		u.Remnants[gone.Path] = s.Remnants[gone.Path].With(gone, holders)
	}
}

// Abandon returns the step that gives up a change whose wave has stopped no VNF. Earlier
// waves stay, with the definitions that they need; all else is as it was before, except that a server
// which the wave has made an entrance goes on classifying, for the senders that have followed it there.
func Abandon(s *state.State, change uint64, undo Undo) state.Update {
	u := ending(change)
	for _, name := range s.Members(change) {
		if u.Flows[name] = nil; s.Flows[name].Live != nil {
			u.Flows[name] = &state.Flow{Live: s.Flows[name].Live}
		}
	}
	for _, name := range s.Wave(change) {
		live, next := s.Flows[name].Live, s.Flows[name].Pending[0].Chain
		leave(s, &u, next, live, s.ServersOf(live, next))
		if live != nil && next != nil && s.Changes[change].Stage.Switched() {
			u.Flows[name].Live = live.WithEntrancesOf(next)
		}
	}
	if change == state.MainChange {
		undo.restore(s, &u)
	}
	return u
}

// restore adds the former definitions to a step that ends the main change. Those that a flow has come to use stay.
func (undo Undo) restore(s *state.State, u *state.Update) {
	usedServers, usedFunctions := map[string]bool{}, map[string]bool{}
	for name, flow := range s.Flows {
		if restored, changed := u.Flows[name]; changed {
			flow = restored
		}
		for _, chain := range flow.Forms() {
			for _, server := range chain.Servers() {
				usedServers[server] = true
			}
			for _, step := range chain.Flow.Chain {
				usedFunctions[step.Function] = true
			}
		}
	}
	u.Servers = map[string]*state.Server{}
	for name, before := range undo.Servers {
		if s.Servers[name] == nil {
			continue // renamed since
		}
		restored := *s.Servers[name]
		if before == nil {
			restored.Retired = !usedServers[name]
		} else {
			// What has been learned of the host itself still holds.
			agent := restored.Agent
			restored.Server, restored.Rank, restored.Retired = before.Server, before.Rank, before.Retired && !usedServers[name]
			restored.Agent = agent
			if s.Changes[state.MainChange].Cause == "drain" { // the first release stored a drain as the main change
				restored.Drained = before.Drained
			}
		}
		u.Servers[name] = &restored
	}
	functions := slices.Clone(undo.Functions)
	for _, function := range functions {
		delete(usedFunctions, function.Name)
	}
	for _, function := range s.Functions {
		if usedFunctions[function.Name] {
			functions = append(functions, function)
		}
	}
	u.Functions, u.Network = state.Some(functions), state.Some(restoredNetwork(s, undo, u.Servers))
	u.ExpectedFlows = state.Some(undo.ExpectedFlows)
}

// Teardown returns the step that ends every flow and every change at once, and retires every server.
func Teardown(s *state.State) state.Update {
	u := state.Update{
		Servers: map[string]*state.Server{}, Flows: map[string]*state.Flow{}, Functions: state.Some[[]spec.Function](nil), Network: state.Some(spec.Network{}),
		ExpectedFlows: state.Some(0),
		Changes:       map[uint64]*state.Progress{}, Remnants: map[uint32]*state.Remnant{},
	}
	for name, flow := range s.Flows {
		forms := flow.Forms()
		u.Flows[name] = nil
		leave(s, &u, forms[0], nil, s.ServersOf(forms...))
	}
	for id := range s.Changes {
		u.Changes[id] = nil
	}
	for name, server := range s.Servers {
		retired := *server
		retired.Retired, retired.Lost, retired.Drained, retired.Cordoned, retired.Impaired = true, false, false, false, ""
		u.Servers[name] = &retired
	}
	return u
}
