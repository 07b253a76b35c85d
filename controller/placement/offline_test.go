package placement

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax/lp"
	"mvdp/controller/placement/internal/search"
)

// unpooledLP solves the LP of p with a row for every VNF and a bin for every server.
func unpooledLP(t *testing.T, p *Problem) *lp.Solution {
	t.Helper()
	d := len(p.Resources)
	plain := lp.Problem{Resources: d, Weights: slices.Repeat([]float64{1}, len(p.VNFs))}
	for _, s := range p.Servers {
		plain.Capacity = append(plain.Capacity, s.Capacity...)
	}
	plain.Row = func(j int, cost, demand []float64) {
		for i, s := range p.Servers {
			copy(demand[i*d:], p.Demand(j, i))
			if cost[i] = p.Cost(j, i); !model.Eligible(&p.Kinds[p.VNFs[j]], &s, i) {
				cost[i] = math.Inf(1)
			}
		}
	}
	solution, err := lp.Solve(t.Context(), &plain, lp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return solution
}

// variedProblem draws from every family of test problems, with pools and without.
func variedProblem(random *rand.Rand) *Problem {
	switch seed := random.Uint64(); seed % 5 {
	case 0:
		return sampleMatrix(seed, 20+random.IntN(60), 2+random.IntN(6), 1+random.IntN(3))
	case 1:
		return sampleCloud(seed, 10+random.IntN(60), 0.8, false)
	case 2:
		return roughCluster{flows: 30, shapes: 5, load: 0.85, wholeCores: seed&8 == 0, ties: seed&16 == 0}.draw(seed)
	default:
		servers := 3 + random.IntN(20)
		return randomCluster(random, servers, servers)
	}
}

func TestAlgorithm1KeepsItsGuarantees(t *testing.T) {
	overbooked := 0
	forSeeds(t, 250, func(random *rand.Rand) {
		p := variedProblem(random)
		p.Flows = nil
		want := unpooledLP(t, p)
		result, err := Solve(t.Context(), p, Options{Algorithm: Offline, Overbook: true})
		var noFit *NoFitError
		if !want.Feasible {
			if !errors.As(err, &noFit) || !noFit.Proved {
				t.Fatalf("got %+v, %v; the LP is infeasible", result, err)
			}
			return
		}
		if err != nil {
			t.Fatal(err)
		}
		slack := 1e-7 * (1 + want.Cost)
		if math.Abs(result.LowerBound-want.Cost) > slack || result.Cost > want.Cost+slack {
			t.Errorf("cost %v and bound %v, but the LP's optimum is %v", result.Cost, result.LowerBound, want.Cost)
		}
		if result.PeakLoad > float64(len(p.Resources)+1) {
			t.Errorf("peak load %v with %d resources", result.PeakLoad, len(p.Resources))
		}
		if result.PeakLoad > 1+model.CheckTolerance {
			overbooked++
		}
	})
	if overbooked < 50 {
		t.Errorf("only %d roundings were overbooked, so the bound on the load was hardly tested", overbooked)
	}
}

func TestRepairFitsAndCountsItsMoves(t *testing.T) {
	for name, p := range map[string]*Problem{
		"cloud":  sampleCloud(1, 600, 0.9, true),
		"rough":  roughCluster{flows: 400, shapes: 24, load: 0.85, spread: true}.draw(1),
		"matrix": sampleMatrix(1, 600, 12, 2),
		"lab":    fiveServerLab(),
	} {
		published := mustPlace(t, p, Options{Algorithm: Offline, Overbook: true})
		repaired := mustPlace(t, p, Options{Algorithm: Offline})
		if len(Evaluate(p, published.Assignment).Violations) == 0 || published.Repaired != 0 {
			t.Errorf("%s: the published rounding needs no repair, or had one", name)
		}
		if moved := search.Distance(published.Assignment, repaired.Assignment); repaired.Repaired != moved {
			t.Errorf("%s: says %d repaired, but %d moved", name, repaired.Repaired, moved)
		}
		if name != "lab" && repaired.Cost > 1.04*repaired.LowerBound {
			t.Errorf("%s: cost %v for a bound of %v", name, repaired.Cost, repaired.LowerBound)
		}
	}
}

func TestReserveHoldsBackEveryCapacity(t *testing.T) {
	p := sampleCloud(2, 200, 0.6, false)
	capacity := p.Servers[0].Capacity[0]
	for _, algorithm := range []Algorithm{Auto, Offline, Greedy} {
		if result := mustPlace(t, p, Options{Algorithm: algorithm, Reserve: 0.2, Effort: 0.01}); result.PeakLoad > 0.8+1e-9 || result.PeakLoad < 0.75 {
			t.Errorf("%s: peak load %v with a fifth held back", algorithm, result.PeakLoad)
		}
	}
	if p.Servers[0].Capacity[0] != capacity {
		t.Error("the reserve changed the caller's problem")
	}
}
