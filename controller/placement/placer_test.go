package placement

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/controller/placement/internal/model"
)

func mustPlacer(t testing.TB, p *Problem, assignment []int, o PlacerOptions) *Placer {
	t.Helper()
	placer, err := NewPlacer(p, assignment, o)
	if err != nil {
		t.Fatal(err)
	}
	return placer
}

func admitAll(t testing.TB, placer *Placer, p *Problem, flows []Flow) (assignment []int) {
	t.Helper()
	for _, flow := range flows {
		servers, err := placer.Admit(t.Context(), model.AppendKinds(nil, p, flow), flow.Spread, Priced)
		if err != nil {
			t.Fatal(err)
		}
		assignment = append(assignment, servers...)
	}
	return assignment
}

func TestPricedComesCloseToTheBound(t *testing.T) {
	p := sampleCloud(1, 400, 0.75, false)
	priced, err := Solve(t.Context(), p, Options{Algorithm: Priced})
	if err != nil {
		t.Fatal(err)
	}
	greedy, err := Solve(t.Context(), p, Options{Algorithm: Greedy, SkipBound: true})
	if err != nil {
		t.Fatal(err)
	}
	blind := Evaluate(p, admitAll(t, mustPlacer(t, p, nil, PlacerOptions{}), p, p.Flows)).Cost
	if priced.Cost > 1.08*priced.LowerBound || blind > 0.9*greedy.Cost {
		t.Errorf("bound %g, priced %g, priced without the number of flows %g, greedy %g", priced.LowerBound, priced.Cost, blind, greedy.Cost)
	}
}

func TestPricedNeverLooksAtALaterFlow(t *testing.T) {
	p := sampleCloud(2, 100, 0.6, false)
	first, err := Solve(t.Context(), p, Options{Algorithm: Priced, SkipBound: true})
	if err != nil {
		t.Fatal(err)
	}
	cut := p.Flows[40].First
	p.Kinds = append(p.Kinds, Kind{Cost: []float64{1000}, Demand: []float64{0.1, 1}})
	for j := cut; j < len(p.VNFs); j++ {
		p.VNFs[j] = len(p.Kinds) - 1
	}
	second, err := Solve(t.Context(), p, Options{Algorithm: Priced, SkipBound: true})
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(first.Assignment[:cut], second.Assignment[:cut]) {
		t.Error("changing later flows changed the servers of earlier ones")
	}
}

// Through arrivals, departures and drains, a chain is refused exactly when no way to add it exists.
func TestAChainIsAdmittedWholeWheneverItFits(t *testing.T) {
	refused := 0
	forSeeds(t, 60, func(rng *rand.Rand) {
		p := randomCluster(rng, 4, 20)
		placer, closed := mustPlacer(t, p, nil, PlacerOptions{}), 0
		assignment := slices.Repeat([]int{Unplaced}, len(p.VNFs))
		for f, flow := range p.Flows {
			placer.SetClosed(closed, false)
			closed = rng.IntN(len(p.Servers))
			placer.SetClosed(closed, true)
			servers := assignment[flow.First : flow.First+flow.Length]
			possible := canAdd(p, assignment, servers, closed)
			chosen, err := placer.Admit(t.Context(), model.AppendKinds(nil, p, flow), flow.Spread, []Algorithm{Priced, Online, Greedy}[rng.IntN(3)])
			var refusal *NoFitError
			if errors.As(err, &refusal) && refusal.Proved && !possible {
				refused++
			} else if copy(servers, chosen); err != nil || slices.Contains(chosen, closed) || !fitsSoFar(p, assignment) {
				t.Fatalf("flow %d, which fits (%v): got %v, %v", f, possible, chosen, err)
			}
			if old := p.Flows[rng.IntN(f+1)]; rng.IntN(2) == 0 {
				placer.Release(model.AppendKinds(nil, p, old), assignment[old.First:old.First+old.Length])
				copy(assignment[old.First:], slices.Repeat([]int{Unplaced}, old.Length))
			}
		}
	})
	if refused == 0 {
		t.Error("no chain was refused")
	}
}

func fitsSoFar(p *Problem, assignment []int) bool {
	return !slices.ContainsFunc(Evaluate(p, assignment).Violations, func(v Violation) bool { return v.Rule != RulePlaced })
}

// canAdd tries every choice for open, which is an unplaced part of assignment.
func canAdd(p *Problem, assignment, open []int, closed int) bool {
	if len(open) == 0 {
		return fitsSoFar(p, assignment)
	}
	defer func() { open[0] = Unplaced }()
	for open[0] = range p.Servers {
		if open[0] != closed && canAdd(p, assignment, open[1:], closed) {
			return true
		}
	}
	return false
}

