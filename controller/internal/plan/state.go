// Package plan makes the controller's decisions, and does no I/O. It turns a
// deployment into chains of VNFs with servers, cores and service IDs, orders the
// steps that lead there from what runs, and says what each agent must be told
// at every step.
//
// A State changes only by an Update, so the caller can store each one before it
// takes effect. The JSON form of the types in this file is a stored format.
package plan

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
)

// State is all that the controller intends. The records in it are never
// changed, only replaced, so they may be shared.
type State struct {
	Functions []spec.Function
	Servers   map[string]*Server
	Flows     map[string]*Flow
	// Progress is nil unless a change is under way.
	Progress *Progress

	// involved lists, for each server, the flows that it has a part in.
	involved map[string]map[string]struct{}
	paths    map[uint32]struct{}
	lastPath uint32
	lastRank int
}

// Server is a host, and what the controller knows of it.
type Server struct {
	spec.Server
	// Rank is its place in the file.
	Rank    int  `json:"rank"`
	Drained bool `json:"drained,omitempty"`
	// Lost means that no change waits for its agent.
	Lost bool `json:"lost,omitempty"`
	// Retired means that it has left the file, and is remembered only until its agent has been emptied.
	Retired   bool           `json:"retired,omitempty"`
	Inventory *api.Inventory `json:"inventory,omitempty"`
}

// Flow is a chain that runs, and the forms that it has yet to take.
type Flow struct {
	// Live is nil for a flow that is still being started.
	Live    *Chain    `json:"live,omitempty"`
	Pending []Pending `json:"pending,omitempty"`
}

// Pending is the form that a flow takes in one wave of a change.
type Pending struct {
	Wave int `json:"wave"`
	// Chain is nil where the flow is removed.
	Chain *Chain `json:"chain,omitempty"`
}

// Chain is a flow with all that was chosen for it.
type Chain struct {
	Flow spec.Flow `json:"flow"`
	// Online flows came by `flow add`. They follow the file's, and Rank orders each sort.
	Online  bool     `json:"online,omitempty"`
	Rank    int      `json:"rank"`
	Path    uint32   `json:"path"`
	Ingress []string `json:"ingress"`
	VNFs    []VNF    `json:"vnfs"`
}

// VNF is one process. Without a Server it is a gap: it was stopped before its successor could start.
type VNF struct {
	Function  string   `json:"function"`
	Run       string   `json:"run"`
	Args      []string `json:"args,omitempty"`
	Server    string   `json:"server,omitempty"`
	ServiceID int      `json:"service_id,omitempty"`
	CoreList  string   `json:"corelist,omitempty"`
	// Reason says why it took the place of its predecessor.
	Reason string `json:"reason,omitempty"`
}

// Progress says how far a change has come.
type Progress struct {
	// Cause names the change, such as "apply".
	Cause string `json:"cause"`
	Wave  int    `json:"wave"`
	Waves int    `json:"waves"`
	Stage Stage  `json:"stage"`
}

// NewState returns a state with nothing deployed.
func NewState() *State {
	return &State{
		Servers: map[string]*Server{}, Flows: map[string]*Flow{},
		involved: map[string]map[string]struct{}{}, paths: map[uint32]struct{}{},
	}
}

// Open reports whether the server may be given VNFs.
func (s *Server) Open() bool { return !s.Drained && !s.Lost && !s.Retired }

// Final returns the flow as it is once the change under way is done: nil if that removes it.
func (f *Flow) Final() *Chain {
	switch {
	case f == nil:
		return nil
	case len(f.Pending) > 0:
		return f.Pending[len(f.Pending)-1].Chain
	default:
		return f.Live
	}
}

// chains yields every form of the flow.
func (f *Flow) chains() iter.Seq[*Chain] {
	return func(yield func(*Chain) bool) {
		if f == nil || f.Live != nil && !yield(f.Live) {
			return
		}
		for _, pending := range f.Pending {
			if pending.Chain != nil && !yield(pending.Chain) {
				return
			}
		}
	}
}

// Servers returns the servers that have a part in the chain, each once.
func (c *Chain) Servers() []string {
	names := slices.Clone(c.Ingress)
	for _, vnf := range c.VNFs {
		names = append(names, vnf.Server)
	}
	names = append(names, c.Flow.Egress.Server)
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// at returns the VNF at a position, or nil where the chain has none.
func (c *Chain) at(position int) *VNF {
	if c == nil || position >= len(c.VNFs) || c.VNFs[position].Server == "" {
		return nil
	}
	return &c.VNFs[position]
}

// sameProcess reports whether an agent would see no reason to restart one as the other.
func (v *VNF) sameProcess(other *VNF) bool {
	return v != nil && other != nil && v.Server == other.Server && v.ServiceID == other.ServiceID &&
		v.CoreList == other.CoreList && v.Run == other.Run && slices.Equal(v.Args, other.Args)
}

// RankedServers returns the servers in the order of the file, with the retired ones last.
func (s *State) RankedServers() []*Server {
	return slices.SortedFunc(maps.Values(s.Servers), func(a, b *Server) int {
		return cmp.Or(falseFirst(a.Retired, b.Retired), cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Name, b.Name))
	})
}

// Listed returns the names of the servers that are in the file, in its order.
func (s *State) Listed() []string {
	var names []string
	for _, server := range s.RankedServers() {
		if !server.Retired {
			names = append(names, server.Name)
		}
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

func (s *State) deploymentOf(chains []*Chain) *spec.Deployment {
	d := &spec.Deployment{Functions: s.Functions, Flows: make([]spec.Flow, len(chains))}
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

// Stranded counts the VNFs that have no server, or are on one that is lost.
func (s *State) Stranded() int {
	count := 0
	for _, flow := range s.Flows {
		if flow.Live == nil {
			continue
		}
		for _, vnf := range flow.Live.VNFs {
			if server := s.Servers[vnf.Server]; server == nil || server.Lost {
				count++
			}
		}
	}
	return count
}

// Alike reports whether two values would be stored alike. Unlike reflect.DeepEqual
// alone, it sees no difference between an empty list and one that storing has made nil.
func Alike[T any](a, b T) bool {
	if reflect.DeepEqual(a, b) {
		return true
	}
	first, firstErr := json.Marshal(a)
	second, secondErr := json.Marshal(b)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	default:
		return 1
	}
}
