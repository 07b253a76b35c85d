// Package rollout takes a planned change through its waves and stages, and says what
// each agent must be told at every step. It does no I/O, and has no clock.
package rollout

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// Undo holds the definitions that a change has replaced.
type Undo struct {
	Functions []spec.Function
	Network   spec.Network
	// Servers holds nil for one that the change has added.
	Servers map[string]*state.Server
}

// WaveServers returns the servers that have a part in the current wave, each
// with the service IDs of the VNFs that the wave starts there.
func WaveServers(s *state.State) map[string][]int {
	servers := map[string][]int{}
	for _, name := range s.Wave() {
		old, next := s.Flows[name].Live, s.Flows[name].Pending[0].Chain
		for _, server := range slices.Concat(old.Servers(), next.Servers()) {
			if _, listed := servers[server]; !listed {
				servers[server] = nil
			}
		}
		for _, vnf := range next.Placed() {
			if !old.Runs(vnf) {
				servers[vnf.Server] = append(servers[vnf.Server], vnf.ServiceID)
			}
		}
	}
	return servers
}

// Advance returns the step that follows once every agent has taken the current stage.
func Advance(s *state.State) state.Update {
	progress := *s.Progress
	running := func(flow string) bool { return s.Flows[flow].Live != nil }
	switch {
	case progress.Stage == state.Starting && slices.ContainsFunc(s.Wave(), running): // new flows have nothing to switch
		progress.Stage = state.SwitchingLocal
	case progress.Stage == state.SwitchingLocal:
		progress.Stage = state.SwitchingRemote
	case progress.Stage != state.Stopping:
		progress.Stage = state.Stopping
	default:
		return finishWave(s)
	}
	return state.Update{Progress: state.Some(&progress)}
}

func finishWave(s *state.State) state.Update {
	u := state.Update{Flows: map[string]*state.Flow{}, Progress: state.Some[*state.Progress](nil)}
	if p := s.Progress; p.Wave+1 < p.Waves {
		u.Progress.Value = &state.Progress{Cause: p.Cause, Wave: p.Wave + 1, Waves: p.Waves, Stage: state.Starting}
	}
	for _, name := range s.Wave() {
		u.Flows[name] = nil
		if pending := s.Flows[name].Pending; pending[0].Chain != nil {
			u.Flows[name] = &state.Flow{Live: pending[0].Chain, Pending: pending[1:]}
		}
	}
	return u
}

// Abandon returns the step that gives up a change in the stage Starting. Earlier
// waves stay, with the definitions that they need; all else is as it was before.
func Abandon(s *state.State, undo Undo) state.Update {
	u := state.Update{Flows: map[string]*state.Flow{}, Servers: map[string]*state.Server{}, Progress: state.Some[*state.Progress](nil)}
	usedServers, usedFunctions := map[string]bool{}, map[string]bool{}
	for name, flow := range s.Flows {
		if flow.Live == nil {
			u.Flows[name] = nil
			continue
		}
		if len(flow.Pending) > 0 {
			u.Flows[name] = &state.Flow{Live: flow.Live}
		}
		for _, server := range flow.Live.Servers() {
			usedServers[server] = true
		}
		for _, step := range flow.Live.Flow.Chain {
			usedFunctions[step.Function] = true
		}
	}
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
			restored.Server, restored.Rank, restored.Drained, restored.Retired = before.Server, before.Rank, before.Drained, before.Retired && !usedServers[name]
			restored.Agent = agent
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
	return u
}

// Teardown returns the step that ends every flow at once, and retires every server.
func Teardown(s *state.State) state.Update {
	u := state.Update{
		Servers: map[string]*state.Server{}, Flows: map[string]*state.Flow{},
		Functions: state.Some[[]spec.Function](nil), Network: state.Some(spec.Network{}), Progress: state.Some[*state.Progress](nil),
	}
	for name := range s.Flows {
		u.Flows[name] = nil
	}
	for name, server := range s.Servers {
		retired := *server
		retired.Retired, retired.Lost, retired.Drained = true, false, false
		retired.Cordoned = false
		u.Servers[name] = &retired
	}
	return u
}
