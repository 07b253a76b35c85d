package model

import (
	"slices"

	"mvdp/controller/placement/internal/matching"
)

// This file states each rule once. The algorithms ask it, and never compare a load, a set or a flow themselves.
//
//	cost         Kind.CostOn and State.Cost for a VNF, and Route.Cross for links (route.go)
//	eligibility  Eligible
//	capacity     Limit and HasRoom
//	spread       Route.Rival, and for plain Spread its quick forms: Instance.Groups, State.Conflict, Crowded and Separate
//	links        Wires.Room, with the loads of Route.Cross
//	latency      Route.Late

const (
	// capacityTolerance is the share of a capacity by which the algorithms let a load pass it, so that 0.1 + 0.2 fits in 0.3.
	capacityTolerance = 1e-10
	// CheckTolerance is what Evaluate allows. It is wider because the same demands, added in another order, round differently.
	CheckTolerance = 5 * capacityTolerance
	// Negligible is the share of a cost below which a difference is rounding error.
	Negligible = 1e-9
)

// Obstacle says what keeps a VNF from a server.
type Obstacle string

// The obstacles. Package placement describes them.
const (
	ObstacleForbidden Obstacle = "forbidden"
	ObstacleTooSmall  Obstacle = "too-small"
	ObstacleSpread    Obstacle = "spread"
	ObstacleFull      Obstacle = "full"
	ObstacleLink      Obstacle = "link"
	ObstacleLatency   Obstacle = "latency"
	ObstacleNone      Obstacle = "none"
)

// Obstacle tries each rule in turn, and names the first that keeps a VNF from a host other than its own.
func (s *State) Obstacle(vnf, host int) Obstacle {
	switch v, h := &s.VNFs[vnf], &s.Hosts[host]; {
	case !v.Allowed.Has(h.Index):
		return ObstacleForbidden
	case !s.Eligible(vnf, host):
		return ObstacleTooSmall
	case s.Conflict(vnf, host) >= 0:
		return ObstacleSpread
	case !h.HasRoom(&v.Kind):
		return ObstacleFull
	}
	return s.wireObstacle(vnf, host)
}

func (s *State) wireObstacle(vnf, host int) Obstacle {
	if s.Wires == nil {
		return ObstacleNone
	}
	route, servers, at := s.RouteOf(vnf)
	return s.Wires.Obstacle(route, servers, at, host)
}

// Obstacle says whether a link or the flow's latency keeps one of its VNFs from a server.
func (w *Wires) Obstacle(route *Route, servers []int, vnf, server int) Obstacle {
	_, changes := w.Preview(route, servers, vnf, server)
	if slices.ContainsFunc(changes, func(c Change) bool { return c.Gbps > 0 && c.Gbps > w.Room(c.Link) }) {
		return ObstacleLink
	}
	was := servers[vnf]
	servers[vnf] = server
	late := route.Late(w.Tree, servers)
	if servers[vnf] = was; late {
		return ObstacleLatency
	}
	return ObstacleNone
}

// Room returns the Gbps that a link has left. It is negative where the link is overloaded.
func (w *Wires) Room(link LinkID) float64 { return w.Tree.Limit(link) - w.Load[link] }

// Cost returns what a VNF itself would cost on a host, without links.
func (s *State) Cost(vnf, host int) float64 { return s.VNFs[vnf].CostOn(&s.Hosts[host].Server) }

// Worth returns what a demand is worth at some dual prices. The rows are too short for gonum's Dot, which is not inlined.
func Worth(demand, prices []float64) float64 {
	sum := 0.0
	for k, amount := range demand {
		sum += amount * prices[k]
	}
	return sum
}

// Eligible reports whether a kind is allowed on the server of some index, and fits there alone.
func Eligible(k *Kind, server *Server, index int) bool {
	return k.Allowed.Has(index) && holds(server.Capacity, k.DemandOn(server))
}

// Eligible reports whether a VNF could run on a host that was empty.
func (s *State) Eligible(vnf, host int) bool {
	v := &s.VNFs[vnf]
	return v.anywhere || Eligible(&v.Kind, &s.Hosts[host].Server, s.Hosts[host].Index)
}

// Limit returns the largest load that fits in a capacity.
func Limit(capacity float64) float64 { return capacity * (1 + capacityTolerance) }

