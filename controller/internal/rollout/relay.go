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
	for _, path := range s.RelayedBy(desired.Server) {
		flow := s.Flows[s.Remnants[path].Flow]
		if flow == nil || flow.Live == nil || flow.Live.Path != path {
			continue
		}
		current, stage := s.Next(flow)
		if !stage.Switched() || current == nil {
			current = flow.Live
		}
		relays := api.Desired{Server: desired.Server}
		for _, form := range slices.Backward(s.Remnants[path].Forms) {
			older := api.Desired{Server: desired.Server}
			transition{old: form, next: current, stage: state.Stopping}.addRoutes(&older, s)
			relays.Steering.Routes = withFallback(relays.Steering.Routes, older.Steering.Routes)
		}
		if stage == state.Starting {
			// The routes that this stage adds assume that no packet takes them yet, and may lead to a VNF that is still starting.
			desired.Steering.Routes = withFallback(relays.Steering.Routes, desired.Steering.Routes)
		} else {
			desired.Steering.Routes = withFallback(desired.Steering.Routes, relays.Steering.Routes)
		}
	}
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
