package state

import (
	"maps"
	"slices"

	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Update is one step of a State. In its maps, nil deletes a record.
type Update struct {
	Functions Optional[[]spec.Function]
	Network   Optional[spec.Network]
	Servers   map[string]*Server
	Flows     map[string]*Flow
	Progress  Optional[*Progress]
}

// Redefines reports whether the update changes more than the progress of a change.
func (u *Update) Redefines() bool {
	return len(u.Flows)+len(u.Servers) > 0 || u.Functions.Set || u.Network.Set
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
	touched := map[string]bool{}
	touch := func(flows ...string) {
		for _, name := range flows {
			for _, chain := range s.Flows[name].chains() {
				for _, server := range chain.Servers() {
					touched[server] = true
				}
			}
		}
	}
	if u.Functions.Set {
		s.Functions = u.Functions.Value
	}
	if u.Network.Set {
		s.Network = u.Network.Value
	}
	for name, flow := range u.Flows {
		touch(name)
		s.replaceFlow(name, flow)
		touch(name)
	}
	if u.Progress.Set {
		touch(s.Wave()...)
		s.Progress = u.Progress.Value
		touch(s.Wave()...)
	}
	for name, server := range u.Servers {
		if known := s.Servers[name]; known.DataAddress() != server.DataAddress() || known != nil && server != nil && known.Lost != server.Lost {
			touch(slices.Collect(s.FlowsOn(name))...) // any server that shares a flow with it may hold a route to it
		}
		if s.Servers[name], touched[name] = server, true; server == nil {
			delete(s.Servers, name)
		}
	}
	maps.DeleteFunc(touched, func(name string, _ bool) bool { return s.Servers[name] == nil })
	return slices.Sorted(maps.Keys(touched))
}

// Clone returns a copy that later updates do not affect.
func (s *State) Clone() *State {
	clone := New()
	clone.Apply(Update{Functions: Some(s.Functions), Network: Some(s.Network), Servers: s.Servers, Flows: s.Flows, Progress: Some(s.Progress)})
	return clone
}

// replaceFlow keeps the indexes of servers and paths up to date.
func (s *State) replaceFlow(name string, flow *Flow) {
	for _, chain := range s.Flows[name].chains() {
		delete(s.paths, chain.Path)
		for _, server := range chain.Servers() {
			delete(s.involved[server], name)
		}
	}
	if s.Flows[name] = flow; flow == nil {
		delete(s.Flows, name)
	}
	for _, chain := range flow.chains() {
		s.paths[chain.Path] = true
		s.LastPath, s.LastRank = max(s.LastPath, chain.Path), max(s.LastRank, chain.Rank)
		for _, server := range chain.Servers() {
			if s.involved[server] == nil {
				s.involved[server] = map[string]bool{}
			}
			s.involved[server][name] = true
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
		if path = path%steering.MaxPath + 1; !s.paths[path] {
			return path
		}
	}
}
