package plan

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

// Stage is a step of a wave. Agents take a stage in any order, so every mixture
// of two consecutive stages must forward; a stage begins once all have taken the last.
type Stage string

// The stages, in order.
const (
	// Starting starts the new VNFs and adds routes that no packet takes yet. Only this stage can be undone.
	Starting Stage = "starting"
	// SwitchingLocal has each new VNF's own server hand it the packets of its hop.
	SwitchingLocal Stage = "switching local routes"
	// SwitchingRemote points the other servers there, and changes the classifiers.
	SwitchingRemote Stage = "switching remote routes"
	// Stopping lets the old VNFs empty and exit. Their servers send late packets on.
	Stopping Stage = "stopping"
)

func (p *Progress) String() string {
	return fmt.Sprintf("%s, wave %d of %d, %s", p.Cause, p.Wave+1, p.Waves, p.Stage)
}

// Undo holds the definitions that a change has replaced. Its JSON form is stored.
type Undo struct {
	Functions []spec.Function `json:"functions"`
	// Servers holds nil for one that the change has added.
	Servers map[string]*Server `json:"servers"`
}

// next returns the form that a flow is taking in the current wave, if it has a part in it.
func (s *State) next(flow *Flow) (chain *Chain, changing bool) {
	if s.Progress == nil || len(flow.Pending) == 0 || flow.Pending[0].Wave != s.Progress.Wave {
		return nil, false
	}
	return flow.Pending[0].Chain, true
}

// wave yields the flows that change in the current wave.
func (s *State) wave() iter.Seq2[string, *Flow] {
	return func(yield func(string, *Flow) bool) {
		if s.Progress == nil {
			return
		}
		for name, flow := range s.Flows {
			if _, changing := s.next(flow); changing && !yield(name, flow) {
				return
			}
		}
	}
}

// WaveServers returns the servers that have a part in the current wave, each
// with the service IDs of the VNFs that the wave starts there.
func (s *State) WaveServers() map[string][]int {
	servers := map[string][]int{}
	for _, flow := range s.wave() {
		next, _ := s.next(flow)
		for _, chain := range []*Chain{flow.Live, next} {
			if chain == nil {
				continue
			}
			for _, name := range chain.Servers() {
				if _, listed := servers[name]; !listed {
					servers[name] = nil
				}
			}
		}
		for position := range length(next) {
			if vnf := next.at(position); vnf != nil && !vnf.sameProcess(flow.Live.at(position)) {
				servers[vnf.Server] = append(servers[vnf.Server], vnf.ServiceID)
			}
		}
	}
	return servers
}

// Advance returns the step that follows once every agent has taken the current stage.
func (s *State) Advance() Update {
	progress := *s.Progress
	switch {
	case progress.Stage == Starting && s.waveHasTraffic():
		progress.Stage = SwitchingLocal
	case progress.Stage == SwitchingLocal:
		progress.Stage = SwitchingRemote
	case progress.Stage != Stopping:
		progress.Stage = Stopping
	default:
		return s.finishWave()
	}
	return Update{Progress: Some(&progress)}
}

// waveHasTraffic reports whether the wave touches a flow that runs. If not, there is nothing to switch.
func (s *State) waveHasTraffic() bool {
	for _, flow := range s.wave() {
		if flow.Live != nil {
			return true
		}
	}
	return false
}

func (s *State) finishWave() Update {
	u := Update{Flows: map[string]*Flow{}, Progress: Some[*Progress](nil)}
	if p := s.Progress; p.Wave+1 < p.Waves {
		u.Progress.Value = &Progress{Cause: p.Cause, Wave: p.Wave + 1, Waves: p.Waves, Stage: Starting}
	}
	wave := maps.Collect(s.wave())
	for _, name := range slices.Sorted(maps.Keys(wave)) {
		flow := wave[name]
		next, _ := s.next(flow)
		u.Flows[name] = nil
		if next != nil {
			u.Flows[name] = &Flow{Live: next, Pending: flow.Pending[1:]}
		}
		u.Events = append(u.Events, changeEvents(flow.Live, next, s.Progress.Cause)...)
	}
	return u
}

// changeEvents gives an account of each running VNF that has made way for another.
func changeEvents(old, next *Chain, cause string) []service.Event {
	var events []service.Event
	for position := range min(length(old), length(next)) {
		before, after := &old.VNFs[position], &next.VNFs[position]
		if before.sameProcess(after) {
			continue
		}
		event := service.Event{Kind: service.EventMoved, Flow: next.Flow.Name, Position: &position, Server: after.Server, From: before.Server}
		what := fmt.Sprintf("moved from %s to %s", before.Server, after.Server)
		switch {
		case after.Server == "":
			what = "stopped on " + before.Server + " before its successor could start"
		case before.Server == "":
			what = "started again on " + after.Server
		case before.Server == after.Server:
			event.Kind, event.From, what = service.EventReplaced, "", "replaced on "+after.Server
		}
		event.Message = fmt.Sprintf("%s by %s: %s", what, cause, after.Reason)
		events = append(events, event)
	}
	return events
}

// Abandon returns the step that gives up a change in the stage Starting. Earlier
// waves stay, with the definitions that they need; all else is as it was before.
func (s *State) Abandon(undo Undo) Update {
	u := Update{Flows: map[string]*Flow{}, Servers: map[string]*Server{}, Progress: Some[*Progress](nil)}
	usedServers, usedFunctions := map[string]bool{}, map[string]bool{}
	for name, flow := range s.Flows {
		if flow.Live == nil {
			u.Flows[name] = nil
			continue
		}
		if len(flow.Pending) > 0 {
			u.Flows[name] = &Flow{Live: flow.Live}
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
	u.Functions = Some(functions)
	return u
}

func length(chain *Chain) int {
	if chain == nil {
		return 0
	}
	return len(chain.VNFs)
}
