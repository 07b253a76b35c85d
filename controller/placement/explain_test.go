package placement

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func TestOneMoreUnitSavesWhatBindingSays(t *testing.T) {
	p := coreCluster([2]float64{1, 2}, [2]float64{1, 2}, [2]float64{3, 20})
	for range 10 {
		appendChain(p, false, coreKind(5, 1))
	}
	before, err := Solve(t.Context(), p, Options{})
	if err != nil {
		t.Fatal(err)
	}
	want := []Constraint{{Servers: []int{0, 1}, Used: 4, Capacity: 4, Saving: 10}}
	if diff := cmp.Diff(want, Binding(p, before), cmpopts.EquateApprox(1e-6, 0)); diff != "" {
		t.Error(diff)
	}
	p.Servers[0].Capacity = []float64{3}
	if after, err := Solve(t.Context(), p, Options{}); err != nil || math.Abs(before.Cost-after.Cost-want[0].Saving) > 1e-9 {
		t.Errorf("with one more core: %+v, %v", after, err)
	}
}

func TestAlternativesNameEachObstacle(t *testing.T) {
	p := coreCluster([2]float64{1, 9}, [2]float64{2, 1}, [2]float64{3, 9}, [2]float64{4, 3}, [2]float64{5, 9}, [2]float64{6, 9}, [2]float64{7, 9})
	appendChain(p, true, coreKind(10, 2, 1, 2, 3, 4, 5, 6), coreKind(1, 1))
	appendChain(p, false, coreKind(50, 2))
	result := &Result{Assignment: []int{5, 2, 3}, Prices: [][]float64{{0}, {0}, {0}, {16}, {0}, {1}, {0}}}
	want := []Alternative{
		{Server: 0, Saving: 50, Obstacle: ObstacleForbidden, Peer: -1, Displaced: -2},
		{Server: 1, Saving: 40, Obstacle: ObstacleTooSmall, Peer: -1, Displaced: -2, Shortages: []Shortage{{Needed: 2, Available: 1}}},
		{Server: 2, Saving: 30, Obstacle: ObstacleSpread, Peer: 1, Displaced: -2},
		{Server: 3, Saving: 20, Obstacle: ObstacleFull, Peer: -1, Displaced: 30, Shortages: []Shortage{{Needed: 2, Available: 1}}},
		{Server: 4, Saving: 10, Obstacle: ObstacleNone, Peer: -1, Displaced: -2},
	}
	if diff := cmp.Diff(want, Alternatives(p, result, 0)); diff != "" {
		t.Error(diff)
	}
}
