// Package chains is local search by ejection chains under adaptive penalties,
// restarted from paths between good plans. It follows the ideas of Yagiura,
// Ibaraki and Glover, with the gain criterion of Lin and Kernighan.
//
// With prices y, a plan's cost is a constant plus its regret: the reduced costs
// of its pairs, and the value at y of the room that it leaves unused. The search
// may overfill a server, and adds a penalty for that. As no term is negative, a
// chain can be dropped once it has spent more than it has gained.
package chains

import (
	"cmp"
	"math"
	"slices"

	"mvdp/controller/placement/internal/dense/table"
)

// Guide is what the prices say about a table. It never changes, so threads share it.
type Guide struct {
	table  *table.Table
	prices []float64
	// reduced is indexed by Pair, and is 0 on each VNF's best server.
	reduced []float64
	// options holds each VNF's servers, by rising reduced cost.
	options [][]option
	// basePenalty holds, for each server and resource, the first penalty on a unit of excess.
	basePenalty []float64
	// noise is the gain that rounding alone can explain.
	noise float64
}

type option struct {
	server  int
	reduced float64
	// size is the demand for the first resource, kept here for the innermost loop.
	size float64
}

// NewGuide takes a price for each entry of the table's Capacities. Every VNF must have a server that allows it.
func NewGuide(t *table.Table, prices []float64) *Guide {
	g := &Guide{table: t, prices: prices, reduced: make([]float64, len(t.Costs))}
	for vnf := range t.VNFs {
		g.options = append(g.options, g.rankServers(vnf))
	}
	g.setBasePenalties()
	return g
}

func (g *Guide) rankServers(vnf int) []option {
	t := g.table
	var options []option
	for server := range t.Servers {
		if t.Allows(vnf, server) {
			options = append(options, option{server, t.PricedCost(vnf, server, g.prices), t.Demand(vnf, server)[0]})
		}
	}
	// Ties go round the servers, so that like VNFs do not all prefer the same one.
	slices.SortFunc(options, func(a, b option) int {
		return cmp.Or(cmp.Compare(a.reduced, b.reduced), (a.server+vnf)%t.Servers-(b.server+vnf)%t.Servers)
	})
	least := options[0].reduced
	g.noise = max(g.noise, 1e-11*math.Abs(options[len(options)-1].reduced), 1e-11*math.Abs(least))
	for i := range options {
		options[i].reduced -= least
		g.reduced[t.Pair(vnf, options[i].server)] = options[i].reduced
	}
	return options
}

// setBasePenalties makes an excess of one typical VNF cost about what moving one does.
func (g *Guide) setBasePenalties() {
	t := g.table
	move := 0.0
	for _, options := range g.options {
		if next := slices.IndexFunc(options, func(o option) bool { return o.reduced > g.noise }); next >= 0 {
			move += options[next].reduced / float64(t.VNFs)
		}
	}
	move = cmp.Or(max(move, 1e6*g.noise), 1)
	g.noise = max(g.noise, 1e-9*move)
	share := min(1, float64(t.Servers)/float64(t.VNFs))
	for _, capacity := range t.Capacities {
		g.basePenalty = append(g.basePenalty, move/cmp.Or(capacity*share, 1))
	}
}

// Start returns an assignment to search from, which keeps every flow spread but
// may overfill servers. It follows the hint, if not nil, where that is allowed.
// It returns nil if some flow cannot be spread.
func (g *Guide) Start(hint []int) []int {
	t := g.table
	start := make([]int, t.VNFs)
	for vnf := range start {
		start[vnf] = g.options[vnf][0].server
		if hint != nil && t.Allows(vnf, hint[vnf]) {
			start[vnf] = hint[vnf]
		}
	}
	for _, vnfs := range t.Flows {
		holder := map[int]int{}
		for _, vnf := range vnfs {
			if _, taken := holder[start[vnf]]; !taken {
				holder[start[vnf]] = vnf
			} else if !g.augment(vnf, holder, map[int]bool{}, start) {
				return nil
			}
		}
	}
	return start
}

// augment gives a VNF a server that none of its flow holds, moving the others if it must.
func (g *Guide) augment(vnf int, holder map[int]int, tried map[int]bool, start []int) bool {
	for _, mayDisplace := range []bool{false, true} {
		for _, o := range g.options[vnf] {
			other, taken := holder[o.server]
			if taken != mayDisplace || tried[o.server] {
				continue
			}
			tried[o.server] = true
			if !taken || g.augment(other, holder, tried, start) {
				holder[o.server], start[vnf] = vnf, o.server
				return true
			}
		}
	}
	return false
}
