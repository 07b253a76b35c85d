package placement_test

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/controller/internal/placementtest"
	"mvdp/controller/placement"
)

var treeCount = flag.Uint64("trees", 60, "how many random trees each test draws")

func near(a, b float64) bool { return a == b || math.Abs(a-b) <= 1e-7*math.Abs(b) }

func TestEveryAlgorithmAgreesWithBruteForceOnRandomTrees(t *testing.T) {
	t.Parallel()
	fitting, excess := 0, 0.0
	for seed := range *treeCount {
		p := placementtest.RandomTree(seed, 6)
		optimum := placementtest.LeastCost(p)
		for _, algorithm := range placement.Algorithms() {
			result, err := placement.Solve(t.Context(), p, placement.Options{Algorithm: algorithm, Workers: 1})
			searches := algorithm == placement.Opt || algorithm == placement.Auto || algorithm == placement.Offline
			noFit, refused := errors.AsType[*placement.NoFitError](err)
			switch {
			case refused && optimum < math.Inf(1) && (searches || noFit.Proved):
				t.Errorf("seed %d: %s refused with %+v, but a plan costs %g", seed, algorithm, noFit, optimum)
			case refused && algorithm == placement.Opt && !noFit.Proved:
				t.Errorf("seed %d: opt did not prove that nothing fits", seed)
			case refused:
			case err != nil:
				t.Errorf("seed %d: %s: %v", seed, algorithm, err)
			case result.LowerBound > optimum && !near(result.LowerBound, optimum):
				t.Errorf("seed %d: %s has a bound of %g, above the optimum of %g", seed, algorithm, result.LowerBound, optimum)
			case algorithm == placement.Opt && (!result.Optimal || !near(result.Cost, optimum)):
				t.Errorf("seed %d: opt costs %g with a bound of %g, and the optimum is %g", seed, result.Cost, result.LowerBound, optimum)
			case algorithm == placement.Auto:
				fitting, excess = fitting+1, excess+result.Cost/optimum-1
			}
		}
	}
	t.Logf("%d of %d fit, and auto is %.4f%% above their optima", fitting, *treeCount, 100*excess/float64(fitting))
	if 2*fitting < int(*treeCount) || excess > 0.003*float64(fitting) {
		t.Error("want at least half to fit, and auto within 0.3% on average")
	}
}

func TestReviseMendsAnyPlacementOnRandomTreesWithTheFewestMoves(t *testing.T) {
	t.Parallel()
	for seed := range *treeCount {
		p, random := placementtest.RandomTree(seed, 6), rand.New(rand.NewPCG(seed, 1))
		current := make([]int, len(p.VNFs))
		for vnf := range current {
			current[vnf] = random.IntN(len(p.Servers)+1) - 1
		}
		fewest := math.MaxInt
		placementtest.Each(p, func(assignment []int, _ float64) { fewest = min(fewest, countMoves(current, assignment)) })
		revision, err := placement.Revise(t.Context(), p, current, placement.ReviseOptions{Options: placement.Options{Workers: 1}})
		if _, refused := errors.AsType[*placement.NoFitError](err); refused && fewest == math.MaxInt {
			continue
		} else if err != nil {
			t.Errorf("seed %d: %v", seed, err)
			continue
		}
		if moves := countMoves(current, revision.Assignment); moves != fewest || len(revision.Moves) != moves {
			t.Errorf("seed %d: %d VNFs moved and %d are listed, where %d are enough", seed, moves, len(revision.Moves), fewest)
		}
		rebalanced, err := placement.Revise(t.Context(), p, revision.Assignment, placement.ReviseOptions{MaxMoves: 3, AllowBreaks: seed%2 == 0})
		if err != nil || len(rebalanced.Moves) > 3 || !near(rebalanced.Cost+rebalanced.Saving, revision.Cost) {
			t.Errorf("seed %d: from a cost of %g, a rebalance gave %+v, %v", seed, revision.Cost, rebalanced, err)
		}
	}
}

func countMoves(current, assignment []int) (moves int) {
	for vnf, server := range current {
		if server != placement.Unplaced && assignment[vnf] != server {
			moves++
		}
	}
	return moves
}

func TestAPlacerRefusesOnlyAFlowThatHasNoLayout(t *testing.T) {
	t.Parallel()
	for seed := range *treeCount {
		p := placementtest.RandomTree(seed, 6)
		flow := p.Flows[0]
		p.Flows, p.VNFs = p.Flows[:1], p.VNFs[:flow.Length]
		var chain []placement.Kind
		for _, kind := range p.VNFs {
			chain = append(chain, p.Kinds[kind])
		}
		placer, err := placement.NewPlacer(p, nil, placement.PlacerOptions{})
		if err != nil {
			t.Fatal(err)
		}
		fits := placementtest.LeastCost(p) < math.Inf(1)
		// What is released must leave no trace, so each turn finds the cluster empty.
		for _, algorithm := range slices.Repeat([]placement.Algorithm{placement.Greedy, placement.Online, placement.Priced}, 3) {
			servers, err := placer.AdmitFlow(t.Context(), chain, flow, algorithm)
			if (err == nil) != fits || fits && len(placement.Evaluate(p, servers).Violations) > 0 {
				t.Fatalf("seed %d: %s gave %v, %v; a layout exists: %t", seed, algorithm, servers, err, fits)
			}
			if fits {
				placer.ReleaseFlow(chain, flow, servers)
			}
		}
	}
}

func TestWithoutANetworkOptSendsTheLeastOfEqualPlans(t *testing.T) {
	t.Parallel()
	fitting, missed := 0, 0
	for seed := range *treeCount / 2 {
		p := placementtest.RandomTree(seed, 6)
		p.Network = nil
		result, err := placement.Solve(t.Context(), p, placement.Options{Algorithm: placement.Opt, Workers: 1})
		if err != nil {
			continue
		}
		between := func(assignment []int) (gbps float64) {
			for f, way := range placement.Ways(p, assignment) {
				if gbps += way.Hops * p.Flows[f].Traffic.Gbps; p.Flows[f].Traffic.Symmetric {
					gbps += way.Hops * p.Flows[f].Traffic.Gbps
				}
			}
			return gbps
		}
		least := math.Inf(1)
		placementtest.Each(p, func(assignment []int, cost float64) {
			if near(cost, result.Cost) {
				least = min(least, between(assignment))
			}
		})
		if fitting++; !near(between(result.Assignment), least) {
			missed++
		}
	}
	if t.Logf("%d of %d send more than they need", missed, fitting); fitting == 0 || missed > 0 {
		t.Error("want none")
	}
}
