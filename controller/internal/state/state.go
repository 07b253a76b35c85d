// Package state holds what the controller intends: the servers, and each flow's
// chain of VNFs with their servers, cores and service IDs. It does no I/O.
//
// A State changes only by an Update, so the caller can store each one before it takes effect.
package state

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/spec"
)

// State is all that the controller intends. The records in it are never
// changed, only replaced, so they may be shared.
type State struct {
	Functions []spec.Function
	Network   spec.Network
	Servers   map[string]*Server
	Flows     map[string]*Flow
	// Progress is nil unless a change is under way.
	Progress *Progress

	// involved lists, for each server, the flows that it has a part in.
	involved map[string]map[string]bool
	paths    map[uint32]bool
	// LastPath and LastRank are the highest that any flow has had since the state was loaded.
	LastPath uint32
	LastRank int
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
	// Retired means that it has left the file, and is remembered only until its agent has been emptied.
	Retired   bool
	Inventory *api.Inventory
}

// Progress says how far a change has come. A change is made in waves, and each wave in stages.
type Progress struct {
	// Cause names the change, such as "apply".
	Cause       string
	Wave, Waves int
	Stage       Stage
}

func (p *Progress) String() string {
	return fmt.Sprintf("%s, wave %d of %d, %s", p.Cause, p.Wave+1, p.Waves, p.Stage)
}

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

// New returns a state with nothing deployed.
func New() *State {
	return &State{
		Servers: map[string]*Server{}, Flows: map[string]*Flow{},
		involved: map[string]map[string]bool{}, paths: map[uint32]bool{},
	}
}

// Open reports whether the server may be given VNFs.
func (s *Server) Open() bool { return !s.Cordoned && !s.Drained && !s.Lost && !s.Retired }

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
	d := &spec.Deployment{Functions: s.Functions, Network: s.Network, Flows: make([]spec.Flow, len(chains))}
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

// Next returns the form that a flow takes in the current wave, and whether that wave changes it.
func (s *State) Next(flow *Flow) (chain *Chain, changing bool) {
	if s.Progress == nil || len(flow.Pending) == 0 || flow.Pending[0].Wave != s.Progress.Wave {
		return nil, false
	}
	return flow.Pending[0].Chain, true
}

// Wave returns the names of the flows that change in the current wave, in order.
func (s *State) Wave() []string {
	if s.Progress == nil {
		return nil
	}
	var names []string
	for name, flow := range s.Flows {
		if _, changing := s.Next(flow); changing {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// Stranded counts the VNFs that have no server, or are on one that is lost.
func (s *State) Stranded() int {
	count := 0
	for _, flow := range s.Flows {
		for i := 0; flow.Live != nil && i < len(flow.Live.VNFs); i++ {
			if server := s.Servers[flow.Live.VNFs[i].Server]; server == nil || server.Lost {
				count++
			}
		}
	}
	return count
}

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