func TestARefusalSaysWhy(t *testing.T) {
	p := coreCluster([2]float64{1, 2}, [2]float64{1, 4}, [2]float64{1, 9})
	placer := mustPlacer(t, p, nil, PlacerOptions{Closed: []int{2}})
	placer.Hold([]Kind{coreKind(1, 1)}, []int{1})
	one := coreKind(1, 1)
	for _, c := range []struct {
		chain  []Kind
		spread bool
		want   NoFitError
	}{
		{[]Kind{one, coreKind(1, 4)}, false, NoFitError{VNF: 1, Shortages: []Shortage{{Needed: 4, Available: 3}}}},
		{[]Kind{coreKind(1, 3), coreKind(1, 3)}, false, NoFitError{VNF: 1, Shortages: []Shortage{{Needed: 3, Available: 2}}}},
		{[]Kind{one, one, one}, true, NoFitError{VNF: 2, Spread: true}},
		{[]Kind{coreKind(1, 1, 2)}, false, NoFitError{}},
	} {
		_, err := placer.Admit(t.Context(), c.chain, c.spread, Priced)
		c.want.Proved, c.want.Flow = true, -1
		if diff := cmp.Diff(error(&c.want), err); diff != "" {
			t.Error(diff)
		}
	}
	if _, err := placer.Admit(t.Context(), []Kind{one}, false, Offline); err == nil || isNoFit(err) {
		t.Errorf("offline: got %v", err)
	}
	if _, err := placer.Admit(t.Context(), []Kind{{Cost: []float64{1}}}, false, Priced); err == nil || isNoFit(err) {
		t.Errorf("a kind with no demands: got %v", err)
	}
}

func TestARestartChangesNoChoice(t *testing.T) {
	p := sampleCloud(3, 120, 0.6, false)
	steady := mustPlacer(t, p, nil, PlacerOptions{})
	assignment := admitAll(t, steady, p, p.Flows[:70])
	stored, err := json.Marshal(steady.State())
	if err != nil {
		t.Fatal(err)
	}
	var state PlacerState
	if err := json.Unmarshal(stored, &state); err != nil {
		t.Fatal(err)
	}
	deployed := &Problem{Resources: p.Resources, Servers: p.Servers, Kinds: p.Kinds, VNFs: p.VNFs[:len(assignment)], Flows: p.Flows[:70]}
	restarted := mustPlacer(t, deployed, assignment, PlacerOptions{State: &state})
	if !slices.Equal(admitAll(t, steady, p, p.Flows[70:]), admitAll(t, restarted, p, p.Flows[70:])) {
		t.Error("the restarted placer chose other servers")
	}
	if diff := cmp.Diff(steady.State(), restarted.State()); diff != "" {
		t.Error(diff)
	}
}

func TestStoredPricesOfFormat1(t *testing.T) {
	stored, err := os.ReadFile("testdata/placer-state-1.json")
	if err != nil {
		t.Fatal(err)
	}
	var state PlacerState
	if err := json.Unmarshal(stored, &state); err != nil {
		t.Fatal(err)
	}
	p := coreCluster([2]float64{1, 20}, [2]float64{2, 20})
	for range 8 {
		appendChain(p, false, coreKind(1, 1))
	}
	deployed, chain := make([]int, 8), []Kind{coreKind(2, 1), coreKind(4, 1)}
	// A core of the cheap server has the price 3, which only the second VNF can pay.
	placer := mustPlacer(t, p, deployed, PlacerOptions{State: &state})
	if servers, err := placer.Admit(t.Context(), chain, false, Priced); err != nil || !slices.Equal(servers, []int{1, 0}) {
		t.Errorf("got %v, %v", servers, err)
	}
	p.Servers[0].Capacity = []float64{40}
	placer = mustPlacer(t, p, deployed, PlacerOptions{State: &state})
	if servers, err := placer.Admit(t.Context(), chain, false, Priced); err != nil || !slices.Equal(servers, []int{0, 0}) {
		t.Errorf("with a larger server the prices should be learned again: got %v, %v", servers, err)
	}
	state.Format++
	if _, err := NewPlacer(p, deployed, PlacerOptions{State: &state}); err == nil {
		t.Error("a later format was accepted")
	}
}

func TestAFullClusterRefusesAndThenTakesWhatIsFreed(t *testing.T) {
	placer, chain := mustPlacer(t, coreCluster([2]float64{1, 4}, [2]float64{2, 4}, [2]float64{3, 4}), nil, PlacerOptions{}), []Kind{coreKind(1, 1)}
	for arrival := range 14 {
		if _, err := placer.Admit(t.Context(), chain, false, Priced); arrival < 12 && err != nil || arrival >= 12 && !isNoFit(err) {
			t.Fatalf("arrival %d: %v", arrival, err)
		}
	}
	placer.Release(chain, []int{1})
	if servers, err := placer.Admit(t.Context(), chain, false, Priced); err != nil || servers[0] != 1 {
		t.Errorf("got %v, %v", servers, err)
	}
}
