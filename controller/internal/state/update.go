package state

import (
	"cmp"
	"maps"
	"slices"

	"mvdp/controller/spec"
	"mvdp/internal/bundle"
	"mvdp/nfvm/steering"
)

// Update is one step of a State. In its maps, nil deletes a record.
type Update struct {
	Functions     Optional[[]spec.Function]
	Network       Optional[spec.Network]
	ExpectedFlows Optional[int]
	Servers       map[string]*Server
	Flows         map[string]*Flow
	Changes       map[uint64]*Progress
	Remnants      map[uint32]*Remnant
}

// Merge adds another update, which must touch other records.
func (u *Update) Merge(other Update) {
	if other.Functions.Set {
		u.Functions = other.Functions
	}
	if other.ExpectedFlows.Set {
		u.ExpectedFlows = other.ExpectedFlows
	}
	if other.Network.Set {
		u.Network = other.Network
	}
	u.Servers, u.Flows = merged(u.Servers, other.Servers), merged(u.Flows, other.Flows)
	u.Changes, u.Remnants = merged(u.Changes, other.Changes), merged(u.Remnants, other.Remnants)
}

func merged[K comparable, V any](into, from map[K]V) map[K]V {
	if into == nil {
		return maps.Clone(from)
	}
	maps.Copy(into, from)
	return into
}

// Redefines reports whether the update changes more than the progress of a change.
func (u *Update) Redefines() bool {
	return len(u.Flows)+len(u.Servers) > 0 || u.Functions.Set || u.Network.Set || u.ExpectedFlows.Set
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
	mark := func(servers []string) {
		for _, server := range servers {
			touched[server] = true
		}
	}
	touch := func(flows ...string) {
		for _, name := range flows {
			mark(s.ServersOf(s.Flows[name].Forms()...))
		}
	}
	if u.Functions.Set {
		s.Functions, s.Bundles = u.Functions.Value, map[string]bundle.Bundle{}
		for _, function := range s.Functions {
			if len(function.Files) > 0 {
				s.Bundles[bundle.Digest(function.Files)] = function.Files
			}
		}
	}
	if u.ExpectedFlows.Set {
		s.ExpectedFlows = u.ExpectedFlows.Value
	}
	if u.Network.Set {
		if s.Network.Carriage != u.Network.Value.Carriage {
			mark(slices.Collect(maps.Keys(s.Servers)))
		}
		s.Network = u.Network.Value
	}
	s.LastPath = s.LastPathAfter(u)
	for name, flow := range u.Flows {
		touch(name)
		s.replaceFlow(name, flow)
		touch(name)
	}
	for id, progress := range u.Changes {
		touch(s.Wave(id)...)
		if s.Changes[id], s.LastChange = progress, max(s.LastChange, id); progress == nil {
			delete(s.Changes, id)
		}
		touch(s.Wave(id)...)
	}
	for path, remnant := range u.Remnants {
		mark(s.Remnants[path].Relays())
		if either := cmp.Or(remnant, s.Remnants[path]); either != nil {
			touch(either.Flow)
		}
		s.replaceRemnant(path, remnant)
		mark(remnant.Relays())
	}
	for name, server := range u.Servers {
		if known := s.Servers[name]; known.DataAddress() != server.DataAddress() || known != nil && server != nil && known.Down() != server.Down() {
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
	clone.Apply(Update{Functions: Some(s.Functions), Network: Some(s.Network), ExpectedFlows: Some(s.ExpectedFlows), Servers: s.Servers, Flows: s.Flows, Changes: s.Changes, Remnants: s.Remnants})
	clone.LastPath, clone.LastRank, clone.LastChange = s.LastPath, s.LastRank, s.LastChange
	return clone
}

// replaceFlow keeps the indexes of servers, changes and paths up to date.
func (s *State) replaceFlow(name string, flow *Flow) {
	if old := s.Flows[name]; old.Busy() {
		unlist(s.members, old.Change, name)
	}
	for _, chain := range s.Flows[name].Forms() {
		delete(s.paths, chain.Path)
		for _, server := range chain.Servers() {
			unlist(s.involved, server, name)
		}
	}
	if s.Flows[name] = flow; flow == nil {
		delete(s.Flows, name)
	}
	if flow.Busy() {
		list(s.members, flow.Change, name)
	}
	for _, chain := range flow.Forms() {
		s.paths[chain.Path], s.LastRank = true, max(s.LastRank, chain.Rank)
		for _, server := range chain.Servers() {
			list(s.involved, server, name)
		}
	}
}

func (s *State) replaceRemnant(path uint32, remnant *Remnant) {
	for _, server := range s.Remnants[path].Relays() {
		unlist(s.relayed, server, path)
	}
	if s.Remnants[path] = remnant; remnant == nil {
		delete(s.Remnants, path)
	}
	for _, server := range remnant.Relays() {
		list(s.relayed, server, path)
	}
}

func list[K, V comparable](index map[K]map[V]bool, key K, value V) {
	if index[key] == nil {
		index[key] = map[V]bool{}
	}
	index[key][value] = true
}

func unlist[K, V comparable](index map[K]map[V]bool, key K, value V) {
	if delete(index[key], value); len(index[key]) == 0 {
		delete(index, key)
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

// LastPathAfter returns what LastPath is after an update. Paths wrap around, so that is the new one that lies farthest ahead.
func (s *State) LastPathAfter(u Update) uint32 {
	last, farthest := s.LastPath, uint32(0)
	for name, flow := range u.Flows {
		if s.Flows[name] == nil && flow != nil {
			for _, form := range flow.Forms() {
				if ahead := (form.Path+steering.MaxPath-s.LastPath-1)%steering.MaxPath + 1; ahead > farthest {
					last, farthest = form.Path, ahead
				}
			}
		}
	}
	return last
}

// PathAfter returns the next path that no flow has, and that no server may still hold. Paths count upwards, so that
// a late packet of a removed flow is not taken for one of a new flow. There are
// far more paths than a deployment may have VNFs.
func (s *State) PathAfter(path uint32) uint32 {
	for {
		path = path%steering.MaxPath + 1
		replies := steering.Hop{Path: path, Reply: true}.Label() >> 8 // the path that NSH would give its replies
		if !s.paths[path] && s.Remnants[path] == nil && replies != 0 && !s.paths[replies] {
			return path
		}
	}
}
