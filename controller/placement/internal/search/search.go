// Package search is the local search that makes a placement fit and then makes it cheaper, for new plans and for
// revisions alike.
//
// With the LP's dual prices y, the cost of any placement is the LP's bound plus
//
//	Σ over VNFs of their reduced cost  +  Σ over servers of y·(capacity − load)
//
// so a good one keeps VNFs where the LP wants them and leaves nothing unused that has a price. The search minimises that
// sum, its objective. It keeps every rule but capacity: a server may be overfull, at a penalty. While the penalty is low,
// VNFs move freely and even out the loads. As it rises, what overload remains is squeezed into gaps elsewhere or pushed
// out to dearer servers.
//
// There is one state and one objective (this file), and three kinds of step:
//
//	exchange.go  up to two VNFs each way between two servers, in a time that does not depend on the problem's size
//	chain.go     an ejection chain through several servers, for problems small enough to rank every server for every VNF
//	relay.go     one flow's whole chain, laid anew, where the problem is coupled; links.go adds the links to the objective
//
// What differs from one use to another is the schedule of penalties and of costs on a move:
//
//	Repair   few moves, until the placement fits (epochs.go, anneal.go)
//	Improve  annealing, on shards in parallel (the same)
//	Walker   penalties that tighten and loosen again, beside the exact methods (walk.go)
//	Descend  no overload, and the best saving for each move first, for a placement that runs (descend.go)
package search

import (
	"math/rand/v2"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

// searcher is one thread's search over a state.
type searcher struct {
	*Guide
	*model.State
	random *rand.Rand
	// weights has a row of resources for each host.
	weights []weight
	// poolOf holds each host's pool, and byPool the hosts of each pool.
	poolOf []int
	byPool [][]int
	linkSearch
	// running is nil unless the placement is one that runs.
	running *running
	// work counts what the exchanges have done, in steps of a few nanoseconds.
	work int
	// The rest is scratch for one exchange.
	sides                       [2]side
	rise, slope, tilt, standing []float64
}

// A weight is what one resource of one host adds to the objective: idle for each unit of room, and penalty for each unit
// of overload. With idle at the dual price the search sees true costs. Below it, a gap is not filled with a VNF that
// belongs elsewhere unless the gain is clear.
type weight struct{ idle, penalty float64 }

// on returns what it costs to leave so much room or, if that is negative, to lack it.
func (w weight) on(room float64) float64 {
	// With neither factor negative, one of the two products is the answer and the other is at most 0.
	return max(w.idle*room, -w.penalty*room)
}

func (g *Guide) newSearcher(state *model.State, seed uint64) *searcher {
	s := &searcher{
		Guide: g, State: state, random: rand.New(rand.NewPCG(seed, 3)),
		weights: make([]weight, len(state.Hosts)*g.resources), poolOf: make([]int, len(state.Hosts)), byPool: make([][]int, len(g.in.Pools)),
	}
	for h := range state.Hosts {
		pool := g.in.PoolOf[state.Hosts[h].Index]
		s.poolOf[h], s.byPool[pool] = pool, append(s.byPool[pool], h)
	}
	if g.coupled() {
		s.linkWeights, s.finder = make([]weight, len(g.linkPrices)), layout.NewFinder(g.in.Servers, g.in.Tree)
	}
	return s
}

func (s *searcher) weightsOf(host int) []weight { return s.weights[host*s.resources:][:s.resources] }

func (s *searcher) pricesOf(host int) []float64 {
	return s.prices[s.poolOf[host]*s.resources:][:s.resources]
}

// pricedCost returns a VNF's part of the objective on a host, up to a constant of its own.
func (s *searcher) pricedCost(vnf, host int) float64 {
	return s.Cost(vnf, host) + model.Worth(s.Demand(vnf, host), s.pricesOf(host))
}

// loadCost returns a host's part of the objective.
func (s *searcher) loadCost(host int) (total float64) {
	h := &s.Hosts[host]
	for k, w := range s.weightsOf(host) {
		total += w.on(h.Room(k))
	}
	return total
}
