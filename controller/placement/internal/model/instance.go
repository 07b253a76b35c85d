package model

import (
	"math"
	"slices"
)

// An Instance is a valid Problem with like servers pooled, like VNFs merged into classes, and its spread flows listed.
// It has at least one resource, if only one that nothing needs. It never changes, so threads share it.
type Instance struct {
	*Problem
	Pools   []Pool
	Classes []Class
	// Groups holds the runs of VNFs that must keep apart: the spread flows of two or more that have no replicas.
	Groups []Flow
	// PoolOf holds each server's pool, ClassOf each VNF's class, and GroupOf each VNF's group or NoGroup.
	PoolOf, ClassOf, GroupOf []int
	// Coarse means that some pools hold servers that differ.
	Coarse bool
	// Routes holds each flow's route, and RouteOf each VNF's flow. They and Tree are nil unless the problem is Coupled.
	Routes  []Route
	RouteOf []int
	Tree    Tree
	// families holds the servers that could share a pool, were their prices and capacities the same.
	families [][]int
}

// NoGroup is the group of a VNF that may share a server with any other.
const NoGroup = -1

// A Pool is servers that every VNF finds alike, or, after Coarsen, nearly so.
type Pool struct {
	Members []int
	// Server is at least as good as each of them: it has their lowest price and their largest capacities.
	Server
	// Total is the sum of their capacities.
	Total        []float64
	highestPrice float64
}

// A Class is VNFs of equal kinds.
type Class struct {
	*Kind
	Count int
	// anywhere means that every server is eligible, which spares the hot loops the test.
	anywhere bool
}

// NewInstance prepares a valid problem.
func NewInstance(stated *Problem) *Instance {
	p := stated.withSomeResource()
	classOf, kinds := classify(p)
	familyOf := serverFamilies(p, kinds)
	poolOf, _ := NumberAlike(len(p.Servers),
		func(i int) uint64 {
			return mixFloats(mixFloats(uint64(familyOf[i]), p.Servers[i].Price), p.Servers[i].Capacity...)
		},
		func(a, b int) bool {
			return familyOf[a] == familyOf[b] && p.Servers[a].Price == p.Servers[b].Price && slices.Equal(p.Servers[a].Capacity, p.Servers[b].Capacity)
		})
	in := &Instance{Problem: p, ClassOf: classOf, Classes: make([]Class, len(kinds)), families: MembersOf(familyOf)}
	in.setPools(MembersOf(poolOf))
	smallest := in.smallestCapacities()
	for c, kind := range kinds {
		in.Classes[c] = Class{Kind: kind, anywhere: kind.Allowed == nil}
		for demand := range slices.Chunk(kind.Demand, len(smallest)) {
			in.Classes[c].anywhere = in.Classes[c].anywhere && holds(smallest[:len(demand)], demand)
		}
	}
	for _, c := range classOf {
		in.Classes[c].Count++
	}
	in.GroupOf = slices.Repeat([]int{NoGroup}, len(p.VNFs))
	for _, flow := range p.Flows {
		if flow.Spread && flow.Length > 1 && !hasReplicas(flow) {
			for position := range flow.Length {
				in.GroupOf[flow.First+position] = len(in.Groups)
			}
			in.Groups = append(in.Groups, flow)
		}
	}
	if Coupled(p) {
		in.listRoutes()
	}
	return in
}

func (in *Instance) listRoutes() {
	var shapes Shapes
	in.Tree, in.Routes, in.RouteOf = TreeOf(in.Problem), make([]Route, len(in.Flows)), make([]int, len(in.VNFs))
	for f, flow := range in.Flows {
		in.Routes[f] = shapes.Route(flow)
		for vnf := range flow.Length {
			in.RouteOf[flow.First+vnf] = f
		}
	}
}

// TotalCost returns what an assignment costs, links included. It must place every VNF.
func (in *Instance) TotalCost(assignment []int) (total float64) {
	for vnf, server := range assignment {
		total += in.Cost(vnf, server)
	}
	for f := range in.Routes {
		route := &in.Routes[f]
		total += route.Cross(in.Tree, route.Legs, route.Of(assignment), func(LinkID, float64) {})
	}
	return total
}

