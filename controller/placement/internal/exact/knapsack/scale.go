package knapsack

import (
	"math"

	"mvdp/controller/placement/internal/exact/table"
)

const (
	// maxCells bounds VNFs times a knapsack's capacity, the size of its table.
	maxCells = 1 << 21
	// exactCapacity is the largest capacity kept exactly, and coarseCapacity what a larger one is scaled to.
	exactCapacity  = 4096
	coarseCapacity = 512
)

// scale turns each server's capacities into one knapsack with whole weights.
// Weights are rounded down, so whatever fits the server fits the knapsack.
type scale struct {
	// weights is indexed by Pair.
	weights    []int
	capacities []int
}

func newScale(t *table.Table, prices []float64) scale {
	s := scale{weights: make([]int, len(t.Costs))}
	sizes := make([]float64, t.VNFs)
	for server := range t.Servers {
		blend, capacity := blendOf(t, server, prices), 0.0
		clear(sizes)
		for k, factor := range blend {
			capacity += factor * t.Capacity(server)[k]
			for vnf := range sizes {
				sizes[vnf] += factor * t.Demand(vnf, server)[k]
			}
		}
		unit := table.Grain(sizes)
		// The nudge keeps a whole multiple of the grain from being rounded down to the one below.
		nudge := 1 + 1e-13
		if most := float64(maxCells / t.VNFs); unit == 0 || capacity/unit > min(exactCapacity, most) {
			unit = max(capacity/min(coarseCapacity, most), math.SmallestNonzeroFloat64)
		}
		for vnf, size := range sizes {
			s.weights[t.Pair(vnf, server)] = int(size / unit * nudge)
		}
		s.capacities = append(s.capacities, int(capacity/unit*nudge*nudge))
	}
	return s
}

// blendOf returns the factors by which a server's resources add up to one: their
// prices where several have one, and otherwise the resource most in demand alone.
func blendOf(t *table.Table, server int, prices []float64) []float64 {
	prices = prices[server*t.Resources:][:t.Resources]
	priced, scarcest, highest := 0, 0, 0.0
	for k, capacity := range t.Capacity(server) {
		if prices[k] > 0 {
			priced, scarcest = priced+1, k
		}
		wanted := 0.0
		for vnf := range t.VNFs {
			wanted += t.Demand(vnf, server)[k]
		}
		if priced == 0 && wanted/capacity > highest {
			scarcest, highest = k, wanted/capacity
		}
	}
	if priced > 1 {
		return prices
	}
	blend := make([]float64, t.Resources)
	blend[scarcest] = 1
	return blend
}
