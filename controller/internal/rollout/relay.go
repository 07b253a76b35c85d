package rollout

import (
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// addRelays gives a server a route for each hop that a server which was left behind may still
// send it. The route leads to whoever takes that hop now, so the old VNF can stop with no loss.
//
// Relays form no loop. Each leads to a server that took the hop later than the relay's
// own server did, and whose table is no older than that, even if it has fallen silent since.
func addRelays(s *state.State, desired *api.Desired) {
	for _, path := range remnantsOn(s, desired.Server) {
		flow := s.Flows[s.Remnants[path].Flow]
		if flow == nil || flow.Live == nil || flow.Live.Path != path {
			continue
		}
		current := flow.Live
		next, stage := s.Next(flow)
		if stage.Switched() && next != nil {
			current = next
		}
		routesTo := func(chain *state.Chain) (routes []steering.Route) {
			for _, form := range slices.Backward(s.Remnants[path].Forms) {
				older := api.Desired{Server: desired.Server}
				transition{old: form, next: chain, stage: state.Stopping, relayed: true}.addRoutes(&older, s)
				routes = withFallback(routes, older.Steering.Routes)
			}
			return routes
		}
		own := &desired.Steering.Routes
		if stage == state.Starting {
			// The routes that this stage adds assume that no packet takes them yet, and may lead to a VNF that is still starting.
			*own = withFallback(routesTo(current), *own)
			continue
		}
		// As with its flow's own hops, a new VNF's server takes a relayed hop before any other sends
		// it there, and an old VNF's server goes on taking it for as long as any other may.
		if next != nil && stage != state.Stopping {
			*own = withFallback(*own, takenHere(routesTo(next)))
			*own = withFallback(*own, takenHere(routesTo(flow.Live)))
		}
		*own = withFallback(*own, routesTo(current))
	}
}

// takenHere keeps the routes of those hops whose packets their server takes itself, or some of them.
func takenHere(routes []steering.Route) []steering.Route {
	local := map[steering.Hop]bool{}
	for _, route := range routes {
		local[route.Hop] = local[route.Hop] || route.Remote == ""
	}
	return slices.DeleteFunc(routes, func(route steering.Route) bool { return !local[route.Hop] })
}

// remnantsOn returns the paths whose remnants concern a server: as a relay, or as one that a relay may lead to.
func remnantsOn(s *state.State, server string) []uint32 {
	if len(s.Remnants) == 0 {
		return nil
	}
	paths := s.RelayedBy(server)
	for name := range s.FlowsOn(server) {
		if live := s.Flows[name].Live; live != nil && s.Remnants[live.Path] != nil {
			paths = append(paths, live.Path)
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// withFallback adds to some routes those of a second list whose hops the first has none for.
func withFallback(routes, fallback []steering.Route) []steering.Route {
	routed := make(map[steering.Hop]bool, len(routes))
	for i := range routes {
		routed[routes[i].Hop] = true
	}
	for _, route := range fallback {
		if !routed[route.Hop] {
			routes = append(routes, route)
		}
	}
	return routes
}
