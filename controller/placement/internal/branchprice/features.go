package branchprice

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

// features numbers the things that layouts add up to, each of which may get a row. Every one is a sum over the layout's
// VNFs and crossings, so a price on it is something that the finder can charge.
//
//	flows      1 for a layout of the flow
//	resources  the share that it takes of a server's resource
//	links      the share that it takes of a link
//	hosted     its VNFs of a class on a server
//	crossings  its inner or outer legs on a link, for the flows that load links alike
//	pairs      1 if a given VNF is on a server
//
// The last three are whole numbers in any placement, and are branched on in that order. A branch on a count rules out
// at once all the placements that differ only in which of some alike flows does what.
type features struct {
	in *model.Instance
	// These hold the first number of each sort, and count that of all.
	resources, links, hosted, crossings, pairs, count int
	// loadOf numbers the flows that load links alike. It is -1 for one whose crossings are not counted.
	loadOf []int
}

func newFeatures(in *model.Instance) *features {
	x := &features{in: in}
	loadOf, loads := model.NumberAlike(len(in.Routes), func(f int) uint64 { return math.Float64bits(in.Routes[f].Load(true)) }, func(a, b int) bool {
		first, second := &in.Routes[a], &in.Routes[b]
		return first.Load(true) == second.Load(true) && first.Load(false) == second.Load(false) && first.Charged() == second.Charged()
	})
	for f := range in.Routes {
		if in.Routes[f].Forks || in.Routes[f].Charged() == 0 {
			loadOf[f] = -1
		}
	}
	x.loadOf, x.resources = loadOf, len(in.Routes)
	x.links = x.resources + len(in.Servers)*len(in.Resources)
	x.hosted = x.links + 2*len(in.Tree)
	x.crossings = x.hosted + len(in.Classes)*len(in.Servers)
	x.pairs = x.crossings + 4*len(loads)*len(in.Tree)
	x.count = x.pairs + len(in.VNFs)*len(in.Servers)
	return x
}

func (x *features) resource(server, k int) int { return x.resources + server*len(x.in.Resources) + k }
func (x *features) host(vnf, server int) int {
	return x.hosted + x.in.ClassOf[vnf]*len(x.in.Servers) + server
}
func (x *features) pair(vnf, server int) int { return x.pairs + vnf*len(x.in.Servers) + server }

func (x *features) crossing(flow int, link model.LinkID, inner bool) int {
	feature := x.crossings + 2*(2*x.loadOf[flow]*len(x.in.Tree)+int(link))
	if inner {
		feature++
	}
	return feature
}

// capacityOf returns the whole of which the feature of a resource or a link is a share.
func (x *features) capacityOf(feature int) float64 {
	if feature >= x.links {
		return x.in.Tree.Limit(model.LinkID(feature - x.links))
	}
	d := len(x.in.Resources)
	return model.Limit(x.in.Servers[(feature-x.resources)/d].Capacity[(feature-x.resources)%d])
}

// unitPrice turns the charge for the whole of a resource or a link into that for a unit.
func (x *features) unitPrice(charges []float64, feature int) float64 {
	if charges[feature] == 0 {
		return 0
	}
	return charges[feature] / x.capacityOf(feature)
}

func (x *features) newColumn(flow int, servers []int) *column {
	in, route := x.in, &x.in.Routes[flow]
	c, uses := &column{flow: flow, servers: slices.Clone(servers)}, []use{{flow, 1}}
	share := func(feature int, amount float64) {
		if amount > 0 {
			uses = append(uses, use{feature, amount / x.capacityOf(feature)})
		}
	}
	c.cost = route.Cross(in.Tree, route.Legs, servers, func(link model.LinkID, gbps float64) { share(x.links+int(link), gbps) })
	for at, server := range servers {
		vnf := route.First + at
		c.cost, uses = c.cost+in.Cost(vnf, server), append(uses, use{x.host(vnf, server), 1}, use{x.pair(vnf, server), 1})
		for k, amount := range in.Demand(vnf, server) {
			share(x.resource(server, k), amount)
		}
	}
	for at := 0; x.loadOf[flow] >= 0 && at < len(route.Legs); at++ {
		from, to, _ := route.Nodes(route.Legs[at], servers)
		for link := range in.Tree.Path(from, to) {
			uses = append(uses, use{x.crossing(flow, link, route.Legs[at].Inner), 1})
		}
	}
	slices.SortFunc(uses, func(a, b use) int { return a.feature - b.feature })
	for _, u := range uses {
		if last := len(c.uses) - 1; last >= 0 && c.uses[last].feature == u.feature {
			c.uses[last].amount += u.amount
		} else {
			c.uses = append(c.uses, u)
		}
	}
	return c
}

// chain returns a flow as the finder takes it, paying whatever is in charges when it is asked.
func (x *features) chain(flow int, charges []float64) layout.Chain {
	route := &x.in.Routes[flow]
	chain := layout.Chain{Route: route, Kinds: model.AppendKinds(nil, x.in.Problem, route.Flow), Extra: func(at, server int) float64 {
		return charges[x.host(route.First+at, server)] + charges[x.pair(route.First+at, server)]
	}}
	if x.loadOf[flow] >= 0 {
		chain.Penalty = func(link model.LinkID, inner bool) float64 { return charges[x.crossing(flow, link, inner)] }
	}
	return chain
}

// grain returns a number of which every placement's cost is a multiple, or 0.
func grain(in *model.Instance) float64 {
	var terms []float64
	for _, class := range in.Classes {
		for server := range in.Servers {
			terms = append(terms, class.CostOn(&in.Servers[server]))
		}
	}
	for _, route := range in.Routes {
		for _, leg := range route.Legs {
			for _, uplink := range in.Tree {
				terms = append(terms, leg.Share*route.Charged()*uplink.Cost)
			}
		}
	}
	return table.Grain(terms)
}
