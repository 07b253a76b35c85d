package rollout

import (
	"cmp"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Desired returns what a server's agent must be told now, without a version.
// Its cost depends only on the flows that the server has a part in.
func Desired(s *state.State, server string) api.Desired {
	desired := api.Desired{Server: server, VNFs: []api.VNF{}}
	for _, name := range slices.Sorted(s.FlowsOn(server)) {
		flow := s.Flows[name]
		t := transition{old: flow.Live}
		t.next, t.stage = s.Next(flow)
		t.addVNFs(&desired)
		t.addEntrances(&desired, s)
		t.addRoutes(&desired, s)
	}
	addRelays(s, &desired)
	if known := s.Servers[server]; known != nil && !known.Retired {
		desired.Steering.Witnesses = known.Witnesses
	}
	desired.Steering.Entries = distinct(desired.Steering.Entries)
	if s.Network.Carriage == spec.MAC && len(desired.Steering.Routes) > 0 {
		desired.Steering.Carriage = steering.CarriageMAC // every server takes both, so they can change over in any order
	}
	slices.SortFunc(desired.VNFs, func(a, b api.VNF) int { return cmp.Compare(a.ServiceID, b.ServiceID) })
	return desired
}

// transition is a flow on its way from one form to the next. Either may be nil.
//
// Its hops are numbered by where their packets come from: hop 0 is the ingress, and hop
// ID+1 follows the VNF with that ID, which agents are given as its position. So a packet in
// flight means the same in both forms, and inserting or removing a VNF only redirects the hops before it.
type transition struct {
	old, next *state.Chain
	stage     state.Stage
	// relayed means that old is a form of a remnant, and other forms may have come between the two.
	relayed bool
}

func (t transition) addVNFs(desired *api.Desired) {
	for i, chain := range []*state.Chain{t.next, t.old} {
		for index, vnf := range chain.Placed() {
			if old := i == 1; vnf.Server != desired.Server || old && (t.stage == state.Stopping || t.next.Runs(vnf)) {
				continue
			}
			_, replica := chain.Flow.Locate(index)
			desired.VNFs = append(desired.VNFs, api.VNF{
				ServiceID: vnf.ServiceID, Flow: chain.Flow.Name, Position: vnf.ID, Replica: replica,
				Function: vnf.Function, Run: vnf.Run, Args: vnf.Args, CoreList: vnf.CoreList,
			})
			desired.Steering.Services = append(desired.Steering.Services,
				steering.Service{ID: vnf.ServiceID, Hop: steering.Hop{Path: chain.Path, Position: vnf.ID}})
		}
	}
}

func (t transition) addRoutes(desired *api.Desired, s *state.State) {
	if t.old == nil && t.next == nil { // a new flow that waits for its wave
		return
	}
	ahead, back := t.rerouting(forward, s), t.rerouting(backward, s)
	// Frames lose their source under carriage: mac, and an exit without a MAC sends them back to it.
	keepSender := s.Network.Carriage == spec.MAC && slices.ContainsFunc([]*course{ahead.old, ahead.next, back.old, back.next},
		func(c *course) bool { return c != nil && c.egress.MAC == "" })
	path, name := cmp.Or(t.next, t.old).Path, cmp.Or(t.next, t.old).Flow.Name
	ahead.addRoutes(desired, s, name, steering.Hop{Path: path}, keepSender)
	back.addRoutes(desired, s, name, steering.Hop{Path: path, Reply: true}, false)
}

func (t transition) rerouting(direction func(*state.Chain) *course, s *state.State) rerouting {
	r := rerouting{old: direction(t.old), stage: t.stage, servers: s.Servers, relayed: t.relayed}
	if r.next = r.old; t.next != t.old {
		r.next = direction(t.next)
	}
	return r
}

func (r rerouting) addRoutes(desired *api.Desired, s *state.State, flow string, hop steering.Hop, keepSender bool) {
	for hop.Position = range max(r.old.lastHop(), r.next.lastHop()) + 1 {
		all := withoutLost(r.targetsFrom(desired.Server, hop.Position), desired.Server, s, flow)
		for _, to := range all {
			route := steering.Route{Hop: hop}
			if len(all) > 1 {
				route.Replica = to.key
			}
			switch {
			case !to.isOn(desired.Server):
				route.Remote, route.KeepSender = s.Servers[to.server].DataAddress(), keepSender
			case to.exit != nil:
				route.Exit = to.exit
			default:
				route.Local = to.serviceID
			}
			desired.Steering.Routes = append(desired.Steering.Routes, route)
		}
	}
}

// withoutLost hands the share of a replica on a server that is down to the others, if there are any.
func withoutLost(all targets, from string, s *state.State, flow string) targets {
	if len(all) < 2 {
		return all
	}
	live := slices.DeleteFunc(slices.Clone(all), func(to *target) bool {
		return !to.isOn(from) && s.Servers[to.server].Down() && !mayReturn(all, to, from, s, flow)
	})
	if !slices.ContainsFunc(live, func(to *target) bool { return to.isOn(from) || !s.Servers[to.server].Down() }) {
		return all
	}
	return live
}

// mayReturn reports whether the server of another replica may send a lost replica's packets back, because its table has that replica here.
func mayReturn(all targets, lost *target, here string, s *state.State, flow string) bool {
	ranHere := func(form *state.Chain) bool {
		vnf, _ := form.Find(lost.key)
		return vnf != nil && vnf.Server == here
	}
	if s.Flows[flow] == nil || s.Flows[flow].Live == nil {
		return false
	}
	live := s.Flows[flow].Live
	remnant := s.Remnants[live.Path]
	return ranHere(live) || remnant != nil && slices.ContainsFunc(remnant.Forms, ranHere) && slices.ContainsFunc(all, func(other *target) bool {
		return other.server != here && other.server != lost.server && slices.Contains(remnant.Holders, other.server)
	})
}

// rerouting is a transition, as the packets of one direction see it.
type rerouting struct {
	old, next *course
	stage     state.Stage
	servers   map[string]*state.Server
	relayed   bool
}

// targetsFrom says where a server sends the packets of a hop. It gives none if the server has no route for them.
//
// It keeps one invariant: a route to another server leads to one that has that target itself, in this
// stage and in both of its neighbours. That server takes the packet, or passes it on to a replica that
// ranks higher for its connection. Every server ranks replicas alike, so no loop can form.
func (r rerouting) targetsFrom(server string, hop int) (all targets) {
	oldAt, nextAt := r.old.leadsTo(hop), r.next.leadsTo(hop)
	old, next := r.old.targetsAt(oldAt), r.next.targetsAt(nextAt)
	if oldAt >= 0 && nextAt < 0 && r.next != nil {
		next = r.next.targetsAt(r.rejoin(oldAt))
	} else if oldAt < 0 {
		old = r.formerReplicas(next)
	}
	// A relay may have led a removed hop to the server of any form in between, so each of them passes it on.
	carried := r.old.feeds(server, hop) || old.name(server) || r.relayed && oldAt >= 0 && nextAt < 0
	if !carried && !r.next.feeds(server, hop) && !next.name(server) {
		return nil
	}
	if len(old) == 0 {
		return next
	}
	add := func(old, next *target) {
		if to := r.choose(server, carried, old, next); to != nil {
			all = append(all, to)
		}
	}
	if len(old) == 1 && len(next) <= 1 { // one takes the other's place whatever their keys, which needs no support for replicas
		add(old[0], next.first())
		return all
	}
	if r.stage == state.SwitchingLocal && !slices.ContainsFunc(next, func(to *target) bool { return old.withKey(to.key) != nil }) {
		// No replica stays, so a server with a new one takes the whole hop, as it does where there is only one.
		if own := slices.DeleteFunc(slices.Clone(next), func(to *target) bool { return !to.isOn(server) }); len(own) > 0 {
			return own
		}
	}
	for _, to := range next {
		add(old.withKey(to.key), to)
	}
	for _, to := range old {
		// The servers of the replicas that stay are the first to give up one that goes. Its own server will pass its packets to them.
		if givenUp := r.stage == state.SwitchingLocal && next.name(server) && !to.names(server); next.withKey(to.key) == nil && !givenUp {
			add(to, nil)
		}
	}
	slices.SortFunc(all, func(a, b *target) int { return a.key - b.key })
	return all
}

// formerReplicas returns the targets that a step with replicas had before a new hop came to lead to it, unless all their servers are down.
// The new hop then changes over as the old one does, so both agree on the replicas even if the wave is taken back.
func (r rerouting) formerReplicas(next targets) targets {
	for _, to := range next {
		_, position := r.old.find(to.key)
		old := r.old.targetsAt(position)
		if max(len(old), len(next)) > 1 && slices.ContainsFunc(old, func(to *target) bool { return !r.servers[to.server].Down() }) {
			return old
		}
	}
	return nil
}

// choose returns which of a target and its successor a server uses now. Either may be nil.
// Carried says whether the server had a route for the hop before the change.
func (r rerouting) choose(server string, carried bool, old, next *target) *target {
	switch {
	case r.stage == state.Starting && (carried || !next.isOn(server)), r.stage == state.SwitchingLocal && !next.isOn(server):
		return old
	case r.stage == state.SwitchingRemote && (r.next == nil || old.names(server) && !next.isOn(server)):
		return old
	}
	return next
}

// rejoin returns where the last packets of a removed VNF enter the next course:
// at the first step that remains of those from a position of the old one on, or else at the exit.
func (r rerouting) rejoin(from int) int {
	for _, replicas := range r.old.steps[from:] {
		if _, position := r.next.find(replicas[0].ID); position >= 0 {
			return position
		}
	}
	return len(r.next.steps)
}
