// Package state holds what the controller intends: the servers, and each flow's
// chain of VNFs with their servers, cores and service IDs. It does no I/O.
//
// A State changes only by an Update, so the caller can store each one before it takes effect.
package state

import (
	"bytes"
	"cmp"
	"encoding/json"
	"iter"
	"maps"
	"reflect"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/spec"
	"mvdp/internal/bundle"
)

// State is all that the controller intends. The records in it are never
// changed, only replaced, so they may be shared.
type State struct {
	Functions []spec.Function
	Network   spec.Network
	// ExpectedFlows is the load that the file states, or 0.
	ExpectedFlows int
	Servers       map[string]*Server
	Flows         map[string]*Flow
	// Changes holds the changes that are under way, by their IDs.
	Changes map[uint64]*Progress
	// Remnants holds what servers that were left behind may still be forwarding by, by path.
	Remnants map[uint32]*Remnant

	// Bundles holds the functions' files, by their digests. It is replaced, never changed.
	Bundles map[string]bundle.Bundle

	// involved lists, for each server, the flows that it has a part in, and relayed the paths that it relays.
	involved map[string]map[string]bool
	relayed  map[string]map[uint32]bool
	// members lists the flows of each change.
	members map[uint64]map[string]bool
	paths   map[uint32]bool
	// LastPath is the path that was last given to a flow.
	LastPath uint32
	// LastRank and LastChange are the highest that there have been since the state was loaded.
	LastRank   int
	LastChange uint64
}

// Server is a host, and what the controller knows of it.
type Server struct {
	spec.Server
	// Rank is its place in the file.
	Rank int
	// Cordoned means that it keeps its VNFs and takes no others. Drained means that it has none either.
	Cordoned, Drained bool
	// Lost means that no change waits for its agent.
	Lost bool
	// Impaired, if set, says why it cannot carry packets or store a state, although its agent answers.
	Impaired string
	// Witnesses are the data addresses that its steering process probes, beside those that it sends to.
	Witnesses []string
	// Retired means that it has left the file, and is remembered only until its agent has been emptied.
	Retired   bool
	Inventory *api.Inventory
	// DualStack means that its steering could classify IPv6 at the last apply. Elsewhere a match without addresses takes only IPv4.
	DualStack bool
	// Capabilities are those that its agent reported at the last apply, or nil where none has been stored.
	Capabilities *Capabilities
}

// Capabilities are as in an api.Status.
type Capabilities struct{ Usable, AfterRestart []string }

// CapabilitiesOf returns those of an agent's status.
func CapabilitiesOf(status *api.Status) *Capabilities {
	return &Capabilities{status.Capabilities, status.AfterRestart}
}

// Status returns a status that has only the capabilities.
func (c *Capabilities) Status() *api.Status {
	return &api.Status{Capabilities: c.Usable, AfterRestart: c.AfterRestart}
}

// New returns a state with nothing deployed.
func New() *State {
	return &State{
		Servers: map[string]*Server{}, Flows: map[string]*Flow{}, Changes: map[uint64]*Progress{}, Remnants: map[uint32]*Remnant{},
		involved: map[string]map[string]bool{}, relayed: map[string]map[uint32]bool{}, members: map[uint64]map[string]bool{}, paths: map[uint32]bool{},
	}
}

// Open reports whether the server may be given VNFs.
func (s *Server) Open() bool { return !s.Cordoned && !s.Vacated() }

// Program returns an entry of the server's catalogue, or nil if the catalogue is unknown or lacks it.
func (s *Server) Program(run string) *api.Entry {
	if s.Inventory == nil {
		return nil
	}
	catalogue := s.Inventory.Platform.Catalogue
	if i := slices.IndexFunc(catalogue, func(entry api.Entry) bool { return entry.Name == run }); i >= 0 {
		return &catalogue[i]
	}
	return nil
}

// Lacks reports whether the server's catalogue is known not to have a program.
func (s *Server) Lacks(run string) bool { return s.Inventory != nil && s.Program(run) == nil }

// RankedServers returns the servers in the order of the file, with the retired ones last.
func (s *State) RankedServers() []*Server {
	return slices.SortedFunc(maps.Values(s.Servers), func(a, b *Server) int {
		return cmp.Or(falseFirst(a.Retired, b.Retired), cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Name, b.Name))
	})
}

// Listed returns the names of the servers that are in the file, in its order.
func (s *State) Listed() []string {
	var names []string
	for _, server := range s.Deployment(nil).Servers {
		names = append(names, server.Name)
	}
	return names
}

// Chains returns the flows in order, as they are once the change under way is done.
func (s *State) Chains() []*Chain {
	chains := make([]*Chain, 0, len(s.Flows))
	for _, flow := range s.Flows {
		if chain := flow.Final(); chain != nil {
			chains = append(chains, chain)
		}
	}
	slices.SortFunc(chains, func(a, b *Chain) int {
		return cmp.Or(falseFirst(a.Online, b.Online), cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Flow.Name, b.Flow.Name))
	})
	return chains
}

// Deployment returns the listed servers, the network and the functions, with some chains' flows.
func (s *State) Deployment(chains []*Chain) *spec.Deployment {
	d := &spec.Deployment{Functions: s.Functions, Network: s.Network, ExpectedFlows: s.ExpectedFlows, Flows: make([]spec.Flow, len(chains))}
	for _, server := range s.RankedServers() {
		if !server.Retired {
			d.Servers = append(d.Servers, server.Server)
		}
	}
	for i, chain := range chains {
		d.Flows[i] = chain.Flow
	}
	return d
}

// FlowsOn yields the names of the flows that a server has a part in, in no order.
func (s *State) FlowsOn(server string) iter.Seq[string] { return maps.Keys(s.involved[server]) }

// Alike reports whether two values mean the same. Unlike reflect.DeepEqual alone, it
// sees no difference between an omitted list and an empty one, which storing does not keep apart.
func Alike[T any](a, b T) bool {
	if reflect.DeepEqual(a, b) {
		return true
	}
	first, firstErr := json.Marshal(a)
	second, secondErr := json.Marshal(b)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}

func falseFirst(a, b bool) int {
	order := []bool{false, true}
	return slices.Index(order, a) - slices.Index(order, b)
}
