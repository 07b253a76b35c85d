package supervisor

import (
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/state"
	"mvdp/nfvm/steering"
)

// leaving is the emptying of a VNF that is no longer desired.
type leaving struct {
	since time.Time
	// quietSince is when it was first seen with nothing to do, and the rest are the counters of that moment.
	quietSince                         time.Time
	received, progress, daemonProgress uint64
	empty                              bool
}

// steeringState tracks the table by revisions, so that a settled server never compares tables.
type steeringState struct {
	// wanted rises whenever the table may have changed. forDesired is its first value for the current desired state.
	wanted, forDesired uint64
	// stored is the last one that the platform took, and loaded the last that it took while its daemons ran.
	stored, loaded uint64
	busy           bool
	retryAt        time.Time
	failure        error
	// vacated has, by service ID, the first revision that no longer wires it to its former VNF.
	vacated map[int]uint64
}

// vacate is called once the wanted table has ceased to have a VNF.
func (s *steeringState) vacate(serviceID int) {
	if s.vacated == nil {
		s.vacated = map[int]uint64{}
	}
	s.vacated[serviceID] = s.wanted
}

// mayMislead reports whether the table in use may send a service ID the packets of an earlier VNF. That of an earlier agent is unknown.
func (s *steeringState) mayMislead(serviceID int) bool {
	return s.loaded == 0 || s.loaded < s.vacated[serviceID]
}

// invalidate has the table loaded again, since only that proves that a new steering process uses it.
func (s *steeringState) invalidate() {
	s.wanted++
	s.forDesired = s.wanted
}

// current reports whether the desired routes are in use.
func (s *steeringState) current() bool { return s.loaded > 0 && s.loaded >= s.forDesired }

// watchLeaving decides which leaving VNFs are empty. An empty queue is not enough: the VNF must have made
// progress since, which shows that its counters are current, and steering must have taken its last packets.
func (m *model) watchLeaving(seen snapshot) {
	var daemonProgress, daemonQueued uint64
	for _, daemon := range seen.Daemons {
		daemonProgress, daemonQueued = daemonProgress+daemon.Progress, daemonQueued+daemon.Queued
	}
	for _, i := range m.instances {
		if i.slot != nil || i.phase != alive {
			continue
		}
		now, l := i.health.activity, &i.leaving
		switch {
		case seen.unobserved || !m.steering.current() || now.Queued > 0:
			*l = leaving{since: l.since}
		case l.quietSince.IsZero() || now.Received != l.received:
			*l = leaving{since: l.since, quietSince: seen.at, received: now.Received, progress: now.Progress, daemonProgress: daemonProgress}
		default:
			fresh := now.Progress != l.progress
			taken := daemonQueued == 0 || daemonProgress != l.daemonProgress
			l.empty = fresh && taken && seen.at.Sub(l.quietSince) >= m.timing.Quiet
		}
	}
}

// drained reports whether a leaving VNF can be stopped without losing a packet, or DrainWithin has passed.
func (m *model) drained(i *instance, now time.Time) bool {
	switch {
	case i.VNF == nil, !i.adopted && i.health.readyAt.IsZero():
		return true
	case !m.steering.current() && m.awaitedDaemon(vnfRank) == nil:
		return false // steering works by an earlier table, which may send it all of its flow
	case now.Sub(i.leaving.since) >= m.timing.DrainWithin:
		return true
	}
	// Positions do not give the order of an edited chain, so any leaving VNF of the flow may still feed this one.
	mayFeed := func(other *instance) bool {
		return other.slot == nil && other.phase == alive && !other.leaving.empty && other.VNF != nil && other.VNF.Flow == i.VNF.Flow
	}
	return i.leaving.empty && !slices.ContainsFunc(m.instances, mayFeed)
}

