package model

import (
	"cmp"
	"math"
	"slices"
)

// Coupled reports whether what a VNF costs, or where it may go, depends on its chain in more ways than plain Spread.
// The linear relaxation and the methods built on it know only problems that are not coupled.
func Coupled(p *Problem) bool {
	heaviest := 0.0 // what a link would carry if every leg crossed it
	for _, flow := range p.Flows {
		if CoupledFlow(flow) {
			return true
		}
		if flow.Traffic != nil {
			route := Route{Flow: flow}
			heaviest += 2 * mostLegs(flow) * route.Load(true)
		}
	}
	return heaviest > 0 && p.Network != nil &&
		slices.ContainsFunc(p.Network.Uplinks, func(u Uplink) bool {
			return u.Cost > 0 || u.Gbps > 0 && u.Gbps-max(u.taken.Up, u.taken.Down) < heaviest
		})
}

// CoupledFlow reports whether a flow would make a problem coupled even if links were free and unlimited.
func CoupledFlow(flow Flow) bool {
	return flow.Spread && (flow.Domains != nil || hasReplicas(flow)) || flow.Traffic != nil && flow.Traffic.MaxLatency > 0
}

func hasReplicas(flow Flow) bool {
	return flow.Traffic != nil && len(flow.Traffic.Replicas) > 0 && len(flow.Traffic.Replicas) < flow.Length
}

// Uncoupled returns a relaxation of a problem that is not coupled: every placement that fits p fits it, and costs no more.
func Uncoupled(p *Problem) *Problem {
	plain := *p
	plain.Network, plain.Flows = nil, make([]Flow, len(p.Flows))
	for f, flow := range p.Flows {
		plain.Flows[f] = Flow{First: flow.First, Length: flow.Length, Spread: flow.Spread && !hasReplicas(flow)}
	}
	return &plain
}

// Ceiling returns more than any placement costs, or earns.
func Ceiling(in *Instance) float64 {
	price, ceiling := 0.0, DearestWays(in.Problem)
	for _, server := range in.Servers {
		price = max(price, server.Price)
	}
	for _, class := range in.Classes {
		ceiling += float64(class.Count) * price * max(slices.Max(class.Cost), -slices.Min(class.Cost))
	}
	return cmp.Or(1.01*ceiling, 1)
}

// DearestWays returns what the flows would pay for links if every leg were the dearest that there is.
func DearestWays(p *Problem) (cost float64) {
	tree, dearest := TreeOf(p), 0.0
	for server := range p.Servers {
		toRoot := 0.0
		for link := range tree.Path(server, Root) {
			toRoot += tree[link.Node()].Cost
		}
		dearest = max(dearest, 2*toRoot)
	}
	for _, flow := range p.Flows {
		if route := (Route{Flow: flow}); flow.Traffic != nil {
			cost += mostLegs(flow) * dearest * route.Charged()
		}
	}
	return cost
}

// mostLegs bounds the legs that one packet takes: those between its VNFs, and two at each end.
func mostLegs(flow Flow) float64 { return float64(flow.Length + 3) }

// Wires is a tree with its loads.
type Wires struct {
	Tree Tree
	// Load holds the Gbps on each link, and Cost is what the flows pay for it.
	Load []float64
	Cost float64
	// changes is scratch for Preview.
	changes []Change
}

// A Change is what some Gbps more, or fewer, would do to a link.
type Change struct {
	Link LinkID
	Gbps float64
}

// NewWires returns a tree that carries nothing.
func NewWires(tree Tree) *Wires { return &Wires{Tree: tree, Load: make([]float64, 2*len(tree))} }

// Charge adds some legs of a flow to the loads (+1), or takes them off (-1).
func (w *Wires) Charge(route *Route, legs []Leg, servers []int, change float64) {
	w.Cost += change * route.Cross(w.Tree, legs, servers, func(link LinkID, gbps float64) { w.Load[link] = max(0, w.Load[link]+change*gbps) })
}

// Move takes a VNF of a flow to a server, or to Unplaced, both in servers and in the loads.
func (w *Wires) Move(route *Route, servers []int, vnf, server int) {
	w.Charge(route, route.LegsAt[vnf], servers, -1)
	servers[vnf] = server
	w.Charge(route, route.LegsAt[vnf], servers, +1)
}

// Overloads reports whether a flow crosses a link that is overloaded.
func (w *Wires) Overloads(route *Route, servers []int) (overloads bool) {
	route.Cross(w.Tree, route.Legs, servers, func(link LinkID, gbps float64) { overloads = overloads || gbps > 0 && w.Room(link) < 0 })
	return overloads
}

// Preview returns by how much the links' cost would rise if a VNF of a flow went to a server, and how their loads
// would change. The next call overwrites the changes.
func (w *Wires) Preview(route *Route, servers []int, vnf, server int) (cost float64, changes []Change) {
	w.changes = w.changes[:0]
	sign, was := -1.0, servers[vnf]
	note := func(link LinkID, gbps float64) {
		for at := range w.changes {
			if w.changes[at].Link == link {
				w.changes[at].Gbps += sign * gbps
				return
			}
		}
		w.changes = append(w.changes, Change{link, sign * gbps})
	}
	cost = -route.Cross(w.Tree, route.LegsAt[vnf], servers, note)
	sign, servers[vnf] = 1, server
	cost += route.Cross(w.Tree, route.LegsAt[vnf], servers, note)
	servers[vnf] = was
	return cost, w.changes
}

// Paid returns Cost, or 0 on nil Wires.
func (w *Wires) Paid() float64 {
	if w == nil {
		return 0
	}
	return w.Cost
}

// Overloaded lists the links that carry more than they can. On nil Wires it lists none.
func (w *Wires) Overloaded() (links []LinkID) {
	if w == nil {
		return nil
	}
	for link := range LinkID(len(w.Load)) {
		if w.Room(link) < 0 {
			links = append(links, link)
		}
	}
	return links
}

// Remainder returns a node's uplink as it is for further flows, given the present loads.
func (w *Wires) Remainder(node int) Uplink {
	uplink := w.Tree[node]
	uplink.taken.Up += w.Load[UpFrom(node)]
	uplink.taken.Down += w.Load[DownTo(node)]
	return uplink
}

// Speed returns the Gbps that a link offers, which may be +Inf.
func (t Tree) Speed(link LinkID) float64 {
	switch uplink := &t[link.Node()]; {
	case uplink.Gbps == 0:
		return math.Inf(1)
	case link.Link().Down:
		return max(0, uplink.Gbps-uplink.taken.Down)
	default:
		return max(0, uplink.Gbps-uplink.taken.Up)
	}
}

// Limit returns the most that fits on a link.
func (t Tree) Limit(link LinkID) float64 {
	return t.Speed(link) + capacityTolerance*t[link.Node()].Gbps
}

// Sealed reports, for each node, whether all the servers beneath it lie in one domain. A flow that is spread over the
// domains must then pass above that node between any two of its positions.
func (t Tree) Sealed(domains *Domains) []bool {
	sealed, reached, domainOf := slices.Repeat([]bool{true}, len(t)), make([]bool, len(t)), make([]int, len(t))
	for server, domain := range domains.Of {
		for node := server; node != Root; node = t[node].To {
			sealed[node] = sealed[node] && (!reached[node] || domainOf[node] == domain)
			reached[node], domainOf[node] = true, domain
		}
	}
	return sealed
}
