package placement

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/pack"
	"mvdp/controller/placement/internal/parallel"
)

// plantedPacking fills each of some servers until many VNFs in a row have not fitted, so a plan exists but is tight.
func plantedPacking(seed uint64, servers, d int, spread bool) *Problem {
	random, p := rand.New(rand.NewPCG(seed, 9)), &Problem{Resources: make([]string, d)}
	byServer := make([][]Kind, servers)
	for i := range byServer {
		p.Servers = append(p.Servers, Server{Price: float64(1 + i%3), Capacity: slices.Repeat([]float64{100}, d)})
		for load, misses := make([]float64, d), 0; misses < 400; {
			demand, after := make([]float64, d), slices.Clone(load)
			for k := range demand {
				demand[k] = float64(1 + random.IntN(60))
				after[k] += demand[k]
			}
			if misses++; slices.Max(after) <= 100 {
				load, byServer[i] = after, append(byServer[i], Kind{Cost: []float64{1 + random.Float64()}, Demand: demand})
			}
		}
	}
	for layer := range 100 {
		var kinds []Kind
		for _, own := range byServer {
			kinds = append(kinds, own[min(layer, len(own)):min(layer+1, len(own))]...)
		}
		for chain := range slices.Chunk(kinds, 3) {
			appendChain(p, spread, chain...)
		}
	}
	return p
}

func TestThePackerFindsPlansThatFirstFitMisses(t *testing.T) {
	missed := 0
	for seed := range uint64(12) {
		p := plantedPacking(seed, 15, 2+int(seed%3), seed%2 == 0)
		in := model.NewInstance(p)
		attempt := pack.FirstFit(t.Context(), in)
		if slices.Contains(attempt, Unplaced) {
			missed++
		}
		packed := pack.NewPacker(in, attempt).Run(parallel.NewBudget(t.Context(), 2e9))
		if broken := Evaluate(p, packed).Violations; len(broken) > 0 {
			t.Errorf("seed %d: %d rules are broken, such as %+v", seed, len(broken), broken[0])
		}
	}
	if missed < 6 {
		t.Errorf("first fit missed only %d plans, so the packer is hardly tested", missed)
	}
}

func TestAutoIsNeverBehindFirstFit(t *testing.T) {
	for _, servers := range []int{20, 200} {
		p := plantedPacking(3, servers, 3, true)
		p.Servers = append(p.Servers, p.Servers[:servers/3]...)
		firstFit := Evaluate(p, pack.FirstFit(t.Context(), model.NewInstance(p)))
		if len(firstFit.Violations) > 0 {
			t.Fatalf("first fit fails on %d servers", len(p.Servers))
		}
		for _, o := range []Options{{Effort: 1e-3}, {TimeLimit: time.Nanosecond}} {
			if got := mustPlace(t, p, o); got.Cost > firstFit.Cost {
				t.Errorf("%d servers, %+v: %v, and first fit %v", len(p.Servers), o, got.Cost, firstFit.Cost)
			}
		}
	}
}

type progressLog []Progress

func (l *progressLog) Observe(p Progress) { *l = append(*l, p) }

// Where each limit falls depends on the machine. What is asserted holds wherever it does.
func TestThePlanAndTheBoundHoldAtAnyMoment(t *testing.T) {
	p := sampleCloud(5, 400, 0.6, true)
	optimum, _, err := LowerBound(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	for _, algorithm := range []Algorithm{Auto, Offline, Opt, Greedy, Priced} {
		for limit := time.Microsecond; limit < 100*time.Millisecond; limit *= 8 {
			var log progressLog
			result := mustPlace(t, p, Options{Algorithm: algorithm, TimeLimit: limit, Observer: &log})
			if math.IsInf(result.LowerBound, 0) || result.LowerBound > optimum*(1+1e-7) {
				t.Errorf("%s for %v: bound %v, and the LP's optimum %v", algorithm, limit, result.LowerBound, optimum)
			}
			if (algorithm == Auto || algorithm == Offline) && (len(log) == 0 || math.IsInf(log[0].Cost, 1) || !math.IsInf(log[0].LowerBound, -1)) {
				t.Errorf("%s for %v: no plan came before the LP: %v", algorithm, limit, log)
			}
		}
	}
}

func TestARefusalGivesTheTrueTotals(t *testing.T) {
	// Only the small VNFs can share a server, and three large ones leave no room for them.
	p := coreCluster([2]float64{1, 10}, [2]float64{1, 10}, [2]float64{1, 10})
	for _, cores := range []float64{7, 8, 9, 4} {
		appendChain(p, false, coreKind(1, cores))
	}
	_, err := Solve(t.Context(), p, Options{})
	noFit, is := errors.AsType[*NoFitError](err)
	if !is || !reflect.DeepEqual(noFit.Totals, []Shortage{{Needed: 28, Available: 30}}) {
		t.Errorf("got %#v", err)
	}
}