// wiringToKeep returns the present steering of the live VNFs that a new desired state leaves out.
func (m *model) wiringToKeep(next []*slot) []state.Wiring {
	if m.desired == nil {
		return nil
	}
	var kept []state.Wiring
	for _, i := range m.instances {
		if i.VNF == nil || slices.ContainsFunc(next, i.serves) {
			continue
		}
		if wiring, wired := m.wiringOf(i); wired {
			kept = append(kept, wiring)
		}
	}
	return kept
}

func (m *model) wiringOf(i *instance) (state.Wiring, bool) {
	if i.slot == nil {
		for _, wiring := range m.desired.Leaving {
			if wiring.Service.ID == i.serviceID() {
				return wiring, true
			}
		}
		return state.Wiring{}, false
	}
	table := m.desired.Steering
	at := slices.IndexFunc(table.Services, func(s steering.Service) bool { return s.ID == i.serviceID() })
	if at < 0 {
		return state.Wiring{}, false
	}
	wiring := state.Wiring{Service: table.Services[at]}
	for _, route := range table.Routes {
		if route.Hop == wiring.Service.After(route.Reply) {
			wiring.Onward = append(wiring.Onward, route)
		} else if route.Local == wiring.Service.ID {
			wiring.Inbound = append(wiring.Inbound, state.Inbound{Hop: route.Hop, Replica: route.Replica})
		}
	}
	return wiring, true
}

// table returns what steering should do now: the desired table, with the leaving VNFs wired in.
func (m *model) table() steering.Table {
	var wirings []state.Wiring
	held := map[int]bool{}
	for _, i := range m.instances {
		if i.slot == nil && i.VNF != nil {
			held[i.VNF.ServiceID] = true
			if wiring, wired := m.wiringOf(i); wired {
				wirings = append(wirings, wiring)
			}
		}
	}
	if len(held) == 0 {
		return m.desired.Steering
	}
	return mergeTable(m.desired.Desired, held, wirings)
}

// mergeTable adds the wiring of leaving VNFs to a desired table, whose own routes
// win. A service ID that a leaving VNF still holds gets none of its successor's packets.
func mergeTable(desired api.Desired, held map[int]bool, wirings []state.Wiring) steering.Table {
	table := desired.Steering
	table.Services, table.Routes = nil, nil
	served, routed := map[int]steering.Hop{}, map[steering.Hop]bool{}
	for _, service := range desired.Steering.Services {
		if !held[service.ID] {
			table.Services = append(table.Services, service)
			served[service.ID] = service.Hop
		}
	}
	// A hop is withheld whole. Without one replica's route, its packets would go to another's server, which sends them back.
	withheld := map[steering.Hop]bool{}
	for _, route := range desired.Steering.Routes {
		if routed[route.Hop] = true; held[route.Local] {
			withheld[route.Hop] = true
		}
	}
	for _, route := range desired.Steering.Routes {
		if !withheld[route.Hop] {
			table.Routes = append(table.Routes, route)
		}
	}
	for _, wiring := range wirings {
		table.Services = append(table.Services, wiring.Service)
		served[wiring.Service.ID] = wiring.Service.Hop
	}
	added := map[state.Inbound]bool{}
	stale := func(route steering.Route) bool { return route.Local != 0 && served[route.Local].Path != route.Path }
	add := func(route steering.Route) {
		key := state.Inbound{Hop: route.Hop, Replica: route.Replica}
		if !routed[route.Hop] && !added[key] {
			added[key] = true
			table.Routes = append(table.Routes, route)
		}
	}
	for _, wiring := range wirings {
		for _, route := range wiring.Onward {
			// These too go whole or not at all.
			if !slices.ContainsFunc(wiring.Onward, func(other steering.Route) bool { return other.Hop == route.Hop && stale(other) }) {
				add(route)
			}
		}
	}
	// Packets may still be on their way from the previous hop, unless a leaving VNF's route already takes them.
	for _, wiring := range wirings {
		for _, inbound := range wiring.Inbound {
			if route := (steering.Route{Hop: inbound.Hop, Replica: inbound.Replica, Local: wiring.Service.ID}); !stale(route) {
				add(route)
			}
		}
	}
	return table
}
