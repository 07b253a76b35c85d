// Package online holds the rules that place one chain at a time. Each gives a VNF the server with room where its cost
// plus its priced demand is least, and they differ only in their prices: the paper's Algorithm 2 (algorithm2.go),
// prices learned from earlier arrivals (priced.go), or none.
package online

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

const (
	// largestA keeps a below 1, which Algorithm 2's ratio of 1/(1-a) needs.
	largestA = 0.99
	// largestExponent keeps a price finite on a server that is overbooked hundreds of times.
	largestExponent = 500
)

// Algorithm2 holds the prices of the paper's Algorithm 2. Each starts at a·c⁺/n,
// and a VNF multiplies its server's by exp((√(1+4r/R)-1)/2). A price is therefore
// the start times the exponential of a sum over the server's VNFs, and that sum
// is what is kept: a departure takes its term out again, and a restart needs no state.
type Algorithm2 struct {
	servers []model.Server
	// a is 0 for the largest that the analysis allows.
	a float64
	// unit is each resource's largest capacity. Demands count in it, so that bytes or GiB make no difference.
	unit []float64
	// extremes holds the cheapest and the dearest server of each type.
	extremes []*model.Server
	// The paper's n, c⁻, c⁺ and r⁺.
	vnfs                                 int
	leastCost, largestCost, largestShare float64
	// exponents has a row of resources for each server.
	exponents []float64
	row       []float64
}

// NewAlgorithm2 takes the constants that the paper needs in advance from the VNFs of p.
func NewAlgorithm2(p *model.Problem, a float64) *Algorithm2 {
	d := len(p.Resources)
	o := &Algorithm2{
		servers: p.Servers, a: a, unit: model.LargestCapacities(p), vnfs: len(p.VNFs), leastCost: math.Inf(1),
		exponents: make([]float64, len(p.Servers)*d), row: make([]float64, d),
	}
	for _, group := range model.GroupServers(p.Servers, func(a, b *model.Server) bool { return a.Type == b.Type }) {
		o.extremes = append(o.extremes, &p.Servers[group[0]], &p.Servers[group[len(group)-1]])
	}
	seen := make([]bool, len(p.Kinds))
	for _, kind := range p.VNFs {
		if !seen[kind] {
			seen[kind] = true
			o.Foresee(&p.Kinds[kind])
		}
	}
	return o
}

// Expect raises n, the number of VNFs, if it is lower.
func (o *Algorithm2) Expect(vnfs int) { o.vnfs = max(o.vnfs, vnfs) }

// Foresee widens c⁻, c⁺ and r⁺ to cover a kind.
func (o *Algorithm2) Foresee(kind *model.Kind) {
	for _, server := range o.extremes {
		cost := kind.CostOn(server)
		o.leastCost, o.largestCost = min(o.leastCost, cost), max(o.largestCost, cost)
		for k, amount := range kind.DemandOn(server) {
			o.largestShare = max(o.largestShare, amount/o.unit[k])
		}
	}
}

// StartPrice returns a·c⁺/n.
func (o *Algorithm2) StartPrice() float64 {
	if o.largestCost <= 0 || o.largestShare == 0 {
		return 0
	}
	a := o.a
	if a == 0 {
		a = min(largestA, max(0, o.leastCost)/o.largestCost*float64(len(o.unit))/o.largestShare)
	}
	return a * o.largestCost / float64(o.vnfs)
}

// Count notes that a VNF came to a server (+1) or left it (-1).
func (o *Algorithm2) Count(kind *model.Kind, server int, change float64) {
	host := &o.servers[server]
	for k, amount := range kind.DemandOn(host) {
		if capacity := host.Capacity[k]; capacity > 0 {
			o.exponents[server*len(o.unit)+k] += change * (math.Sqrt(1+4*amount/capacity) - 1) / 2
		}
	}
}

// Growth returns a server's prices for a unit of each resource, as multiples of
// the start price. The next call overwrites them.
func (o *Algorithm2) Growth(server int) []float64 {
	for k := range o.row {
		o.row[k] = math.Exp(min(largestExponent, o.exponents[server*len(o.unit)+k])) / o.unit[k]
	}
	return o.row
}
