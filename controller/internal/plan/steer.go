package plan

import (
	"cmp"
	"maps"
	"slices"

	"mvdp/agent/api"
	"mvdp/internal/steering"
)

// Desired returns what a server's agent must be told now, without a version.
// Its cost depends only on the flows that the server has a part in.
func (s *State) Desired(server string) api.Desired {
	desired := api.Desired{Server: server, VNFs: []api.VNF{}}
	for _, name := range slices.Sorted(maps.Keys(s.involved[server])) {
		flow := s.Flows[name]
		// A flow at rest is one that has finished changing into itself.
		t := transition{old: flow.Live, next: flow.Live, stage: Stopping}
		if next, changing := s.next(flow); changing {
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
type transition struct {
	old, next *Chain
	stage     Stage
}

func (t transition) addVNFs(desired *api.Desired) {
	add := func(chain *Chain, position int) {
		vnf := chain.at(position)
		if vnf == nil || vnf.Server != desired.Server {
			return
		}
		desired.VNFs = append(desired.VNFs, api.VNF{
			ServiceID: vnf.ServiceID, Flow: chain.Flow.Name, Position: position,
			Function: vnf.Function, Run: vnf.Run, Args: vnf.Args, CoreList: vnf.CoreList,
		})
		desired.Steering.Services = append(desired.Steering.Services,
			steering.Service{ID: vnf.ServiceID, Hop: steering.Hop{Path: chain.Path, Position: position}})
	}
	for position := range max(length(t.old), length(t.next)) {
		add(t.next, position)
		if t.stage != Stopping && !t.old.at(position).sameProcess(t.next.at(position)) {
			add(t.old, position)
		}
	}
}

// addClassifier switches every flow of a wave in the same table, so that one
// flow can take over the packets of another without the two ever overlapping.
func (t transition) addClassifier(desired *api.Desired) {
	chain := t.next
	if t.stage == Starting || t.stage == SwitchingLocal {
		chain = t.old
	}
	if chain != nil && slices.Contains(chain.Ingress, desired.Server) {
		desired.Steering.Classifiers = append(desired.Steering.Classifiers, steering.Classifier{Match: chain.Flow.Packets(), Path: chain.Path})
	}
}

func (t transition) addRoutes(desired *api.Desired, servers map[string]*Server) {
	chain := cmp.Or(t.next, t.old)
	if chain == nil {
		return
	}
	for position := range max(length(t.old), length(t.next)) + 1 {
		to := t.targetFrom(desired.Server, position)
		route := steering.Route{Hop: steering.Hop{Path: chain.Path, Position: position}}
		switch {
		case to == nil:
			continue
		case !to.isOn(desired.Server):
			route.Remote = servers[to.server].dataAddress()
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
func (t transition) targetFrom(server string, position int) *target {
	old, next := t.old.target(position), t.next.target(min(position, length(t.next)))
	carried := t.old.feeds(server, position) || old.names(server)
	if !carried && !t.next.feeds(server, position) && !next.names(server) {
		return nil
	}
	switch t.stage {
	case Starting:
		if !carried && next.isOn(server) {
			return next
		}
		return cmp.Or(old, next)
	case SwitchingLocal:
		if next.isOn(server) {
			return next
		}
		return cmp.Or(old, next)
	case SwitchingRemote:
		if t.next == nil || old.names(server) && !next.isOn(server) {
			return old
		}
		return next
	default:
		return next
	}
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

func (c *Chain) target(position int) *target {
	if vnf := c.at(position); vnf != nil {
		return &target{server: vnf.Server, serviceID: vnf.ServiceID}
	}
	if c != nil && position == len(c.VNFs) {
		return &target{server: c.Flow.Egress.Server, exit: &c.Flow.Egress.Exit}
	}
	return nil
}

// feeds reports whether packets reach a hop on a server.
func (c *Chain) feeds(server string, position int) bool {
	if position == 0 {
		return c != nil && slices.Contains(c.Ingress, server)
	}
	previous := c.at(position - 1)
	return previous != nil && previous.Server == server
}
