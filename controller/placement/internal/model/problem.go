// Package model is the placement problem and its rules.
//
// A Problem is what the caller states, and an Instance is that problem with what is alike numbered once. Every
// algorithm reads the two as they are. A State is a placement that is being changed. The rules are in rules.go.
//
// Package placement exports Problem and the types within it, so a method added to those is public.
package model

import (
	"cmp"
	"slices"
)

// Unplaced stands for the server of a VNF that has none.
const Unplaced = -1

// Problem is an instance, held in a form whose size is not VNFs times servers.
// Nothing in this package changes it, so its slices may be shared.
type Problem struct {
	// Resources names the dimensions of every capacity and demand.
	Resources []string
	Servers   []Server
	Kinds     []Kind
	// VNFs holds each VNF's index into Kinds, in order of arrival.
	VNFs []int
	// Flows cuts VNFs into consecutive chains. If it is empty, each VNF is a chain of its own.
	Flows []Flow
	// Network is nil where links are free, unlimited and take no time.
	Network *Network
}

// Server is a place for VNFs.
type Server struct {
	// Type selects among a Kind's costs and demands. Types count from 0.
	Type int
	// Price multiplies a Kind's cost.
	Price    float64
	Capacity []float64
}

// Kind is what alike VNFs cost and need.
type Kind struct {
	// Cost has one entry for each server type, or a single one for them all.
	Cost []float64
	// Demand has one row of resources for each server type, end to end, or a single row for them all.
	Demand []float64
	// Allowed is nil where every server is. Kinds with the same restriction should share one set.
	Allowed *ServerSet
}

// Flow is the chain VNFs[First : First+Length].
type Flow struct {
	First, Length int
	// Spread keeps VNFs at different positions on different servers or, if Domains is not nil, in different domains.
	Spread  bool
	Domains *Domains
	// Traffic is nil for a flow of no rate, with no named ends and no replicas.
	Traffic *Traffic
}

// CostOn returns what a VNF of this kind costs on a server.
func (k *Kind) CostOn(server *Server) float64 { return k.costOnType(server.Type) * server.Price }

func (k *Kind) costOnType(serverType int) float64 {
	if len(k.Cost) == 1 {
		return k.Cost[0]
	}
	return k.Cost[serverType]
}

// DemandOn returns what a VNF of this kind uses of each resource on a server.
func (k *Kind) DemandOn(server *Server) []float64 {
	d := len(server.Capacity)
	if len(k.Demand) == d {
		return k.Demand
	}
	return k.Demand[server.Type*d : (server.Type+1)*d]
}

// Cost returns what a VNF costs on a server.
func (p *Problem) Cost(vnf, server int) float64 {
	return p.Kinds[p.VNFs[vnf]].CostOn(&p.Servers[server])
}

// Demand returns what a VNF uses of each resource on a server.
func (p *Problem) Demand(vnf, server int) []float64 {
	return p.Kinds[p.VNFs[vnf]].DemandOn(&p.Servers[server])
}

// ServerSet is a set of indexes into Problem.Servers. A nil set holds every server, and the zero value none.
type ServerSet struct {
	words []uint64
}

// Add puts a server in the set.
func (s *ServerSet) Add(server int) {
	for len(s.words) <= server/64 {
		s.words = append(s.words, 0)
	}
	s.words[server/64] |= 1 << (server % 64)
}

// Has reports whether a server is in the set.
func (s *ServerSet) Has(server int) bool {
	return s == nil || server/64 < len(s.words) && s.words[server/64]&(1<<(server%64)) != 0
}

// SelectServers returns the set of those of the first count indexes that are wanted.
func SelectServers(count int, wanted func(server int) bool) *ServerSet {
	set := &ServerSet{}
	for server := range count {
		if wanted(server) {
			set.Add(server)
		}
	}
	return set
}

// Without returns the problem with no VNF allowed on some servers, such as those
// that are drained or lost. Every server keeps its index.
func (p *Problem) Without(servers []int) *Problem {
	if len(servers) == 0 {
		return p
	}
	var excluded ServerSet
	for _, server := range servers {
		excluded.Add(server)
	}
	narrowed := *p
	narrowed.Kinds = slices.Clone(p.Kinds)
	sets := map[*ServerSet]*ServerSet{}
	for i, kind := range p.Kinds {
		if sets[kind.Allowed] == nil {
			sets[kind.Allowed] = SelectServers(len(p.Servers), func(server int) bool {
				return kind.Allowed.Has(server) && !excluded.Has(server)
			})
		}
		narrowed.Kinds[i].Allowed = sets[kind.Allowed]
	}
	return &narrowed
}

// LargestCapacities returns each resource's largest capacity, or 1 where no server has any.
func LargestCapacities(p *Problem) []float64 {
	largest := make([]float64, len(p.Resources))
	for k := range largest {
		for i := range p.Servers {
			largest[k] = max(largest[k], p.Servers[i].Capacity[k])
		}
		largest[k] = cmp.Or(largest[k], 1)
	}
	return largest
}
