package placement

import (
	"math/rand/v2"
	"testing"

	"mvdp/controller/placement/internal/model"
)

// live admits a problem's flows in order, and from some number on lets a random one leave for each.
// It returns what is present in the end, with its servers, and the number of refusals.
func live(t *testing.T, p *Problem, present int, algorithm Algorithm, o PlacerOptions) (running *Problem, assignment []int, refused int) {
	t.Helper()
	placer, err := NewPlacer(p, nil, o)
	if err != nil {
		t.Fatal(err)
	}
	random, servers, slots := rand.New(rand.NewPCG(1, 1)), make([][]int, len(p.Flows)), make([]int, present)
	for f, flow := range p.Flows {
		slot := f
		if f >= present {
			slot = random.IntN(present)
			placer.Release(model.AppendKinds(nil, p, p.Flows[slots[slot]]), servers[slots[slot]])
		}
		slots[slot] = f
		if servers[f], err = placer.Admit(t.Context(), model.AppendKinds(nil, p, flow), flow.Spread, algorithm); err != nil {
			refused++
		}
	}
	running = &Problem{Resources: p.Resources, Servers: p.Servers}
	for _, f := range slots {
		if servers[f] != nil {
			appendChain(running, p.Flows[f].Spread, model.AppendKinds(nil, p, p.Flows[f])...)
			assignment = append(assignment, servers[f]...)
		}
	}
	return running, assignment, refused
}

func TestPricedKeepsRoomForTheLargestVNFs(t *testing.T) {
	random, p := rand.New(rand.NewPCG(2, 2)), coreCluster()
	for range 40 {
		p.Servers = append(p.Servers, Server{Price: 1, Capacity: []float64{64}}, Server{Price: 1.2, Capacity: []float64{96}}, Server{Price: 1.5, Capacity: []float64{128}})
	}
	for range 1500 {
		cores := []float64{4, 8, 8, 16, 16, 16, 24, 32, 32, 48, 64, 128}[random.IntN(12)]
		appendChain(p, false, coreKind(cores, cores))
	}
	greedy, byGreedy, greedyRefused := live(t, p, 240, Greedy, PlacerOptions{})
	priced, byPriced, refused := live(t, p, 240, Priced, PlacerOptions{})
	if ours, theirs := Evaluate(priced, byPriced).Cost, Evaluate(greedy, byGreedy).Cost; refused > greedyRefused || ours > 1.005*theirs {
		t.Errorf("priced costs %v with %d refusals, and greedy %v with %d", ours, refused, theirs, greedyRefused)
	}
}

func TestANewExpectationIsPricedAtOnce(t *testing.T) {
	p := sampleCloud(3, 40, 0.5, false)
	state := &PlacerState{Format: 1}
	for step, expected := range []int{0, 0, 80, 80} {
		placer, err := NewPlacer(p, mustPlace(t, p, Options{Algorithm: Greedy}).Assignment, PlacerOptions{State: state, Expected: expected})
		if err == nil {
			_, err = placer.Admit(t.Context(), p.Kinds[:1], false, Priced)
		}
		if state = new(placer.State()); err != nil || state.Revision != 1+step/2 {
			t.Fatalf("step %d: the prices were learned %d times (%v)", step, state.Revision, err)
		}
	}
}

func TestOneRebalanceAfterAFillComesCloseToAFreshPlan(t *testing.T) {
	for _, spread := range []bool{false, true} {
		p, current, _ := live(t, sampleCloud(4, 250, 0.7, spread), 250, Greedy, PlacerOptions{})
		revision, err := Revise(t.Context(), p, current, ReviseOptions{MaxMoves: len(current)})
		if err != nil {
			t.Fatal(err)
		}
		if fresh := mustPlace(t, p, Options{}); revision.Cost > 1.015*fresh.Cost {
			t.Errorf("spread %v: from %v to %v, where a fresh plan costs %v", spread, Evaluate(p, current).Cost, revision.Cost, fresh.Cost)
		}
		for _, move := range revision.Moves {
			// A VNF holds both places for a moment, which asks no more of its destination than this.
			if current[move.VNF] = move.To; move.BreakFirst || len(Evaluate(p, current).Violations) > 0 {
				t.Fatalf("spread %v: %+v has no room", spread, move)
			}
		}
	}
}

func TestMovesWaitWhileArrivalsOutpaceThem(t *testing.T) {
	var pace Pace
	for epoch, step := range []struct {
		vnfs    int
		allowed bool
	}{{500, true}, {510, true}, {550, false}, {550, false}, {550, true}, {100, true}, {111, false}} {
		if allowed := pace.Allows(step.vnfs, 10); allowed != step.allowed {
			t.Errorf("epoch %d, at %d VNFs: moves are allowed: %v", epoch, step.vnfs, allowed)
		}
	}
}
