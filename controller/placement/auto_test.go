package placement

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
)

// mustPlace solves p, and checks that the result fits unless it may overbook.
func mustPlace(t *testing.T, p *Problem, o Options) *Result {
	t.Helper()
	result, err := Solve(t.Context(), p, o)
	if err != nil {
		t.Fatalf("%+v: %v", o, err)
	}
	if e := Evaluate(p, result.Assignment); e.Cost != result.Cost || !o.Overbook && len(e.Violations) > 0 {
		t.Fatalf("%+v: reported cost %v; true cost %v, violations %v", o, result.Cost, e.Cost, e.Violations)
	}
	return result
}

func TestAutoComesCloseToTheBound(t *testing.T) {
	for _, c := range []struct {
		name string
		p    *Problem
		gap  float64
	}{
		{"cloud", sampleCloud(3, 1500, 0.75, false), 0.003},
		{"full and spread", sampleCloud(4, 1000, 0.95, true), 0.01},
		{"a handful on a server", roughCluster{flows: 500, shapes: 36, load: 0.8}.draw(6), 0.015},
		{"ties and zeros", roughCluster{flows: 500, shapes: 36, load: 0.8, ties: true}.draw(7), 0.01},
	} {
		if exact.Suits(c.p) {
			t.Fatalf("%s is too small to test annealing", c.name)
		}
		if result := mustPlace(t, c.p, Options{Effort: 0.3}); result.Cost > (1+c.gap)*result.LowerBound {
			t.Errorf("%s: %.3f%% above the bound, want %g%%", c.name, 100*(result.Cost/result.LowerBound-1), 100*c.gap)
		}
	}
}

func TestNoBoundExceedsTheOptimum(t *testing.T) {
	forSeeds(t, 400, func(random *rand.Rand) {
		p := tinyProblem(random)
		optimum := enumerate(p, nil)
		slack := 1e-9 * (1 + math.Abs(optimum))
		for _, algorithm := range []Algorithm{Auto, Offline, Greedy} {
			result, err := Solve(t.Context(), p, Options{Algorithm: algorithm})
			var noFit *NoFitError
			switch {
			case errors.As(err, &noFit) && (math.IsInf(optimum, 1) || algorithm == Greedy && !noFit.Proved):
			case err != nil:
				t.Fatalf("%s: %v, but the optimum is %v", algorithm, err, optimum)
			case result.LowerBound > optimum+slack || result.Cost < optimum-slack || result.Optimal && result.Cost > optimum+slack:
				t.Fatalf("%s: got %+v, but the optimum is %v", algorithm, result, optimum)
			}
		}
	})
}

func TestThreadsDoNotChangeThePlan(t *testing.T) {
	p := roughCluster{flows: 1200, shapes: 12, load: 0.8, spread: true}.draw(8)
	for _, algorithm := range []Algorithm{Auto, Offline} {
		one := mustPlace(t, p, Options{Algorithm: algorithm, Workers: 1, Effort: 0.01})
		if many := mustPlace(t, p, Options{Algorithm: algorithm, Workers: 7, Effort: 0.01}); !reflect.DeepEqual(one, many) {
			t.Errorf("%s: cost %v on one thread and %v on seven", algorithm, one.Cost, many.Cost)
		}
	}
}

// countdown is a context that ends once it has been asked so many times, which interrupts a solve at a repeatable point.
type countdown struct {
	context.Context
	asked atomic.Int64
	limit int64
}

func (c *countdown) Err() error {
	if c.asked.Add(1) > c.limit {
		return context.Canceled
	}
	return nil
}

func TestAnInterruptGivesTheBestPlanSoFar(t *testing.T) {
	p := roughCluster{flows: 300, shapes: 12, load: 0.8, wholeCores: true}.draw(9)
	plans, previous := 0, math.Inf(1)
	// The steps are short, so that two of them fall between the first plan and the search's own end.
	for limit := int64(0); plans < 2; limit += limit/4 + 1 {
		result, err := Solve(&countdown{Context: t.Context(), limit: limit}, p, Options{Effort: 1000, Workers: 1})
		if err != nil {
			if !errors.Is(err, context.Canceled) || plans > 0 {
				t.Fatalf("interrupted at %d, after %d plans: %v", limit, plans, err)
			}
			continue
		}
		if !result.Interrupted || result.Cost > previous || len(Evaluate(p, result.Assignment).Violations) > 0 {
			t.Fatalf("interrupted at %d: flag %v, cost %v after %v", limit, result.Interrupted, result.Cost, previous)
		}
		plans, previous = plans+1, result.Cost
	}
}

