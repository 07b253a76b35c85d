package placement

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestMalformedInputIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(p *Problem, o *Options){
		"server 1: 2 capacities for 1 resources": func(p *Problem, _ *Options) { p.Servers[1].Capacity = []float64{1, 1} },
		"server 0: capacity -1":                  func(p *Problem, _ *Options) { p.Servers[0].Capacity[0] = -1 },
		"server 2: price NaN":                    func(p *Problem, _ *Options) { p.Servers[2].Price = math.NaN() },
		"server 0: type -1":                      func(p *Problem, _ *Options) { p.Servers[0].Type = -1 },
		"kind 0: 0 costs":                        func(p *Problem, _ *Options) { p.Kinds[0].Cost = nil },
		"kind 1: 0 demands":                      func(p *Problem, _ *Options) { p.Kinds[1].Demand = nil },
		"kind 2: cost +Inf":                      func(p *Problem, _ *Options) { p.Kinds[2].Cost = []float64{math.Inf(1)} },
		"VNF 3: kind 99":                         func(p *Problem, _ *Options) { p.VNFs[3] = 99 },
		"flow 1: starts at VNF 5":                func(p *Problem, _ *Options) { p.Flows[1].First++ },
		"flow 13: length 3":                      func(p *Problem, _ *Options) { p.Flows[13].Length++ },
		"the flows hold 50 of the 52":            func(p *Problem, _ *Options) { p.Flows = p.Flows[:13] },
		`unknown algorithm "best"`:               func(_ *Problem, o *Options) { o.Algorithm = "best" },
		"only the algorithms offline and online": func(_ *Problem, o *Options) { o.Overbook = true },
		"reserve 1":                              func(_ *Problem, o *Options) { o.Reserve = 1 },
		"time limit -1ns":                        func(_ *Problem, o *Options) { o.TimeLimit = -1 },
		"effort NaN":                             func(_ *Problem, o *Options) { o.Effort = math.NaN() },
	} {
		p, o := fiveServerLab(), Options{}
		spoil(p, &o)
		if _, err := Solve(t.Context(), p, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestNothingToPlaceCostsNothing(t *testing.T) {
	for _, p := range []*Problem{{}, coreCluster([2]float64{1, 4})} {
		for _, algorithm := range Algorithms() {
			if result := mustPlace(t, p, Options{Algorithm: algorithm}); result.Cost != 0 || !result.Optimal {
				t.Errorf("%s: got %+v", algorithm, result)
			}
		}
		if bound, prices, err := LowerBound(t.Context(), p); bound != 0 || len(prices) != len(p.Servers) || err != nil {
			t.Errorf("got bound %v, prices %v, %v", bound, prices, err)
		}
	}
}

func TestEvaluateFindsEachBrokenRule(t *testing.T) {
	p := coreCluster([2]float64{1, 2}, [2]float64{3, 4})
	appendChain(p, true, coreKind(1, 2), coreKind(2, 1))
	appendChain(p, false, coreKind(4, 1, 0), coreKind(8, 1), coreKind(16, 1))
	e := Evaluate(p, []int{0, 0, 1, 1, Unplaced})
	want := []Violation{
		{Rule: RuleSpread, VNF: 1, Server: 0, Resource: -1},
		{Rule: RuleAllowed, VNF: 2, Server: 1, Resource: -1},
		{Rule: RulePlaced, VNF: 4, Server: -1, Resource: -1},
		{Rule: RuleCapacity, VNF: -1, Server: 0, Resource: 0},
	}
	if !slices.Equal(e.Violations, want) || e.Cost != 39 || e.PeakLoad != 1.5 || e.Loads[1][0] != 2 {
		t.Errorf("got %+v", e)
	}
}

func TestDecimalFractionsFillAServerExactly(t *testing.T) {
	p := coreCluster([2]float64{1, 0.3})
	appendChain(p, false, coreKind(1, 0.1), coreKind(1, 0.2))
	for _, algorithm := range Algorithms() {
		mustPlace(t, p, Options{Algorithm: algorithm})
	}
}

func TestAnEarlyInterruptIsPutInWords(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	p := fiveServerLab()
	for _, algorithm := range Algorithms() {
		o := Options{Algorithm: algorithm}
		_, solving := Solve(ctx, p, o)
		_, revising := Revise(ctx, p, make([]int, len(p.VNFs)), ReviseOptions{Options: o})
		for _, err := range []error{solving, revising} {
			if !errors.Is(err, context.Canceled) || err.Error() != "interrupted before any placement was found" {
				t.Errorf("%s: got %v", algorithm, err)
			}
		}
	}
}

// Three of the VNFs would fit on the cheap server, which the reserve limits to one and a half.
func TestOverbookingTheReserveProvesNothing(t *testing.T) {
	p := coreCluster([2]float64{1, 3}, [2]float64{2, 20})
	appendChain(p, false, slices.Repeat([]Kind{coreKind(1, 1)}, 4)...)
	result := mustPlace(t, p, Options{Algorithm: Offline, Overbook: true, Reserve: 0.5})
	if result.Cost != 6 || result.Optimal || math.Abs(result.LowerBound-6.5) > 1e-6 {
		t.Errorf("got %+v; want a cost of 6 under a bound of 6.5, and no proof", result)
	}
}
