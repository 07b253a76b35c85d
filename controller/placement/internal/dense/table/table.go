// Package table is what the dense searches share: a problem with every pair of
// VNF and server written out, the best answer so far, and a budget of work.
package table

import (
	"math"
	"slices"
)

// NotSpread is the flow of a VNF that may share a server with any other.
const NotSpread = -1

// Table is a problem small enough to hold a cost and a demand for every pair.
type Table struct {
	VNFs, Servers, Resources int
	// Costs is indexed by Pair. It is +Inf for a pair that is forbidden or that
	// exceeds the server on its own.
	Costs []float64
	// Demands holds a row of resources for each Pair, and Capacities one for each server.
	Demands, Capacities []float64
	// Flow holds, for each VNF, the index of its spread flow or NotSpread.
	Flow []int
	// Flows holds the VNFs of each spread flow.
	Flows [][]int
}

// New returns a table of zeros with no spread flow. The searches need at least one resource.
func New(vnfs, servers, resources int) *Table {
	return &Table{
		VNFs: vnfs, Servers: servers, Resources: resources,
		Costs:      make([]float64, vnfs*servers),
		Demands:    make([]float64, vnfs*servers*resources),
		Capacities: make([]float64, servers*resources),
		Flow:       slices.Repeat([]int{NotSpread}, vnfs),
	}
}

// Spread keeps the given VNFs on different servers.
func (t *Table) Spread(vnfs []int) {
	if len(vnfs) < 2 {
		return
	}
	for _, vnf := range vnfs {
		t.Flow[vnf] = len(t.Flows)
	}
	t.Flows = append(t.Flows, vnfs)
}

// Pair returns the index of a VNF on a server.
func (t *Table) Pair(vnf, server int) int { return vnf*t.Servers + server }

// Cost returns what a VNF costs on a server.
func (t *Table) Cost(vnf, server int) float64 { return t.Costs[t.Pair(vnf, server)] }

// Allows reports whether a VNF may go on a server.
func (t *Table) Allows(vnf, server int) bool { return t.Cost(vnf, server) <= math.MaxFloat64 }

// Demand returns what a VNF uses of each resource on a server.
func (t *Table) Demand(vnf, server int) []float64 {
	return t.Demands[t.Pair(vnf, server)*t.Resources:][:t.Resources]
}

// Capacity returns what a server has of each resource.
func (t *Table) Capacity(server int) []float64 {
	return t.Capacities[server*t.Resources:][:t.Resources]
}

// Evaluate returns the cost of an assignment, or +Inf if it does not fit.
func (t *Table) Evaluate(assignment []int) float64 {
	cost := 0.0
	loads := make([]float64, len(t.Capacities))
	for vnf, server := range assignment {
		cost += t.Cost(vnf, server)
		for k, amount := range t.Demand(vnf, server) {
			loads[server*t.Resources+k] += amount
		}
	}
	for at, load := range loads {
		if load > t.Capacities[at] {
			return math.Inf(1)
		}
	}
	lastFlow := slices.Repeat([]int{NotSpread}, t.Servers)
	for flow, vnfs := range t.Flows {
		for _, vnf := range vnfs {
			if lastFlow[assignment[vnf]] == flow {
				return math.Inf(1)
			}
			lastFlow[assignment[vnf]] = flow
		}
	}
	return cost
}

// CostRange returns the sums of each VNF's least and greatest cost, between
// which every plan lies. The least is +Inf if some VNF has no server.
func (t *Table) CostRange() (least, greatest float64) {
	for vnf := range t.VNFs {
		low, high := math.Inf(1), math.Inf(-1)
		for server := range t.Servers {
			if t.Allows(vnf, server) {
				low, high = min(low, t.Cost(vnf, server)), max(high, t.Cost(vnf, server))
			}
		}
		least, greatest = least+low, greatest+high
	}
	return least, greatest
}

// Grain returns the largest number of which every finite value is a whole
// multiple, or 0 if they do not all end within six decimal places.
func Grain(values []float64) float64 {
	for scale := 1.0; scale <= 1e6; scale *= 10 {
		if divisor, whole := commonDivisor(values, scale); whole {
			return float64(divisor) / scale
		}
	}
	return 0
}

func commonDivisor(values []float64, scale float64) (divisor int64, whole bool) {
	// A few roundings, as in a cost times a price, and no more.
	const noise = 1e-15
	for _, value := range values {
		if math.IsInf(value, 0) {
			continue
		}
		scaled := math.Abs(value * scale)
		rounded := math.Round(scaled)
		if scaled > 1e13 || math.Abs(scaled-rounded) > noise*scaled {
			return 0, false
		}
		for rest := int64(rounded); rest != 0 && divisor != 1; {
			divisor, rest = rest, divisor%rest
		}
	}
	return divisor, true
}

// Fits reports whether there is room for a demand in every resource.
func Fits(demand, room []float64) bool {
	for k, amount := range demand {
		if amount > room[k] {
			return false
		}
	}
	return true
}

// PricedCost returns what a VNF costs on a server, with its demand paid for at
// the given prices, one for each entry of Capacities.
func (t *Table) PricedCost(vnf, server int, prices []float64) float64 {
	cost := t.Cost(vnf, server)
	for k, amount := range t.Demand(vnf, server) {
		cost += amount * prices[server*t.Resources+k]
	}
	return cost
}
