package rollout

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// restoredNetwork returns the network from before a change, with those of the change's switches that the restored servers still need.
func restoredNetwork(s *state.State, undo Undo, servers map[string]*state.Server) spec.Network {
	network, added := undo.Network, map[string]spec.Switch{}
	for _, one := range s.Network.Switches {
		added[one.Name] = one
	}
	for _, one := range network.Switches {
		delete(added, one.Name)
	}
	network.Switches = slices.Clip(network.Switches)
	for _, server := range s.RankedServers() {
		if restored := servers[server.Name]; restored != nil && !restored.Retired {
			for one, needed := added[restored.Uplink.To]; needed; one, needed = added[one.Uplink.To] {
				network.Switches = append(network.Switches, one)
				delete(added, one.Name)
			}
		}
	}
	return network
}
