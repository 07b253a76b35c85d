package placement

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/controller/placement/internal/model"
)

// mustRevise also replays the moves, to check that they lead to the assignment and that each finds room.
func mustRevise(t *testing.T, p *Problem, current []int, o ReviseOptions) *Revision {
	t.Helper()
	revision, err := Revise(t.Context(), p, current, o)
	if err != nil {
		t.Fatal(err)
	}
	if broken := Evaluate(p, revision.Assignment).Violations; len(broken) > 0 {
		t.Fatalf("%v breaks %v", revision.Assignment, broken)
	}
	running := slices.Clone(current)
	for _, move := range revision.Moves {
		if move.From != current[move.VNF] || move.From == move.To {
			t.Fatalf("%+v does not start from %v", move, current)
		}
		if move.BreakFirst {
			running[move.VNF] = Unplaced
		}
	}
	for _, move := range revision.Moves {
		running[move.VNF] = move.To
		for k, load := range Evaluate(p, running).Loads[move.To] {
			if p.Demand(move.VNF, move.To)[k] > 0 && load > p.Servers[move.To].Capacity[k]*(1+model.CheckTolerance) {
				t.Fatalf("%+v of %+v finds no room", move, revision.Moves)
			}
		}
	}
	for j, server := range running {
		if current[j] != Unplaced && server != revision.Assignment[j] {
			t.Fatalf("the moves %+v lead to %v, not %v", revision.Moves, running, revision.Assignment)
		}
	}
	return revision
}

// cheapestByMoves tries every assignment, and returns the least cost for each number of moves up to most.
func cheapestByMoves(p *Problem, current []int, most int) []float64 {
	least := slices.Repeat([]float64{math.Inf(1)}, most+1)
	assignment := make([]int, len(p.VNFs))
	var extend func(j, moves int)
	extend = func(j, moves int) {
		if j == len(assignment) {
			if e := Evaluate(p, assignment); len(e.Violations) == 0 {
				least[moves] = min(least[moves], e.Cost)
			}
			return
		}
		for assignment[j] = range p.Servers {
			if current[j] == Unplaced || current[j] == assignment[j] {
				extend(j+1, moves)
			} else if moves < most {
				extend(j+1, moves+1)
			}
		}
	}
	extend(0, 0)
	return least
}

func TestReviseMovesTheFewestThatFit(t *testing.T) {
	madeRoom := 0
	forSeeds(t, 200, func(rng *rand.Rand) {
		p := randomCluster(rng, 3, 3)
		current := make([]int, len(p.VNFs))
		for j := range current {
			current[j] = rng.IntN(len(p.Servers)+1) - 1
		}
		least := cheapestByMoves(p, current, len(current))
		fewest := slices.IndexFunc(least, func(cost float64) bool { return !math.IsInf(cost, 1) })
		if fewest < 0 {
			if _, err := Revise(t.Context(), p, current, ReviseOptions{}); !isNoFit(err) {
				t.Errorf("nothing fits, but the error is %v", err)
			}
			return
		}
		revision := mustRevise(t, p, current, ReviseOptions{})
		if len(revision.Moves) != fewest {
			t.Errorf("from %v: %+v, though %d moves are enough", current, revision.Moves, fewest)
		}
		if revision.LowerBound > slices.Min(least)+1e-6 || revision.Optimal && revision.Cost > slices.Min(least) {
			t.Errorf("bound %g, optimal %v, but the optimum is %g", revision.LowerBound, revision.Optimal, slices.Min(least))
		}
		if slices.ContainsFunc(revision.Moves, func(m Move) bool { return m.Reason == MoveMakeRoom }) {
			madeRoom++
		}
	})
	if madeRoom == 0 {
		t.Error("no case had to make room")
	}
}

func TestReviseNamesItsReasons(t *testing.T) {
	p := coreCluster([2]float64{1, 4}, [2]float64{1, 4}, [2]float64{1, 4}, [2]float64{2, 20})
	appendChain(p, false, coreKind(1, 1))
	appendChain(p, false, coreKind(1, 1), coreKind(1, 1), coreKind(9, 1), coreKind(1, 3))
	appendChain(p, true, coreKind(9, 1), coreKind(1, 2))
	revision := mustRevise(t, p.Without([]int{0}), []int{0, 1, 1, 1, 1, 2, 2}, ReviseOptions{})
	reasons := map[int]MoveReason{}
	for _, move := range revision.Moves {
		reasons[move.VNF] = move.Reason
	}
	if diff := cmp.Diff(map[int]MoveReason{0: MoveForbidden, 4: MoveOverfull, 5: MoveSpread}, reasons); diff != "" {
		t.Error(diff)
	}
}

