package placement

import (
	"math"
	"slices"
)

// pooled is a problem with like servers pooled and like VNFs merged into classes.
// It has at least one resource, if only one that nothing needs.
type pooled struct {
	*Problem
	// stated is the problem without that one.
	stated *Problem
	pools  []pool
	// poolOf holds each server's pool, and classOf each VNF's class.
	poolOf, classOf []int
	classes         []vnfClass
	// families holds the servers that could share a pool, were their prices and capacities the same.
	families [][]int
	// coarse means that some pools hold servers that differ.
	coarse bool
}

// pool is servers that every VNF finds alike, or, after coarsen, nearly so.
type pool struct {
	servers []int
	// Server is at least as good as each of them: it has their lowest price and their largest capacities.
	Server
	highestPrice float64
	total        []float64
}

type vnfClass struct {
	*Kind
	count int
	// fitsAll means that it is allowed on every server, and fits on each when that is empty.
	fitsAll bool
}

func newPooled(stated *Problem) *pooled {
	p := stated.withSomeResource()
	classOf, kinds := alikeKinds(p)
	familyOf := serverFamilies(p, kinds)
	poolOf, _ := numberAlike(len(p.Servers),
		func(i int) uint64 {
			return mixFloats(mixFloats(uint64(familyOf[i]), p.Servers[i].Price), p.Servers[i].Capacity...)
		},
		func(a, b int) bool {
			return familyOf[a] == familyOf[b] && p.Servers[a].Price == p.Servers[b].Price && slices.Equal(p.Servers[a].Capacity, p.Servers[b].Capacity)
		})
	q := &pooled{Problem: p, stated: stated, classOf: classOf, classes: make([]vnfClass, len(kinds)), families: membersOf(familyOf)}
	q.setPools(membersOf(poolOf))
	smallest := q.smallestCapacities()
	for c, kind := range kinds {
		q.classes[c] = vnfClass{Kind: kind, fitsAll: kind.Allowed == nil && rowsWithin(kind.Demand, smallest)}
	}
	for _, c := range classOf {
		q.classes[c].count++
	}
	return q
}

// withSomeResource returns p or, if it has no resources, the same problem with one that nothing needs.
func (p *Problem) withSomeResource() *Problem {
	if len(p.Resources) > 0 {
		return p
	}
	padded, none := *p, []float64{0}
	padded.Resources, padded.Servers, padded.Kinds = []string{""}, slices.Clone(p.Servers), slices.Clone(p.Kinds)
	for i := range padded.Servers {
		padded.Servers[i].Capacity = none
	}
	for k := range padded.Kinds {
		padded.Kinds[k].Demand = none
	}
	return &padded
}

// membersOf lists the members of classes that are numbered in order of appearance.
func membersOf(classOf []int) (members [][]int) {
	for i, class := range classOf {
		if class == len(members) {
			members = append(members, nil)
		}
		members[class] = append(members[class], i)
	}
	return members
}

func (q *pooled) setPools(groups [][]int) {
	d := len(q.Resources)
	q.pools, q.poolOf = make([]pool, len(groups)), make([]int, len(q.Servers))
	amounts := rowsOf(make([]float64, 2*len(groups)*d), 2*len(groups), d)
	for g, servers := range groups {
		first := &q.Servers[servers[0]]
		pl := pool{servers, Server{first.Type, first.Price, amounts[2*g]}, first.Price, amounts[2*g+1]}
		for _, i := range servers {
			q.poolOf[i] = g
			pl.Price, pl.highestPrice = min(pl.Price, q.Servers[i].Price), max(pl.highestPrice, q.Servers[i].Price)
			for k, capacity := range q.Servers[i].Capacity {
				pl.Capacity[k], pl.total[k] = max(pl.Capacity[k], capacity), pl.total[k]+capacity
			}
		}
		q.pools[g] = pl
	}
}

func (q *pooled) smallestCapacities() []float64 {
	smallest := slices.Repeat([]float64{math.Inf(1)}, len(q.Resources))
	for g := range q.pools {
		for k, capacity := range q.pools[g].Capacity {
			smallest[k] = min(smallest[k], capacity)
		}
	}
	return smallest
}

// rowsWithin reports whether each of the rows of a demand is within a capacity.
func rowsWithin(demand, capacity []float64) bool {
	for ; len(demand) >= len(capacity); demand = demand[len(capacity):] {
		for k, limit := range capacity {
			if !withinCapacity(demand[k], limit) {
				return false
			}
		}
	}
	return true
}

// admits reports whether a VNF of a class may run in the pool, and fits there on an empty server.
func (pl *pool) admits(c *vnfClass) bool {
	return c.fitsAll || c.Allowed.Has(pl.servers[0]) && rowsWithin(c.DemandOn(&pl.Server), pl.Capacity)
}

// leastCost returns the least that a VNF of a kind costs on any server of the pool.
func (pl *pool) leastCost(k *Kind) float64 {
	cost := k.Cost[0]
	if len(k.Cost) > 1 {
		cost = k.Cost[pl.Type]
	}
	if cost < 0 {
		return cost * pl.highestPrice
	}
	return cost * pl.Price
}

// pricedCost returns the least that a VNF of a class pays in a pool with its demands paid for, or +Inf if it cannot go there.
func (q *pooled) pricedCost(c *vnfClass, g int, prices []float64) float64 {
	pl := &q.pools[g]
	if !pl.admits(c) {
		return math.Inf(1)
	}
	cost := pl.leastCost(c.Kind)
	for k, amount := range c.DemandOn(&pl.Server) {
		cost += amount * prices[g*len(pl.total)+k]
	}
	return cost
}
