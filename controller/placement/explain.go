package placement

import (
	"cmp"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// Constraint is a resource that binds on some alike servers.
type Constraint struct {
	Servers []int
	// Resource is an index into Problem.Resources.
	Resource int
	// Used and Capacity are sums over the servers.
	Used, Capacity float64
	// Saving is what one more unit on one of them is worth in the relaxation. It is a
	// rate: it holds for small additions, and more capacity never saves more than it promises.
	Saving float64
}

// Binding returns the resources that keep a result from being cheaper. Those
// whose whole capacity is worth most come first, since units differ.
func Binding(p *Problem, result *Result) []Constraint {
	if result.Prices == nil {
		return nil
	}
	var constraints []Constraint
	loads := Evaluate(p, result.Assignment).Loads
	for _, shape := range model.GroupServers(p.Servers, model.SameShape) {
		for k, capacity := range p.Servers[shape[0]].Capacity {
			// Alike servers differ in price where VNFs are kept from some of them.
			bySaving := map[float64]int{}
			for _, i := range shape {
				saving := result.Prices[i][k]
				if saving*capacity <= model.Negligible*math.Abs(result.Cost) {
					continue
				}
				if _, known := bySaving[saving]; !known {
					bySaving[saving], constraints = len(constraints), append(constraints, Constraint{Resource: k, Saving: saving})
				}
				c := &constraints[bySaving[saving]]
				c.Servers, c.Used, c.Capacity = append(c.Servers, i), c.Used+loads[i][k], c.Capacity+capacity
			}
		}
	}
	slices.SortStableFunc(constraints, func(a, b Constraint) int { return cmp.Compare(b.Saving*b.Capacity, a.Saving*a.Capacity) })
	return constraints
}

// LinkConstraint is a link that binds.
type LinkConstraint struct {
	Link Link
	// Used and Speed are in Gbps.
	Used, Speed float64
	// Saving is what one more Gbps is worth in the relaxation. Like a Constraint's, it is a rate.
	Saving float64
}

// BindingLinks returns the links that keep a result from being cheaper, those where a Gbps saves most first.
func BindingLinks(p *Problem, result *Result) []LinkConstraint {
	if p.Network == nil || result.LinkPrices == nil {
		return nil
	}
	var constraints []LinkConstraint
	for node, load := range Evaluate(p, result.Assignment).LinkLoads {
		speed, price := p.Network.Uplinks[node].Gbps, result.LinkPrices[node]
		constraints = append(constraints,
			LinkConstraint{Link{Node: node}, load.Up, speed, price.Up}, LinkConstraint{Link{Node: node, Down: true}, load.Down, speed, price.Down})
	}
	constraints = slices.DeleteFunc(constraints, func(c LinkConstraint) bool { return c.Saving*c.Speed <= model.Negligible*math.Abs(result.Cost) })
	slices.SortStableFunc(constraints, func(a, b LinkConstraint) int { return cmp.Compare(b.Saving, a.Saving) })
	return constraints
}

// Obstacle says what keeps a VNF from a server.
type Obstacle = model.Obstacle

// The obstacles. Where several apply, the first of these is named.
const (
	// ObstacleForbidden means that the VNF is not allowed there.
	ObstacleForbidden = model.ObstacleForbidden
	// ObstacleTooSmall means that the server could not hold it even if it were empty.
	ObstacleTooSmall = model.ObstacleTooSmall
	// ObstacleSpread means that another VNF of its spread flow is there.
	ObstacleSpread = model.ObstacleSpread
	// ObstacleFull means that other VNFs have the room that it needs.
	ObstacleFull = model.ObstacleFull
	// ObstacleLink means that its flow would overload a link.
	ObstacleLink = model.ObstacleLink
	// ObstacleLatency means that its flow would take longer than it may.
	ObstacleLatency = model.ObstacleLatency
	// ObstacleNone means that it could move there now.
	ObstacleNone = model.ObstacleNone
)

// Alternative is a server on which a VNF would cost less, links included.
type Alternative struct {
	Server   int
	Saving   float64
	Obstacle Obstacle
	// Peer is the VNF behind ObstacleSpread, or else -1.
	Peer int
	// Shortages sets the VNF's demand against the capacity for ObstacleTooSmall, and otherwise against what is free.
	Shortages []Shortage
	// Displaced is what the room that it would take, on links too, is worth to other VNFs, less the
	// worth of the room that it would leave. A move pays only if Saving is more.
	Displaced float64
}

// Alternatives says why a VNF is not on each cheaper server, the cheapest first.
func Alternatives(p *Problem, result *Result, vnf int) []Alternative {
	s, empty := model.NewWholeState(model.NewInstance(p), result.Assignment), model.NewCluster(p, false)
	here := result.Assignment[vnf]
	var alternatives []Alternative
	for i := range p.Servers {
		a := Alternative{Server: i, Saving: s.Gain(vnf, i), Obstacle: s.Obstacle(vnf, i), Peer: -1}
		if a.Saving <= 0 {
			continue
		}
		if result.Prices != nil {
			a.Displaced = model.Worth(p.Demand(vnf, i), result.Prices[i]) - model.Worth(p.Demand(vnf, here), result.Prices[here])
		}
		if _, changes := s.Preview(vnf, i); result.LinkPrices != nil {
			for _, c := range changes {
				a.Displaced += c.Gbps * c.Link.In(result.LinkPrices)
			}
		}
		switch a.Obstacle {
		case ObstacleTooSmall:
			a.Shortages = empty.Hosts[i].Lacking(&p.Kinds[p.VNFs[vnf]])
		case ObstacleSpread, ObstacleFull:
			a.Peer, a.Shortages = s.Conflict(vnf, i), s.Hosts[i].Lacking(&s.VNFs[vnf].Kind)
		}
		alternatives = append(alternatives, a)
	}
	slices.SortStableFunc(alternatives, func(a, b Alternative) int { return cmp.Compare(b.Saving, a.Saving) })
	return alternatives
}