// With four servers left, each of the 12 chains of four needs a core on every one of them. So a server
// with 12 cores has none left for the two short chains, whose VNFs some optimal plans put there.
func TestDrainingTheTestbedMovesOnlyWhatItMust(t *testing.T) {
	p := fiveServerLab()
	best, err := Solve(t.Context(), p, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if again := mustRevise(t, p, best.Assignment, ReviseOptions{MaxMoves: 52, AllowBreaks: true}); len(again.Moves) > 0 {
		t.Errorf("an optimal plan got the moves %+v", again.Moves)
	}
	for server := range p.Servers {
		drained := mustRevise(t, p.Without([]int{server}), best.Assignment, ReviseOptions{})
		for _, move := range drained.Moves {
			inTheWay := move.VNF >= 12*4 && p.Servers[move.From].Capacity[0] == 12
			if move.From != server && !inTheWay || move.BreakFirst {
				t.Errorf("draining %d: %+v", server, move)
			}
		}
		if back := mustRevise(t, p, drained.Assignment, ReviseOptions{MaxMoves: 52}); back.Cost > best.Cost+1e-9 {
			t.Errorf("after undraining %d, rebalancing reaches %g, not %g", server, back.Cost, best.Cost)
		}
	}
}

func TestReviseMakesRoomAmongManyServers(t *testing.T) {
	p := coreCluster()
	var current []int
	for server := range 400 {
		p.Servers = append(p.Servers, Server{Price: 1 + float64(server)/400, Capacity: []float64{8}})
		for range 7 {
			appendChain(p, false, coreKind(1, 1))
			current = append(current, server)
		}
	}
	for _, c := range []struct {
		name   string
		change func(*Problem)
		moves  int
	}{
		{"two make way", func(p *Problem) { appendChain(p, false, coreKind(1, 3)) }, 2},
		{"six make way", func(p *Problem) { appendChain(p, false, coreKind(1, 7)) }, 6},
		{"two make way, and one for them", func(p *Problem) {
			for j := range 7 {
				p.Kinds[j] = coreKind(1, 1, 0, 333)
			}
			appendChain(p, false, coreKind(1, 3, 0))
		}, 3},
	} {
		grown := *p
		grown.VNFs, grown.Kinds, grown.Flows = slices.Clone(p.VNFs), slices.Clone(p.Kinds), slices.Clone(p.Flows)
		c.change(&grown)
		revision := mustRevise(t, &grown, append(slices.Clip(current), Unplaced), ReviseOptions{Options: Options{SkipBound: true}})
		if len(revision.Moves) != c.moves {
			t.Errorf("%s: got %+v", c.name, revision.Moves)
		}
	}
}

func TestRebalancingKeepsItsPromises(t *testing.T) {
	var saved, possible float64
	forSeeds(t, 200, func(rng *rand.Rand) {
		p := randomCluster(rng, 4, 3)
		start, err := Solve(t.Context(), p, Options{Algorithm: Greedy, SkipBound: true})
		if err != nil {
			return
		}
		for k := range p.Kinds {
			rng.Shuffle(3, func(a, b int) { p.Kinds[k].Cost[a], p.Kinds[k].Cost[b] = p.Kinds[k].Cost[b], p.Kinds[k].Cost[a] })
		}
		before := Evaluate(p, start.Assignment).Cost
		o := ReviseOptions{MaxMoves: 1 + rng.IntN(3), AllowBreaks: rng.IntN(2) == 0}
		revision := mustRevise(t, p, start.Assignment, o)
		if len(revision.Moves) > o.MaxMoves || revision.Saving != before-revision.Cost || len(revision.Moves) > 0 && revision.Saving <= 0 {
			t.Errorf("%+v from a cost of %g gave %+v", o, before, revision)
		}
		for _, move := range revision.Moves {
			if move.Reason != MoveCheaper || move.BreakFirst && !o.AllowBreaks {
				t.Errorf("%+v gave %+v", o, move)
			}
		}
		best := before - slices.Min(cheapestByMoves(p, start.Assignment, o.MaxMoves))
		if o.MaxMoves == 1 && revision.Saving != best {
			t.Errorf("one move saved %g, and could save %g", revision.Saving, best)
		}
		saved, possible = saved+revision.Saving, possible+best
	})
	if saved < 0.95*possible {
		t.Errorf("saved %g of a possible %g", saved, possible)
	}
}

func TestFullServersSwapOnlyWhereBreaksAreAllowed(t *testing.T) {
	p := coreCluster([2]float64{1, 1}, [2]float64{3, 1})
	appendChain(p, false, coreKind(1, 1), coreKind(5, 1))
	current := []int{0, 1}
	if moves := mustRevise(t, p, current, ReviseOptions{MaxMoves: 2}).Moves; len(moves) > 0 {
		t.Errorf("got %+v", moves)
	}
	swap := mustRevise(t, p, current, ReviseOptions{MaxMoves: 2, AllowBreaks: true})
	if swap.Saving != 8 || swap.Moves[0].BreakFirst || !swap.Moves[1].BreakFirst {
		t.Errorf("got %+v", swap)
	}
	if moves := mustRevise(t, p, current, ReviseOptions{MaxMoves: 2, AllowBreaks: true, MinSaving: 4.5}).Moves; len(moves) > 0 {
		t.Errorf("4 a move is below the least saving, but got %+v", moves)
	}
}

func TestOneVNFMakesWayForSeveral(t *testing.T) {
	p := coreCluster([2]float64{1, 2}, [2]float64{2, 9})
	appendChain(p, false, coreKind(10, 2), coreKind(7, 1), coreKind(7, 1))
	if revision := mustRevise(t, p, []int{0, 1, 1}, ReviseOptions{MaxMoves: 3}); revision.Saving != 4 {
		t.Errorf("got %+v", revision)
	}
}

func TestReviseRefusesBadArguments(t *testing.T) {
	p := coreCluster([2]float64{1, 2})
	appendChain(p, false, coreKind(1, 1))
	for _, current := range [][]int{{1}, {-2}, {0, 0}} {
		if _, err := Revise(t.Context(), p, current, ReviseOptions{}); err == nil || isNoFit(err) {
			t.Errorf("%v: got %v", current, err)
		}
	}
	if _, err := Revise(t.Context(), p, []int{0}, ReviseOptions{MaxMoves: -1}); err == nil {
		t.Error("a negative budget was accepted")
	}
	_, err := Revise(t.Context(), p.Without([]int{0}), []int{0}, ReviseOptions{})
	if refusal := (*NoFitError)(nil); !errors.As(err, &refusal) || !refusal.Proved {
		t.Errorf("draining the only server: got %v", err)
	}
}

func isNoFit(err error) bool {
	_, is := errors.AsType[*NoFitError](err)
	return is
}
