package placement

import "math"

const (
	// largestA keeps a below 1, which Algorithm 2's ratio of 1/(1-a) needs.
	largestA = 0.99
	// largestExponent keeps a price finite on a server that is overbooked hundreds of times.
	largestExponent = 500
)

// onlineRule holds the prices of the paper's Algorithm 2. Each starts at a·c⁺/n,
// and a VNF multiplies its server's by exp((√(1+4r/R)-1)/2). A price is therefore
// the start times the exponential of a sum over the server's VNFs, and that sum
// is what is kept: a departure takes its term out again, and a restart needs no state.
type onlineRule struct {
	servers []Server
	// a is 0 for the largest that the analysis allows.
	a float64
	// unit is each resource's largest capacity. Demands count in it, so that bytes or GiB make no difference.
	unit []float64
	// extremes holds the cheapest and the dearest server of each type.
	extremes []*Server
	// The paper's n, c⁻, c⁺ and r⁺.
	vnfs                                 int
	leastCost, largestCost, largestShare float64
	// exponents has a row of resources for each server.
	exponents []float64
	row       []float64
}

func newOnlineRule(p *Problem, a float64) *onlineRule {
	d := len(p.Resources)
	o := &onlineRule{
		servers: p.Servers, a: a, unit: largestCapacities(p), vnfs: len(p.VNFs), leastCost: math.Inf(1),
		exponents: make([]float64, len(p.Servers)*d), row: make([]float64, d),
	}
	for _, group := range groupServers(p.Servers, func(a, b *Server) bool { return a.Type == b.Type }) {
		o.extremes = append(o.extremes, &p.Servers[group[0]], &p.Servers[group[len(group)-1]])
	}
	seen := make([]bool, len(p.Kinds))
	for _, kind := range p.VNFs {
		if !seen[kind] {
			seen[kind] = true
			o.foresee(&p.Kinds[kind])
		}
	}
	return o
}

// largestCapacities returns each resource's largest capacity, or 1 where no server has any.
func largestCapacities(p *Problem) []float64 {
	largest := make([]float64, len(p.Resources))
	for k := range largest {
		for i := range p.Servers {
			largest[k] = max(largest[k], p.Servers[i].Capacity[k])
		}
		if largest[k] == 0 {
			largest[k] = 1
		}
	}
	return largest
}

// foresee widens c⁻, c⁺ and r⁺ to cover a kind.
func (o *onlineRule) foresee(kind *Kind) {
	for _, server := range o.extremes {
		cost := kind.CostOn(server)
		o.leastCost, o.largestCost = min(o.leastCost, cost), max(o.largestCost, cost)
		for k, amount := range kind.DemandOn(server) {
			o.largestShare = max(o.largestShare, amount/o.unit[k])
		}
	}
}

// startPrice returns a·c⁺/n.
func (o *onlineRule) startPrice() float64 {
	if o.largestCost <= 0 || o.largestShare == 0 {
		return 0
	}
	a := o.a
	if a == 0 {
		a = min(largestA, max(0, o.leastCost)/o.largestCost*float64(len(o.unit))/o.largestShare)
	}
	return a * o.largestCost / float64(o.vnfs)
}

// count notes that a VNF came to a server (+1) or left it (-1).
func (o *onlineRule) count(kind *Kind, server int, change float64) {
	host := &o.servers[server]
	for k, amount := range kind.DemandOn(host) {
		if capacity := host.Capacity[k]; capacity > 0 {
			o.exponents[server*len(o.unit)+k] += change * (math.Sqrt(1+4*amount/capacity) - 1) / 2
		}
	}
}

// growth returns a server's prices for a unit of each resource, as multiples of
// the start price. The next call overwrites them.
func (o *onlineRule) growth(server int) []float64 {
	for k := range o.row {
		o.row[k] = math.Exp(min(largestExponent, o.exponents[server*len(o.unit)+k])) / o.unit[k]
	}
	return o.row
}
