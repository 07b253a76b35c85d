package rollout

import (
	"fmt"
	"testing"

	"mvdp/controller/internal/state"
)

func TestAnEntranceOutlivesAMoveThatIsTakenBackOnceItHasSwitched(t *testing.T) {
	at := func(ingress, server string) *state.Chain {
		chain := replicasOn(server)
		chain.Flow.Symmetric, chain.Ingress = true, []string{ingress}
		chain.RouteReplies(nil)
		return chain
	}
	for stage, want := range map[state.Stage]string{
		state.SwitchingLocal:  "[in] [] [a in]: b has 0 classifiers, and c 0",
		state.SwitchingRemote: "[in] [c] [a b c in]: b has 1 classifiers, and c 2",
	} {
		s := changing(stage, at("in", "a"), at("c", "b"))
		s.Apply(Abandon(s, 1, Undo{}))
		live := s.Flows["x"].Live
		got := fmt.Sprintf("%v %v %v: b has %d classifiers, and c %d", live.Ingress, live.FormerIngress, live.ReplyIngress,
			len(Desired(s, "b").Steering.Classifiers), len(Desired(s, "c").Steering.Classifiers))
		if got != want || firstHop(s, "c") == "b" {
			t.Errorf("%s: got %s, want %s; c sends to %q", stage, got, want, firstHop(s, "c"))
		}
	}
}
