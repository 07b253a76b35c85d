package relax

import (
	"encoding/binary"
	"math"

	"mvdp/controller/placement/internal/model"
)

// unpricedBound is L at prices of 0: every VNF on its cheapest server.
func unpricedBound(in *model.Instance) (bound float64) {
	for c := range in.Classes {
		least := math.Inf(1)
		for g := range in.Pools {
			least = min(least, in.Pools[g].CostOf(&in.Classes[c]))
		}
		bound += float64(in.Classes[c].Count) * least
	}
	return bound
}

// spreadPremium returns what L gains when the VNFs of each spread flow must choose different servers.
// If some flow has too few to choose from, it returns +Inf and that flow's first VNF.
func spreadPremium(in *model.Instance, prices []float64) (premium float64, stuck int) {
	ranked, takers, known := make([][]model.PoolOffer, len(in.Classes)), make([]int, len(in.Pools)), map[string]float64{}
	longest := longestGroup(in)
	var key []byte
	for _, group := range in.Groups {
		// The flow pays extra only if more of its VNFs like some pool best than that has servers.
		chain, crowded := in.ClassOf[group.First:][:group.Length], false
		key = key[:0]
		for _, c := range chain {
			if ranked[c] == nil {
				ranked[c] = in.RankPools(c, prices, math.Inf(1), make([]model.PoolOffer, min(longest, len(in.Pools))))
			}
			best := ranked[c][0].Pool
			takers[best]++
			crowded, key = crowded || takers[best] > len(in.Pools[best].Members), binary.AppendUvarint(key, uint64(c))
		}
		clear(takers)
		if _, found := known[string(key)]; crowded && !found {
			known[string(key)] = leastExtra(in, chain, ranked)
		}
		if premium += known[string(key)]; math.IsInf(premium, 1) {
			return premium, group.First
		}
	}
	return premium, -1
}

func longestGroup(in *model.Instance) (length int) {
	for _, group := range in.Groups {
		length = max(length, group.Length)
	}
	return length
}

// leastExtra returns the least that a chain's classes pay on different servers, beyond what each pays in its best pool.
func leastExtra(in *model.Instance, chain []int, ranked [][]model.PoolOffer) float64 {
	offers := make([][]model.Offer, len(chain))
	for at, c := range chain {
		for _, offer := range ranked[c] {
			members := in.Pools[offer.Pool].Members
			for _, server := range members[:min(len(members), len(chain)-len(offers[at]))] {
				offers[at] = append(offers[at], model.Offer{Server: server, Cost: offer.Cost - ranked[c][0].Cost})
			}
		}
	}
	if servers, extra := model.Separate(offers); len(servers) == len(chain) {
		return extra
	}
	return math.Inf(1)
}
