package state

import (
	"maps"
	"slices"

	"mvdp/controller/spec"
	"mvdp/internal/steering"
)

// Update is one step of a State. In its maps, nil deletes a record.
type Update struct {
	Functions Optional[[]spec.Function]
	Servers   map[string]*Server
	Flows     map[string]*Flow
	Progress  Optional[*Progress]
}

// Optional is a value that an Update may leave as it is.
type Optional[T any] struct {
	Set   bool
	Value T
}

// Some returns a value that is set.
func Some[T any](value T) Optional[T] { return Optional[T]{Set: true, Value: value} }

// Apply makes an update, and returns the servers whose desired states it may have changed.
func (s *State) Apply(u Update) []string {
	touched := map[string]struct{}{}
	if u.Functions.Set {
		s.Functions = u.Functions.Value
	}
	for name, flow := range u.Flows {
		s.replaceFlow(name, flow, touched)
	}
	if u.Progress.Set {
		s.touchWave(touched)
		s.Progress = u.Progress.Value
		s.touchWave(touched)
	}
	for name, server := range u.Servers {
		s.replaceServer(name, server, touched)
	}
	maps.DeleteFunc(touched, func(name string, _ struct{}) bool { return s.Servers[name] == nil })
	return slices.Sorted(maps.Keys(touched))
}

// With returns a copy of the state with an update made.
func (s *State) With(u Update) *State {
	changed := New()
	changed.Apply(Update{Functions: Some(s.Functions), Servers: s.Servers, Flows: s.Flows, Progress: Some(s.Progress)})
	changed.Apply(u)
	return changed
}

func (s *State) replaceFlow(name string, flow *Flow, touched map[string]struct{}) {
	for chain := range s.Flows[name].chains() {
		delete(s.paths, chain.Path)
		for _, server := range chain.Servers() {
			delete(s.involved[server], name)
			touched[server] = struct{}{}
		}
	}
	if flow == nil {
		delete(s.Flows, name)
		return
	}
	s.Flows[name] = flow
	for chain := range flow.chains() {
		s.paths[chain.Path] = struct{}{}
		s.LastPath, s.LastRank = max(s.LastPath, chain.Path), max(s.LastRank, chain.Rank)
		for _, server := range chain.Servers() {
			if s.involved[server] == nil {
				s.involved[server] = map[string]struct{}{}
			}
			s.involved[server][name] = struct{}{}
			touched[server] = struct{}{}
		}
	}
}

func (s *State) replaceServer(name string, server *Server, touched map[string]struct{}) {
	if s.Servers[name].DataAddress() != server.DataAddress() {
		// Any server that shares a flow with it may hold a route to it.
		for flow := range s.involved[name] {
			s.touchFlow(s.Flows[flow], touched)
		}
	}
	touched[name] = struct{}{}
	if server == nil {
		delete(s.Servers, name)
		return
	}
	s.Servers[name] = server
}

func (s *State) touchWave(touched map[string]struct{}) {
	for _, name := range s.Wave() {
		s.touchFlow(s.Flows[name], touched)
	}
}

func (s *State) touchFlow(flow *Flow, touched map[string]struct{}) {
	for chain := range flow.chains() {
		for _, server := range chain.Servers() {
			touched[server] = struct{}{}
		}
	}
}

// InUse reports whether any flow has a part on a server.
func (s *State) InUse(server string) bool { return len(s.involved[server]) > 0 }

// DataAddress returns where other servers reach its steering process, if that is known.
func (s *Server) DataAddress() string {
	if s == nil || s.Inventory == nil {
		return ""
	}
	return s.Inventory.Platform.DataAddress
}

// PathAfter returns the next path that no flow has. Paths count upwards, so that
// a late packet of a removed flow is not taken for one of a new flow. There are
// far more paths than a deployment may have VNFs.
func (s *State) PathAfter(path uint32) uint32 {
	for {
		path = path%steering.MaxPath + 1
		if _, used := s.paths[path]; !used {
			return path
		}
	}
}