func TestATimeLimitOfAnyLengthGivesAPlan(t *testing.T) {
	for _, p := range []*Problem{sampleCloud(5, 700, 0.8, false), sampleMatrix(5, 200, 8, 2)} {
		for _, limit := range []time.Duration{time.Nanosecond, 200 * time.Millisecond} {
			if mustPlace(t, p, Options{TimeLimit: limit}).Interrupted {
				t.Errorf("a limit of %v counts as an interrupt", limit)
			}
		}
	}
}

// Every server must be filled to the last core, and only the search can tell which VNFs go together.
func TestAutoFindsAPerfectPacking(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	p := coreCluster()
	var kinds []Kind
	for range 300 {
		p.Servers = append(p.Servers, Server{Price: 0, Capacity: []float64{24}})
		for left := 24; left > 0; {
			cores := min(left, 2+random.IntN(9))
			kinds, left = append(kinds, coreKind(0, float64(cores))), left-cores
		}
	}
	random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
	appendChain(p, false, kinds...)
	for _, algorithm := range []Algorithm{Auto, Offline} {
		if result := mustPlace(t, p, Options{Algorithm: algorithm}); !result.Optimal {
			t.Errorf("%s: a plan that costs nothing is not called optimal", algorithm)
		}
	}
}

// Each chain needs every server, so a VNF can only change places with one of its own chain.
func TestChainsAsLongAsTheClusterIsWide(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	const flows, servers = 4000, 6
	p := coreCluster()
	for i := range servers {
		p.Servers = append(p.Servers, Server{Price: float64(1 + i), Capacity: []float64{2.6 * flows}})
	}
	for range flows {
		chain := make([]Kind, servers)
		for at := range chain {
			chain[at] = coreKind(float64(1+random.IntN(20)), float64(1+random.IntN(4)))
		}
		appendChain(p, true, chain...)
	}
	if auto, repaired := mustPlace(t, p, Options{}), mustPlace(t, p, Options{Algorithm: Offline}); auto.Cost > 0.95*repaired.Cost {
		t.Errorf("the search got only from %v to %v", repaired.Cost, auto.Cost)
	}
}

func TestManyUnlikeServersArePooledCoarsely(t *testing.T) {
	p := madeUnlike(roughCluster{flows: 1000, shapes: 12, load: 0.7, wholeCores: true}.draw(10), 0.1)
	if len(p.Servers) <= 512 {
		t.Fatalf("%d servers are too few", len(p.Servers))
	}
	exact, coarse := mustPlace(t, p, Options{Algorithm: Offline, Overbook: true}), mustPlace(t, p, Options{Effort: 0.01})
	if coarse.LowerBound > exact.LowerBound || coarse.LowerBound < 0.98*exact.LowerBound {
		t.Errorf("coarse bound %v, exact LP %v", coarse.LowerBound, exact.LowerBound)
	}
}

// The cluster is dealt into more shards than a group has servers.
func TestVNFsKeptToAFewServersOfALargeClusterFit(t *testing.T) {
	const servers, groupSize = 1500, 4
	p, random := coreCluster(), rand.New(rand.NewPCG(1, 1))
	for range servers {
		p.Servers = append(p.Servers, Server{Price: 1, Capacity: []float64{24}})
	}
	for group := range 8 {
		allowed := model.SelectServers(servers, func(server int) bool { return server/groupSize == group })
		for load := 0; load < 84; {
			cores := 3 + random.IntN(7)
			load += cores
			appendChain(p, false, Kind{Cost: []float64{1}, Demand: []float64{float64(cores)}, Allowed: allowed})
		}
	}
	mustPlace(t, p, Options{Effort: 0.01})
	mustPlace(t, p, Options{TimeLimit: time.Nanosecond})
}

func TestAutoIsNoDearerThanOfflineWithManyResources(t *testing.T) {
	p := sampleMatrix(3, 320, 24, 6)
	if auto, offline := mustPlace(t, p, Options{Effort: 0.01}), mustPlace(t, p, Options{Algorithm: Offline}); auto.Cost > offline.Cost {
		t.Errorf("auto costs %v, and offline %v", auto.Cost, offline.Cost)
	}
}