// AppendKinds appends the kinds of a flow's VNFs.
func AppendKinds(kinds []Kind, p *Problem, flow Flow) []Kind {
	for _, kind := range p.VNFs[flow.First : flow.First+flow.Length] {
		kinds = append(kinds, p.Kinds[kind])
	}
	return kinds
}

// Repool returns the instance with other pools, each of which must lie within one family.
func (in *Instance) Repool(members [][]int) *Instance {
	other := *in
	other.setPools(members)
	return &other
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

// MembersOf lists the members of classes that are numbered in order of appearance.
func MembersOf(classOf []int) [][]int {
	var counts []int
	for _, class := range classOf {
		if class == len(counts) {
			counts = append(counts, 0)
		}
		counts[class]++
	}
	members, room := make([][]int, len(counts)), make([]int, len(classOf))
	for class, count := range counts {
		members[class], room = room[:0:count], room[count:]
	}
	for i, class := range classOf {
		members[class] = append(members[class], i)
	}
	return members
}

func (in *Instance) setPools(groups [][]int) {
	d := len(in.Resources)
	in.Pools, in.PoolOf = make([]Pool, len(groups)), make([]int, len(in.Servers))
	amounts := Rows(2*len(groups), d)
	for g, servers := range groups {
		first := &in.Servers[servers[0]]
		pl := Pool{servers, Server{first.Type, first.Price, amounts[2*g]}, amounts[2*g+1], first.Price}
		for _, i := range servers {
			in.PoolOf[i] = g
			pl.Price, pl.highestPrice = min(pl.Price, in.Servers[i].Price), max(pl.highestPrice, in.Servers[i].Price)
			for k, capacity := range in.Servers[i].Capacity {
				pl.Capacity[k], pl.Total[k] = max(pl.Capacity[k], capacity), pl.Total[k]+capacity
			}
		}
		in.Pools[g] = pl
	}
}

func (in *Instance) smallestCapacities() []float64 {
	smallest := slices.Repeat([]float64{math.Inf(1)}, len(in.Resources))
	for g := range in.Pools {
		for k, capacity := range in.Pools[g].Capacity {
			smallest[k] = min(smallest[k], capacity)
		}
	}
	return smallest
}

// CostOf returns the least that a VNF of a class costs on a server of the pool, or +Inf if none is eligible.
func (pl *Pool) CostOf(c *Class) float64 {
	if !c.anywhere && !Eligible(c.Kind, &pl.Server, pl.Members[0]) {
		return math.Inf(1)
	}
	return pl.leastCost(c.Kind)
}

func (pl *Pool) leastCost(k *Kind) float64 {
	cost := k.costOnType(pl.Type)
	if cost < 0 {
		return cost * pl.highestPrice
	}
	return cost * pl.Price
}

// FillRow writes CostOf for every pool, and the class's demands there one pool after another. It is the LP's innermost loop.
func (c *Class) FillRow(pools []Pool, cost, demand []float64) {
	for g := range pools {
		pl := &pools[g]
		if cost[g] = pl.leastCost(c.Kind); !c.anywhere {
			cost[g] = pl.CostOf(c)
		}
		for k, amount := range c.DemandOn(&pl.Server) {
			demand[g*len(pl.Total)+k] = amount
		}
	}
}

// RankPools fills best with the pools where a class pays least at some prices, which have a row of resources for each
// pool, and returns the part that it filled. It leaves out those where the cost alone is not below a ceiling.
func (in *Instance) RankPools(class int, prices []float64, ceiling float64, best []PoolOffer) []PoolOffer {
	c, count := &in.Classes[class], 0
	for turn := range in.Pools {
		// Each class starts elsewhere, so that ties do not send them all to the same pools.
		g := (turn + class) % len(in.Pools)
		pl := &in.Pools[g]
		cost := pl.CostOf(c)
		priced := cost + Worth(c.DemandOn(&pl.Server), prices[g*len(pl.Total):])
		if cost >= ceiling || count == len(best) && priced >= best[count-1].Cost {
			continue
		}
		count = min(count+1, len(best))
		at := count - 1
		for ; at > 0 && priced < best[at-1].Cost; at-- {
			best[at] = best[at-1]
		}
		best[at] = PoolOffer{g, priced}
	}
	return best[:count]
}

// A PoolOffer is a pool, with what a VNF pays there at some prices.
type PoolOffer struct {
	Pool int
	Cost float64
}
