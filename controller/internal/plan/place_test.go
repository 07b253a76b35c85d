package plan

import (
	"fmt"
	"slices"
	"testing"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

func TestABudgetEndsOnlyWhereNoHarmIsDone(t *testing.T) {
	const servers = "servers: [{name: s, count: 3, capacity: {cores: %d}}]\nfunctions: [{name: a, demand: {cores: 1}}]\nflows: [{name: f, spread: %t, chain: [a, a, a]}]"
	rotation := []placement.Move{{VNF: 0, From: 0, To: 1}, {VNF: 2, From: 2, To: 0}, {VNF: 1, From: 1, To: 2, BreakFirst: true}}
	for name, c := range map[string]struct {
		cores  int
		spread bool
		want   []int
	}{
		"there is room":        {2, false, []int{1, 1, 2}},
		"the servers are full": {1, false, []int{1, 2, 0}},
		"the flow is spread":   {2, true, []int{1, 2, 0}},
	} {
		d, err := spec.Parse("test.yaml", fmt.Appendf(nil, servers, c.cores, c.spread))
		if err != nil {
			t.Fatal(err)
		}
		p, err := Make(t.Context(), state.New(), Request{Deployment: d})
		if err != nil {
			t.Fatal(err)
		}
		revision := &placement.Revision{Result: placement.Result{Assignment: []int{1, 2, 0}}, Moves: rotation}
		p.Result = &revision.Result
		if p.cutShort(revision, 1); !slices.Equal(p.Result.Assignment, c.want) {
			t.Errorf("%s: got %v, want %v", name, p.Result.Assignment, c.want)
		}
	}
}
