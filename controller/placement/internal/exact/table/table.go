// Package table is what the exact methods share: the cost of every pair of a VNF and a server, and the best answer so far.
package table

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

// Table is an instance, with the cost of each pair written out.
type Table struct {
	*model.Instance
	// These counts stand in front of the instance's lists of the same names.
	VNFs, Servers, Resources int
	// Costs is indexed by Pair. It is +Inf for a pair that is not eligible.
	Costs []float64
	// Capacities holds a row of limits for each server.
	Capacities []float64
	// demands is indexed by Pair, and spares the innermost loops the way through the VNF's kind.
	demands []float64
}

// New writes out an instance whose pools are not coarse.
func New(in *model.Instance) *Table {
	t := &Table{Instance: in, VNFs: len(in.VNFs), Servers: len(in.Servers), Resources: len(in.Resources)}
	t.Costs, t.demands = make([]float64, t.VNFs*t.Servers), make([]float64, t.VNFs*t.Servers*t.Resources)
	for server, pool := range in.PoolOf {
		for _, capacity := range in.Servers[server].Capacity {
			t.Capacities = append(t.Capacities, model.Limit(capacity))
		}
		for vnf, class := range in.ClassOf {
			if t.Costs[t.Pair(vnf, server)] = in.Pools[pool].CostOf(&in.Classes[class]); t.Allows(vnf, server) {
				copy(t.Demand(vnf, server), in.Demand(vnf, server))
			}
		}
	}
	return t
}

// Pair returns the index of a VNF on a server.
func (t *Table) Pair(vnf, server int) int { return vnf*t.Servers + server }

// Cost returns what a VNF costs on a server.
func (t *Table) Cost(vnf, server int) float64 { return t.Costs[t.Pair(vnf, server)] }

// Allows reports whether a VNF may go on a server.
func (t *Table) Allows(vnf, server int) bool { return t.Cost(vnf, server) <= math.MaxFloat64 }

// Demand returns what a VNF uses of each resource on a server, or zeros if it is not eligible there.
func (t *Table) Demand(vnf, server int) []float64 {
	return t.demands[t.Pair(vnf, server)*t.Resources:][:t.Resources]
}

// Capacity returns what a server has of each resource.
func (t *Table) Capacity(server int) []float64 {
	return t.Capacities[server*t.Resources:][:t.Resources]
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
