package placement

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/controller/placement/internal/model"
)

// unrestricted makes a problem in the paper's own model, with costs above zero.
func unrestricted(rng *rand.Rand) *Problem {
	p := randomCluster(rng, 2+rng.IntN(6), 1+rng.IntN(25))
	p.Flows = nil
	for j := range p.Kinds {
		p.Kinds[j].Allowed = nil
		for i := range p.Kinds[j].Cost {
			p.Kinds[j].Cost[i] += 1 + rng.Float64()
		}
	}
	return p
}

// publishedAlgorithm2 follows the paper's pseudocode line by line, on demands scaled by the largest capacity.
func publishedAlgorithm2(p *Problem) []int {
	unit := model.LargestCapacities(p)
	least, largest, demand := math.Inf(1), 0.0, 0.0
	for j := range p.VNFs {
		for i := range p.Servers {
			least, largest = min(least, p.Cost(j, i)), max(largest, p.Cost(j, i))
			demand = max(demand, p.Demand(j, i)[0]/unit[0], p.Demand(j, i)[1]/unit[1])
		}
	}
	a := min(0.99, least/largest*2/demand)
	y := slices.Repeat([]float64{a * largest / float64(len(p.VNFs))}, 2*len(p.Servers))
	var assignment []int
	for j := range p.VNFs {
		var scores []float64
		for i := range p.Servers {
			scores = append(scores, p.Cost(j, i)+y[2*i]*p.Demand(j, i)[0]/unit[0]+y[2*i+1]*p.Demand(j, i)[1]/unit[1])
		}
		// Equal prices reached by different products differ in their last bits.
		best := slices.IndexFunc(scores, func(score float64) bool { return score <= slices.Min(scores)*(1+1e-14) })
		for k, r := range p.Demand(j, best) {
			y[2*best+k] *= math.Exp((math.Sqrt(1+4*r/p.Servers[best].Capacity[k]) - 1) / 2)
		}
		assignment = append(assignment, best)
	}
	return assignment
}

func TestOverbookIsAlgorithm2AsPublished(t *testing.T) {
	overbooked := 0
	forSeeds(t, 300, func(rng *rand.Rand) {
		p := unrestricted(rng)
		result, err := solveByArrival(t.Context(), p, Options{Algorithm: Online, Overbook: true})
		if err != nil {
			t.Fatal(err)
		}
		if want := publishedAlgorithm2(p); !slices.Equal(result.Assignment, want) {
			t.Errorf("got %v, want %v", result.Assignment, want)
		}
		if Evaluate(p, result.Assignment).PeakLoad > 1 {
			overbooked++
		}
	})
	if overbooked == 0 {
		t.Error("no case overbooked, so none tells the published rule from the safe one")
	}
}

// The paper's Lemma 1: z(j) ≤ c(i,j) + Σ y(i,k)·r(i,j,k) for every server, after every arrival.
func TestAlgorithm2KeepsItsDualsFeasible(t *testing.T) {
	forSeeds(t, 200, func(rng *rand.Rand) {
		p := unrestricted(rng)
		placer, err := NewPlacer(p, nil, PlacerOptions{Overbook: true})
		if err != nil {
			t.Fatal(err)
		}
		priced := func(j, i int) float64 {
			y, r := placer.paper.Growth(i), p.Demand(j, i)
			return p.Cost(j, i) + placer.paper.StartPrice()*(y[0]*r[0]+y[1]*r[1])
		}
		var z []float64
		for j := range p.VNFs {
			var before []float64
			for i := range p.Servers {
				before = append(before, priced(j, i))
			}
			servers, err := placer.Admit(t.Context(), p.Kinds[j:j+1], false, Online)
			if err != nil {
				t.Fatal(err)
			}
			z = append(z, before[servers[0]])
			for earlier := range z {
				for i := range p.Servers {
					if z[earlier] > priced(earlier, i)*(1+1e-12) || priced(earlier, i) < p.Cost(earlier, i) {
						t.Fatalf("after VNF %d, z(%d) = %g but server %d offers %g", j, earlier, z[earlier], i, priced(earlier, i))
					}
				}
			}
		}
	})
}

func TestAlgorithm2DoesNotDependOnUnits(t *testing.T) {
	forSeeds(t, 50, func(rng *rand.Rand) {
		p := unrestricted(rng)
		inBytes, _ := solveByArrival(t.Context(), p, Options{Algorithm: Online, Overbook: true})
		for i := range p.Servers {
			p.Servers[i].Capacity[1] /= 1 << 30
		}
		for _, kind := range p.Kinds {
			for at := 1; at < len(kind.Demand); at += 2 {
				kind.Demand[at] /= 1 << 30
			}
		}
		inGiB, _ := solveByArrival(t.Context(), p, Options{Algorithm: Online, Overbook: true})
		if !slices.Equal(inBytes.Assignment, inGiB.Assignment) {
			t.Errorf("bytes give %v, GiB %v", inBytes.Assignment, inGiB.Assignment)
		}
	})
}
