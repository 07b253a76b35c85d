package online

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

const (
	// A Gbps on a full link costs congestionShare of what the flows that are present pay for each Gbps of their rate.
	// The price goes with the power congestionPower of the load, up to mostCongestion times the speed.
	congestionShare, congestionPower, mostCongestion = 0.2, 6, 1.3
	// Where the number of flows to come is known, the load is the one to expect by then, but at most mostForesight times today's.
	mostForesight = 4
	// tieShare, of a VNF's cost, is charged for going to another server, so that ties keep a chain together.
	tieShare = 1e-9
)

// Network holds the loads on a cluster's links, and lays out the chains that they or their own rules couple.
type Network struct {
	*model.Wires
	problem *model.Problem
	cluster *model.Cluster
	// matters means that some link has a cost or a limit.
	matters bool
	// finder is nil until a chain needs it.
	finder *layout.Finder
	// hosting and gbps add up the costs and rates of the flows that load links.
	hosting, gbps float64
	// flows counts those, and expected is how many there will be in the end, or 0.
	flows, expected float64
}

// NewNetwork returns a problem's links, which carry nothing yet. expected is as for NewPriced.
func NewNetwork(p *model.Problem, cluster *model.Cluster, expected int) *Network {
	tree := model.TreeOf(p)
	matters := slices.ContainsFunc(tree, func(u model.Uplink) bool { return u.Cost > 0 || u.Gbps > 0 })
	return &Network{Wires: model.NewWires(tree), problem: p, cluster: cluster, matters: matters, expected: float64(expected)}
}

// Couples reports whether a flow's VNFs must be placed with regard to each other, beyond plain Spread.
func (n *Network) Couples(flow model.Flow) bool { return n.loads(flow) || model.CoupledFlow(flow) }

func (n *Network) loads(flow model.Flow) bool {
	return n.matters && flow.Traffic != nil && flow.Traffic.Gbps > 0
}

// Carry adds a flow to the links' loads (+1), or takes it off (-1).
func (n *Network) Carry(flow model.Flow, chain []model.Kind, servers []int, change float64) {
	if !n.loads(flow) || !slices.ContainsFunc(servers, func(server int) bool { return server != model.Unplaced }) {
		return
	}
	flow.Length = len(chain)
	route := model.NewRoute(flow)
	n.Charge(route, route.Legs, servers, change)
	n.flows, n.gbps = n.flows+change, n.gbps+change*route.Charged()
	for vnf, server := range servers {
		if server != model.Unplaced {
			n.hosting += change * math.Abs(chain[vnf].CostOn(&n.problem.Servers[server]))
		}
	}
}

// Gate returns a test of whether a flow's next VNF may go to a server, given those of the VNFs before it. It treats a
// full link as a full server. The test is not safe for concurrent use.
func (n *Network) Gate(flow model.Flow) func(earlier []int, server int) bool {
	route, servers, own := model.NewRoute(flow), make([]int, flow.Length), map[model.LinkID]float64{}
	return func(earlier []int, server int) bool {
		for vnf := copy(servers, earlier); vnf < len(servers); vnf++ {
			servers[vnf] = model.Unplaced
		}
		servers[len(earlier)] = server
		fits := route.Lawful(n.Tree, servers)
		clear(own)
		route.Cross(n.Tree, route.Legs, servers, func(link model.LinkID, gbps float64) {
			own[link] += gbps
			fits = fits && (gbps == 0 || own[link] <= n.Room(link))
		})
		return fits
	}
}

// LastStop returns the server from which a flow comes to its next VNF, given those of the VNFs before it, or Unplaced.
func LastStop(flow model.Flow, earlier []int) int {
	switch {
	case len(earlier) > 0:
		return earlier[len(earlier)-1]
	case flow.Traffic != nil && len(flow.Traffic.Ingresses) > 0:
		return flow.Traffic.Ingresses[0]
	}
	return model.Unplaced
}

// Lay returns the cheapest layout of a chain in the room that is left, where the cluster's prices count at a weight.
// With congestion, links get a price too as they fill. It changes nothing.
func (n *Network) Lay(flow model.Flow, chain []model.Kind, weight float64, congestion bool) ([]int, *model.NoFitError) {
	if n.finder == nil {
		n.finder = layout.NewFinder(n.problem.Servers, n.Tree)
		n.finder.Among(model.Indexes(len(n.problem.Servers)))
	}
	fullPrice, growth := 0.0, min(max(n.expected/(n.flows+1), 1), mostForesight)
	if congestion && n.gbps > model.Negligible {
		fullPrice = congestionShare * max(0, n.hosting+n.Cost) / n.gbps
	}
	n.finder.SetTariffs(
		func(host, k int) layout.Tariff {
			return layout.Within(n.cluster.Hosts[host].Room(k), weight*n.cluster.Prices(host)[k])
		},
		func(link model.LinkID) layout.Tariff {
			price := fullPrice
			for range congestionPower {
				price *= min(mostCongestion, growth*n.Load[link]/n.Tree.Limit(link))
			}
			return layout.Within(n.Room(link), price)
		})
	request := layout.Chain{Route: model.NewRoute(flow), Kinds: chain, Tie: n.tie(chain, weight), Extra: func(_, host int) float64 {
		if n.cluster.Closed(host) {
			return math.Inf(1)
		}
		return 0
	}}
	found := n.finder.Cheapest(request, layout.Thorough)
	if found.Servers != nil {
		return slices.Clone(found.Servers), nil
	}
	if _, refusal := FitChain(n.cluster, chain, false, weight); refusal != nil {
		return nil, refusal
	}
	return nil, n.finder.Explain(request, found)
}

// tie outweighs the markup by which a fuller server is dearer than others of its tier, which is no true cost.
func (n *Network) tie(chain []model.Kind, weight float64) float64 {
	if len(chain) == 0 {
		return 0
	}
	host := n.cluster.Cheapest(&chain[0], weight, func(int) bool { return true })
	if host == model.Unplaced {
		return 0
	}
	server := &n.problem.Servers[host]
	return tieShare*max(math.Abs(chain[0].CostOn(server)), model.Negligible) + loadMarkup*weight*model.Worth(chain[0].DemandOn(server), n.cluster.Prices(host))
}
