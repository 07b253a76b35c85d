package plan_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// replicated is a flow through b and then a, on two servers of three cores.
func replicated(scaling, rate string) string {
	return fmt.Sprintf(`servers: [{name: s, count: 2, capacity: {cores: 3, memory: 1GiB}}]
functions: [{name: a, %s, demand: {cores: 1}}, {name: b, cost: 0}, {name: c, cost: 0}]
flows: [{name: x, chain: [b, a], rate: %s, match: {protocol: udp}}]`, scaling, rate)
}

func changes(shown *service.Plan) string {
	var parts []string
	for _, vnf := range slices.Concat(shown.VNFs, shown.Stopped) {
		parts = append(parts, fmt.Sprint(vnf.Name(), " ", vnf.Change))
	}
	return strings.Join(parts, ", ")
}

// shares returns the replica of the last step that takes each of some connections.
func shares(t *testing.T, s *state.State) (replicas []int) {
	t.Helper()
	n, chain := networkOf(s), s.Chains()[0]
	for _, packet := range connections(chain, 600) {
		visits, _, err := n.trace(chain.Ingress[0], packet)
		if err != nil {
			t.Fatal(err)
		}
		replicas = append(replicas, visits[len(visits)-1].Replica)
	}
	return replicas
}

func TestARateTooHighForOneVNFGetsReplicas(t *testing.T) {
	shown, _ := deploy(t, state.New(), replicated("max_rate: 2Gbps", "8Gbps"))
	if got, want := changes(shown), "x/0 start, x/1.0 start, x/1.1 start, x/1.2 start, x/1.3 start"; got != want || shown.Cost != 4 {
		t.Errorf("got %s at a cost of %g, want %s at 4", got, shown.Cost, want)
	}
}

func TestAReplicaComesAndGoesWithOnlyItsShare(t *testing.T) {
	s := state.New()
	deploy(t, s, replicated("max_rate: 1Gbps", "2Gbps"))
	two := shares(t, s)
	shown, _ := deploy(t, s, replicated("max_rate: 1Gbps", "2.5Gbps"))
	if got, want := changes(shown), "x/0 keep, x/1.0 keep, x/1.1 keep, x/1.2 start"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	moved := 0
	for i, replica := range shares(t, s) {
		if replica == 2 {
			moved++
		} else if replica != two[i] {
			t.Fatalf("connection %d went from replica %d to %d", i, two[i], replica)
		}
	}
	if moved < 150 || moved > 250 {
		t.Errorf("the third replica has %d of 600 connections", moved)
	}
	shown, _ = deploy(t, s, replicated("replicas: 2", "0"))
	if got, want := changes(shown), "x/0 keep, x/1.0 keep, x/1.1 keep, x/1.2 stop"; got != want || !slices.Equal(shares(t, s), two) {
		t.Errorf("got %s, want %s and the shares of before", got, want)
	}
}

func TestTheShareOfALostServerGoesToTheOtherReplicas(t *testing.T) {
	s := state.New()
	deploy(t, s, strings.NewReplacer("name: b,", "name: b, only: s-1,", "name: x,", "name: x, ingress: s-1,").Replace(replicated("replicas: 5", "0")))
	before, lost := shares(t, s), *s.Servers["s-2"]
	lost.Lost = true
	if touched := s.Apply(state.Update{Servers: map[string]*state.Server{"s-2": &lost}}); !slices.Contains(touched, "s-1") {
		t.Errorf("only %v are told", touched)
	}
	replicas := s.Chains()[0].Replicas(1)
	for i, replica := range shares(t, s) {
		if replicas[replica].Server == "s-2" || replicas[before[i]].Server != "s-2" && replica != before[i] {
			t.Fatalf("connection %d went from %+v to %+v", i, replicas[before[i]], replicas[replica])
		}
	}
}

func TestAddedReplicasStayForAsLongAsTheFileAllows(t *testing.T) {
	s := state.New()
	deploy(t, s, replicated("max_replicas: 3", "0"))
	for range 3 {
		more := feedback.Rescaling{StepID: feedback.StepID{Flow: "x", Position: 1}, By: 1}
		update, _ := mustMake(t, s, plan.Request{Rescalings: []feedback.Rescaling{more}}).Begin("scaling")
		for s.Apply(update); len(s.Changes) > 0; s.Apply(update) {
			update = rollout.Advance(s, s.ChangeIDs()[0], nil)
		}
	}
	for _, c := range []struct{ file, want string }{
		{replicated("max_replicas: 3", "0"), "x/0 keep, x/1.0 keep, x/1.1 keep, x/1.2 keep"},
		{strings.Replace(replicated("max_replicas: 3", "0"), "[b, a]", "[b, c, a]", 1), "x/0 keep, x/1 start, x/2.0 keep, x/2.1 keep, x/2.2 keep"},
		{replicated("max_replicas: 2", "0"), "x/0 keep, x/1.0 keep, x/1.1 keep, x/1 stop, x/2.2 stop"},
		{replicated("replicas: 1", "0"), "x/0 keep, x/1 keep, x/1.1 stop"},
	} {
		if shown, _ := deploy(t, s, c.file); changes(shown) != c.want {
			t.Errorf("%s\ngot %s, want %s", c.file, changes(shown), c.want)
		}
	}
}
