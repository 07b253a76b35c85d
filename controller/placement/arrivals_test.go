package placement

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/controller/placement/internal/model"
)

// randomCluster makes a small problem with several types, ties, zeros, restrictions and spread flows.
func randomCluster(rng *rand.Rand, servers, flows int) *Problem {
	const types, resources = 3, 2
	p := &Problem{Resources: []string{"cpu", "memory"}}
	for range servers {
		p.Servers = append(p.Servers, Server{
			Type: rng.IntN(types), Price: float64(1 + rng.IntN(4)),
			Capacity: []float64{float64(4 + 4*rng.IntN(2)), float64(4+4*rng.IntN(2)) * (1 << 30)},
		})
	}
	for range flows {
		flow := Flow{First: len(p.VNFs), Length: 1 + rng.IntN(3), Spread: rng.IntN(3) == 0}
		for range flow.Length {
			var kind Kind
			for range types {
				kind.Cost = append(kind.Cost, float64(rng.IntN(9)))
				kind.Demand = append(kind.Demand, float64(1+rng.IntN(4)), float64(rng.IntN(4))*(1<<30))
			}
			if rng.IntN(5) == 0 {
				kind.Allowed = model.SelectServers(servers, func(int) bool { return rng.IntN(3) > 0 })
			}
			p.VNFs, p.Kinds = append(p.VNFs, len(p.Kinds)), append(p.Kinds, kind)
		}
		p.Flows = append(p.Flows, flow)
	}
	return p
}

// forSeeds runs a check on a fixed series of random sources.
func forSeeds(t *testing.T, count uint64, check func(rng *rand.Rand)) {
	t.Helper()
	var seed uint64
	defer func() {
		if t.Failed() {
			t.Logf("seed %d", seed)
		}
	}()
	for ; seed < count; seed++ {
		if check(rand.New(rand.NewPCG(seed, 1))); t.Failed() {
			return
		}
	}
}

// coreCluster has one resource, and a server of each given price and capacity.
func coreCluster(servers ...[2]float64) *Problem {
	p := &Problem{Resources: []string{"cores"}}
	for _, server := range servers {
		p.Servers = append(p.Servers, Server{Price: server[0], Capacity: []float64{server[1]}})
	}
	return p
}

func coreKind(cost, cores float64, only ...int) Kind {
	kind := Kind{Cost: []float64{cost}, Demand: []float64{cores}}
	if len(only) > 0 {
		kind.Allowed = model.SelectServers(slices.Max(only)+1, func(server int) bool { return slices.Contains(only, server) })
	}
	return kind
}

func appendChain(p *Problem, spread bool, chain ...Kind) {
	p.Flows = append(p.Flows, Flow{First: len(p.VNFs), Length: len(chain), Spread: spread})
	for _, kind := range chain {
		p.VNFs, p.Kinds = append(p.VNFs, len(p.Kinds)), append(p.Kinds, kind)
	}
}

func fiveServerLab() *Problem {
	p := coreCluster([2]float64{1, 12}, [2]float64{1, 12}, [2]float64{1.4, 20}, [2]float64{1.4, 20}, [2]float64{1.4, 20})
	forward, monitor := coreKind(5, 1), coreKind(8, 1)
	for range 12 {
		appendChain(p, true, forward, monitor, forward, monitor)
	}
	for range 2 {
		appendChain(p, true, forward, monitor)
	}
	return p
}

func TestArrivalRulesPlaceTheTestbed(t *testing.T) {
	p := fiveServerLab()
	for _, algorithm := range []Algorithm{Greedy, Online, Priced} {
		result, err := Solve(t.Context(), p, Options{Algorithm: algorithm})
		if err != nil {
			t.Fatalf("%s: %v", algorithm, err)
		}
		if broken := Evaluate(p, result.Assignment).Violations; len(broken) > 0 {
			t.Errorf("%s breaks %v", algorithm, broken)
		}
	}
}

func TestGreedyTakesTheCheapestServerWithRoom(t *testing.T) {
	p := coreCluster([2]float64{3, 9}, [2]float64{1, 3}, [2]float64{2, 2})
	appendChain(p, false, coreKind(1, 2), coreKind(9, 2), coreKind(9, 2), coreKind(1, 1))
	result, err := Solve(t.Context(), p, Options{Algorithm: Greedy})
	if err != nil || !slices.Equal(result.Assignment, []int{1, 2, 0, 1}) {
		t.Fatalf("got %+v, %v", result, err)
	}
}

func TestAnArrivalRuleThatFailsProvesNothing(t *testing.T) {
	p := coreCluster([2]float64{1, 2}, [2]float64{2, 1})
	appendChain(p, false, coreKind(1, 1))
	appendChain(p, false, coreKind(1, 2))
	_, err := Solve(t.Context(), p, Options{Algorithm: Greedy})
	var refusal *NoFitError
	if !errors.As(err, &refusal) || refusal.Proved || refusal.VNF != 1 || refusal.Flow != 1 {
		t.Fatalf("got %#v", err)
	}
}

func TestTheTreeAgreesWithAScan(t *testing.T) {
	forSeeds(t, 200, func(rng *rand.Rand) {
		p := randomCluster(rng, 1+rng.IntN(40), 30)
		l, prices := model.NewCluster(p, false), model.Rows(len(p.Servers), 2)
		for j := range p.VNFs {
			kind := &p.Kinds[j]
			kind.Cost[rng.IntN(3)] *= -1
			repriced := rng.IntN(len(p.Servers))
			prices[repriced] = []float64{float64(rng.IntN(3)), float64(rng.IntN(3)) / (1 << 30)}
			l.SetPrices(repriced, prices[repriced])
			l.SetClosed(rng.IntN(len(p.Servers)), rng.IntN(4) == 0)
			want, least := Unplaced, math.Inf(1)
			for i := range p.Servers {
				score, usable := p.Cost(j, i), kind.Allowed.Has(i) && !l.Closed(i)
				for k, amount := range p.Demand(j, i) {
					score += prices[i][k] * amount
					usable = usable && l.Hosts[i].Load[k]+amount <= p.Servers[i].Capacity[k]
				}
				if usable && score < least {
					want, least = i, score
				}
			}
			if got := l.Cheapest(kind, 1, func(int) bool { return true }); got != want {
				t.Fatalf("VNF %d: the tree chose %d, a scan %d", j, got, want)
			}
			if want != Unplaced {
				l.Charge(kind, want, +1)
			}
		}
	})
}
