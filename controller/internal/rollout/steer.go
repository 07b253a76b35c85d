package rollout

import (
	"cmp"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// Desired returns what a server's agent must be told now, without a version.
// Its cost depends only on the flows that the server has a part in.
func Desired(s *state.State, server string) api.Desired {
	desired := api.Desired{Server: server, VNFs: []api.VNF{}}
	for _, name := range slices.Sorted(s.FlowsOn(server)) {
		flow := s.Flows[name]
		// A flow that is not changing is treated as the last stage of a change into itself.
		t := transition{old: flow.Live, next: flow.Live, stage: state.Stopping}
		if next, changing := s.Next(flow); changing {
			t.next, t.stage = next, s.Progress.Stage
		}
		t.addVNFs(&desired)
		t.addClassifier(&desired)
		t.addRoutes(&desired, s.Servers)
	}
	slices.SortFunc(desired.VNFs, func(a, b api.VNF) int { return cmp.Compare(a.ServiceID, b.ServiceID) })
	return desired
}

// transition is a flow on its way from one form to the next. Either may be nil.
//
// Its hops are numbered by where their packets come from: hop 0 is the ingress, and hop
// ID+1 follows the VNF with that ID, which agents are given as its position. So a packet in
// flight means the same in both forms, and inserting or removing a VNF only redirects one hop.
type transition struct {
	old, next *state.Chain
	stage     state.Stage
}

func (t transition) addVNFs(desired *api.Desired) {
	for i, chain := range []*state.Chain{t.next, t.old} {
		for _, vnf := range chain.Placed() {
			if old := i == 1; vnf.Server != desired.Server || old && (t.stage == state.Stopping || t.next.Runs(vnf)) {
				continue
			}
			desired.VNFs = append(desired.VNFs, api.VNF{
				ServiceID: vnf.ServiceID, Flow: chain.Flow.Name, Position: vnf.ID,
				Function: vnf.Function, Run: vnf.Run, Args: vnf.Args, CoreList: vnf.CoreList,
			})
			desired.Steering.Services = append(desired.Steering.Services,
				steering.Service{ID: vnf.ServiceID, Hop: steering.Hop{Path: chain.Path, Position: vnf.ID}})
		}
	}
}

// addClassifier switches every flow of a wave in the same table, so that one
// flow can take over the packets of another without the two ever overlapping.
func (t transition) addClassifier(desired *api.Desired) {
	chain := t.next
	if t.stage == state.Starting || t.stage == state.SwitchingLocal {
		chain = t.old
	}
	if chain != nil && slices.Contains(chain.Ingress, desired.Server) {
		desired.Steering.Classifiers = append(desired.Steering.Classifiers, steering.Classifier{Match: chain.Flow.Packets(), Path: chain.Path})
	}
}

func (t transition) addRoutes(desired *api.Desired, servers map[string]*state.Server) {
	for hop := range max(lastHop(t.old), lastHop(t.next)) + 1 {
		to := t.targetFrom(desired.Server, hop)
		if to == nil {
			continue
		}
		route := steering.Route{Hop: steering.Hop{Path: cmp.Or(t.next, t.old).Path, Position: hop}}
		switch {
		case !to.isOn(desired.Server):
			route.Remote = servers[to.server].DataAddress()
		case to.exit != nil:
			route.Exit = to.exit
		default:
			route.Local = to.serviceID
		}
		desired.Steering.Routes = append(desired.Steering.Routes, route)
	}
}

// targetFrom says where a server sends the packets of a hop, or nil if it has no route for them.
//
// It keeps one invariant: a route to another server leads to one that takes the
// hop itself, in this stage and in both of its neighbours. So no loop can form.
func (t transition) targetFrom(server string, hop int) *target {
	oldAt, nextAt := leadsTo(t.old, hop), leadsTo(t.next, hop)
	old, next := targetAt(t.old, oldAt), targetAt(t.next, nextAt)
	if oldAt >= 0 && nextAt < 0 && t.next != nil {
		next = targetAt(t.next, t.rejoin(oldAt))
	}
	carried := feeds(t.old, server, oldAt) || old.names(server)
	if !carried && !feeds(t.next, server, nextAt) && !next.names(server) {
		return nil
	}
	switch {
	case t.stage == state.Starting && (carried || !next.isOn(server)), t.stage == state.SwitchingLocal && !next.isOn(server):
		return cmp.Or(old, next)
	case t.stage == state.SwitchingRemote && (t.next == nil || old.names(server) && !next.isOn(server)):
		return old
	}
	return next
}

// rejoin returns where the last packets of a removed VNF enter the next chain:
// at the first VNF that remains of those from a position of the old chain on, or else at the exit.
func (t transition) rejoin(from int) int {
	for _, vnf := range t.old.VNFs[from:] {
		if _, position := t.next.Find(vnf.ID); position >= 0 {
			return position
		}
	}
	return len(t.next.VNFs)
}

// target is what takes the packets of a hop: a VNF, or the exit.
type target struct {
	// server is empty for an exit that any server can take.
	server    string
	serviceID int
	exit      *steering.Exit
}

func (t *target) names(server string) bool { return t != nil && t.server == server }
func (t *target) isOn(server string) bool  { return t.names(server) || t.names("") }

func lastHop(c *state.Chain) (hop int) {
	for i := 0; c != nil && i < len(c.VNFs); i++ {
		hop = max(hop, c.VNFs[i].ID+1)
	}
	return hop
}

// leadsTo returns the position that a hop's packets visit next, or -1 if the chain has no such hop.
func leadsTo(c *state.Chain, hop int) int {
	if previous, position := c.Find(hop - 1); previous != nil || c != nil && hop == 0 {
		return position + 1
	}
	return -1
}

func targetAt(c *state.Chain, position int) *target {
	switch {
	case position < 0 || position < len(c.VNFs) && c.VNFs[position].Server == "":
		return nil
	case position == len(c.VNFs):
		return &target{server: c.Flow.Egress.Server, exit: &c.Flow.Egress.Exit}
	}
	return &target{server: c.VNFs[position].Server, serviceID: c.VNFs[position].ServiceID}
}

// feeds reports whether the packets for a position of a chain come from a server.
func feeds(c *state.Chain, server string, position int) bool {
	return position == 0 && slices.Contains(c.Ingress, server) || position > 0 && c.VNFs[position-1].Server == server
}
