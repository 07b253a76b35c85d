package revise

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestCoverIsSmallestInSeveralResources(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 1))
		need, candidates := []float64{float64(rng.IntN(15)), float64(1 + rng.IntN(15))}, make([]leaver, 8)
		for i := range candidates {
			candidates[i] = leaver{vnf: i, demand: []float64{float64(rng.IntN(7)), float64(rng.IntN(7))}, loss: rng.Float64()}
		}
		fewest := 0
		for subset := range 1 << len(candidates) {
			chosen := slices.DeleteFunc(slices.Clone(candidates), func(l leaver) bool { return subset>>l.vnf&1 == 0 })
			if !inNeed(without(need, chosen...)) && (fewest == 0 || len(chosen) < fewest) {
				fewest = len(chosen)
			}
		}
		if chosen := cover(need, candidates); len(chosen) != fewest || chosen != nil && inNeed(without(need, chosen...)) {
			t.Errorf("for %v chose %v, and %d are needed", need, chosen, fewest)
		}
	}
}
