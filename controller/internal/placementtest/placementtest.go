// Package placementtest draws small placement problems with every feature of the network, and solves them by brute force.
package placementtest

import (
	"math"
	"math/rand/v2"
	"time"

	"mvdp/controller/placement"
)

// RandomTree returns a problem of at most so many VNFs, on three to five servers under up to three switches. Most fit.
func RandomTree(seed uint64, vnfs int) *placement.Problem {
	d := drawer{rand.New(rand.NewPCG(seed, 12))}
	p := &placement.Problem{Resources: []string{"cores", "memory"}}
	servers, switches, racks := 3+d.IntN(3), d.IntN(4), &placement.Domains{}
	for range servers {
		capacity := []float64{float64(2 + d.IntN(5)), float64(4 + d.IntN(8))}
		p.Servers = append(p.Servers, placement.Server{Type: d.IntN(2), Price: d.oneOf(0.5, 1, 1, 1.25, 2), Capacity: capacity})
		racks.Of = append(racks.Of, d.IntN(4))
	}
	if d.oneIn(8) {
		switches = -1
	} else {
		p.Network = d.network(servers, switches)
	}
	for server := 0; switches > 1 && seed%2 == 0 && server < servers; server++ {
		racks.Of[server] = p.Network.Uplinks[server].To
	}
	for len(p.VNFs) < vnfs-1 {
		d.addFlow(p, racks, vnfs-len(p.VNFs))
	}
	return p
}

type drawer struct{ *rand.Rand }

func (d drawer) oneIn(n int) bool                { return d.IntN(n) == 0 }
func (d drawer) oneOf(values ...float64) float64 { return values[d.IntN(len(values))] }
func (d drawer) micros(below int) time.Duration {
	return time.Duration(d.IntN(below)) * time.Microsecond
}

func (d drawer) network(servers, switches int) *placement.Network {
	network, costs := &placement.Network{}, d.oneOf(0, 1, 1, 1)
	for node := range servers + switches {
		uplink := placement.Uplink{To: placement.Root, Gbps: d.oneOf(0, 5, 8, 10, 10, 25), Cost: costs * d.oneOf(0, 0.1, 0.5, 1), Latency: d.micros(6)}
		// A switch hangs from a later one, so there is no loop.
		if above := max(servers, node+1) + d.IntN(switches+1); above < servers+switches {
			uplink.To = above
		}
		network.Uplinks = append(network.Uplinks, uplink)
	}
	return network
}

func (d drawer) addFlow(p *placement.Problem, racks *placement.Domains, most int) {
	traffic := &placement.Traffic{
		Gbps: d.oneOf(0, 0.5, 1, 2, 3), FrameSize: int(d.oneOf(0, 64, 512)), CarriageBytes: int(d.oneOf(0, 22)), Symmetric: d.oneIn(5),
		Ingresses: d.Perm(len(p.Servers))[:int(d.oneOf(0, 0, 1, 1, 2))], Egresses: d.Perm(len(p.Servers))[:int(d.oneOf(0, 0, 0, 1, 1, 2))],
	}
	if d.oneIn(3) {
		traffic.Processing = d.micros(10)
		traffic.MaxLatency = traffic.Processing + 12*time.Microsecond + d.micros(30)
	}
	flow := placement.Flow{First: len(p.VNFs), Spread: d.oneIn(3), Traffic: traffic}
	if d.oneIn(2) {
		flow.Domains = racks
	}
	for positions := 1 + d.IntN(3); positions > 0 && flow.Length < most; positions-- {
		kind := placement.Kind{Cost: []float64{float64(1 + d.IntN(9)), float64(1 + d.IntN(9))}, Demand: []float64{d.oneOf(1, 1, 2), d.oneOf(1, 2, 3)}}
		if d.oneIn(6) {
			kind.Allowed = &placement.ServerSet{}
			for _, server := range d.Perm(len(p.Servers))[1:] {
				kind.Allowed.Add(server)
			}
		}
		replicas := min(int(d.oneOf(1, 1, 1, 1, 2, 3)), most-flow.Length)
		for range replicas {
			p.VNFs = append(p.VNFs, len(p.Kinds))
		}
		p.Kinds, traffic.Replicas, flow.Length = append(p.Kinds, kind), append(traffic.Replicas, replicas), flow.Length+replicas
	}
	p.Flows = append(p.Flows, flow)
}

// Each calls visit with every assignment that fits. The next call overwrites it.
func Each(p *placement.Problem, visit func(assignment []int, cost float64)) {
	assignment := make([]int, 0, len(p.VNFs))
	var extend func()
	extend = func() {
		// No rule that a part of an assignment breaks is mended by the rest.
		e := placement.Evaluate(p, assignment)
		switch {
		case len(e.Violations) > len(p.VNFs)-len(assignment):
		case len(assignment) == len(p.VNFs):
			visit(assignment, e.Cost)
		default:
			for server := range p.Servers {
				assignment = append(assignment, server)
				extend()
				assignment = assignment[:len(assignment)-1]
			}
		}
	}
	extend()
}

// LeastCost returns the optimum, or +Inf if nothing fits.
func LeastCost(p *placement.Problem) float64 {
	least := math.Inf(1)
	Each(p, func(_ []int, cost float64) { least = min(least, cost) })
	return least
}