func holds(capacity, demand []float64) bool {
	for k, amount := range demand {
		if amount > Limit(capacity[k]) {
			return false
		}
	}
	return true
}

// Room returns what the host has left of a resource. It is negative where the host is overfull.
func (h *Host) Room(resource int) float64 { return Limit(h.Capacity[resource]) - h.Load[resource] }

// lacks reports whether the host has no room for so much more of a resource. Even an overfull one has room for none.
func (h *Host) lacks(resource int, amount float64) bool {
	return amount > 0 && amount > h.Room(resource)
}

// HasRoom reports whether one more VNF of a kind fits on the host.
func (h *Host) HasRoom(kind *Kind) bool {
	for k, amount := range kind.DemandOn(&h.Server) {
		if h.lacks(k, amount) {
			return false
		}
	}
	return true
}

// HasRoomInstead reports whether a VNF of a kind would fit on the host once one of another kind had left.
func (h *Host) HasRoomInstead(kind, leaving *Kind) bool {
	freed := leaving.DemandOn(&h.Server)
	for k, amount := range kind.DemandOn(&h.Server) {
		if h.lacks(k, amount-freed[k]) {
			return false
		}
	}
	return true
}

// Overfull reports whether any of the host's loads is past its limit.
func (h *Host) Overfull() bool {
	for k := range h.Load {
		if h.Room(k) < 0 {
			return true
		}
	}
	return false
}

// Conflict returns a VNF of the same spread flow that keeps another from a host, or -1.
func (s *State) Conflict(vnf, host int) int {
	if s.Wires != nil {
		route, servers, at := s.RouteOf(vnf)
		if rival := route.Rival(servers, at, host); rival >= 0 {
			return route.First + rival
		}
		return -1
	}
	for peer := int(s.VNFs[vnf].nextPeer); peer != vnf; peer = int(s.VNFs[peer].nextPeer) {
		if s.VNFs[peer].Host == host {
			return peer
		}
	}
	return -1
}

// Domain returns what two VNFs of a spread flow may not share, given the server of one.
func (r *Route) Domain(server int) int {
	if r.Domains == nil {
		return server
	}
	return r.Domains.Of[server]
}

// Rival returns a VNF of the flow that keeps another from a server, or -1. Replicas are not each other's rivals.
func (r *Route) Rival(servers []int, vnf, server int) int {
	if !r.Spread {
		return -1
	}
	for other, taken := range servers {
		if taken != Unplaced && r.Domain(taken) == r.Domain(server) && r.PositionOf[other] != r.PositionOf[vnf] {
			return other
		}
	}
	return -1
}

// Lawful reports whether the flow keeps to spread and latency on these servers.
func (r *Route) Lawful(tree Tree, servers []int) bool {
	for vnf, server := range servers {
		if server != Unplaced && r.Rival(servers[:vnf], vnf, server) >= 0 {
			return false
		}
	}
	return !r.Late(tree, servers)
}

// Late reports whether the flow takes longer than it may on these servers.
func (r *Route) Late(tree Tree, servers []int) bool {
	return r.Traffic.MaxLatency > 0 && r.Latency(tree, servers) > r.Traffic.MaxLatency
}

// Crowded reports whether the VNFs of a group would be in conflict on these servers.
func Crowded(servers []int) bool {
	for at, server := range servers {
		if slices.Contains(servers[:at], server) {
			return true
		}
	}
	return false
}

// An Offer is a server that a VNF could have, at some cost.
type Offer struct {
	Server int
	Cost   float64
}

// Separate gives each VNF of a group one of its offers, so that none conflict, at the least total cost. If that cannot be
// done, it returns servers only for the VNFs before the first that cannot be served.
// No VNF needs more offers than the group is long, since with that many it can always choose last.
func Separate(offers [][]Offer) (servers []int, cost float64) {
	var graph matching.Graph
	var serverAt []int
	columnOf := map[int]int{}
	for _, own := range offers {
		for _, offer := range own {
			if _, seen := columnOf[offer.Server]; !seen {
				columnOf[offer.Server], serverAt = len(serverAt), append(serverAt, offer.Server)
			}
			graph.Add(columnOf[offer.Server], offer.Cost)
		}
		graph.EndRow()
	}
	servers, cost, _ = graph.Match()
	for at, column := range servers {
		servers[at] = serverAt[column]
	}
	return servers, cost
}
