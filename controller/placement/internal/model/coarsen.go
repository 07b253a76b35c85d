package model

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
)

// priceWeight is how many times more a difference in price matters than one in capacity, since a pool is charged
// its lowest price but keeps its true total capacity.
const priceWeight = 32

// Coarsen returns the instance with servers that are nearly alike pooled as well, if that is needed to have at most so
// many pools. Its LP is a relaxation of the true one, so its bound holds, though it is weaker.
// Servers of different families never share a pool.
func (in *Instance) Coarsen(pools int) *Instance {
	if len(in.Pools) <= max(pools, len(in.families)) {
		return in
	}
	var groups serverGroups
	for _, family := range in.families {
		groups = append(groups, in.measureGroup(slices.Clone(family)))
	}
	for heap.Init(&groups); len(groups) < pools && groups[0].scatter > 0; {
		low, high := in.splitGroup(heap.Pop(&groups).(serverGroup))
		heap.Push(&groups, in.measureGroup(low))
		heap.Push(&groups, in.measureGroup(high))
	}
	members := make([][]int, len(groups))
	for g, group := range groups {
		members[g] = group.servers
	}
	coarse := in.Repool(members)
	coarse.Coarse = true
	return coarse
}

type serverGroup struct {
	servers []int
	// trait is the one in which they differ most, scatter says how much in all, and middle is the middle of its range.
	trait           int
	scatter, middle float64
}

// serverTrait returns one of a server's capacities or, after the last, its price, on a scale where ratios count.
func serverTrait(s *Server, trait int) float64 {
	const tiny = 1e-30
	if trait < len(s.Capacity) {
		return math.Log(s.Capacity[trait] + tiny)
	}
	return priceWeight * math.Log(s.Price+tiny)
}

func (in *Instance) measureGroup(servers []int) serverGroup {
	group := serverGroup{servers: servers}
	for trait := range len(in.Resources) + 1 {
		low, high := math.Inf(1), math.Inf(-1)
		for _, i := range servers {
			value := serverTrait(&in.Servers[i], trait)
			low, high = min(low, value), max(high, value)
		}
		if scatter, middle := (high-low)*float64(len(servers)), (low+high)/2; scatter > group.scatter && middle > low {
			group.trait, group.scatter, group.middle = trait, scatter, middle
		}
	}
	return group
}

func (in *Instance) splitGroup(group serverGroup) (low, high []int) {
	for _, i := range group.servers {
		if serverTrait(&in.Servers[i], group.trait) < group.middle {
			low = append(low, i)
		} else {
			high = append(high, i)
		}
	}
	return low, high
}

// serverGroups is a heap with the most scattered group on top.
type serverGroups []serverGroup

func (h serverGroups) Len() int           { return len(h) }
func (h serverGroups) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h serverGroups) Less(i, j int) bool { return cmp.Less(h[j].scatter, h[i].scatter) }
func (h *serverGroups) Push(group any)    { *h = append(*h, group.(serverGroup)) }
func (h *serverGroups) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
