package rollout

import (
	"fmt"
	"strings"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// replicasOn returns a chain of one step that enters at the server "in", with a replica on each of some servers.
func replicasOn(servers ...string) *state.Chain {
	chain := &state.Chain{Flow: spec.Flow{Name: "x", Chain: []spec.Step{{Function: "f", Replicas: len(servers)}}}, Path: 1, Ingress: []string{"in"}}
	for id, server := range servers {
		chain.VNFs = append(chain.VNFs, state.VNF{ID: id, Server: server, ServiceID: 2})
	}
	return chain
}

// stateOf has the servers a, b, c and in, whose data addresses are their names.
func stateOf(u state.Update) *state.State {
	u.Servers = map[string]*state.Server{}
	for _, name := range []string{"a", "b", "c", "in"} {
		u.Servers[name] = &state.Server{Server: spec.Server{Name: name}, Inventory: &api.Inventory{Platform: api.Platform{DataAddress: name}}}
	}
	s := state.New()
	s.Apply(u)
	return s
}

func changing(stage state.Stage, live, next *state.Chain) *state.State {
	return stateOf(state.Update{
		Flows:   map[string]*state.Flow{"x": {Live: live, Change: 1, Pending: []state.Pending{{Chain: next}}}},
		Changes: map[uint64]*state.Progress{1: {Waves: 1, Stage: stage}},
	})
}

// firstHop lists where a server sends the packets that have just entered. Its own VNF is ".".
func firstHop(s *state.State, server string) string {
	var to []string
	for _, route := range Desired(s, server).Steering.Routes {
		if route.Position == 0 && route.Remote == "" {
			to = append(to, ".")
		} else if route.Position == 0 {
			to = append(to, route.Remote)
		}
	}
	return strings.Join(to, " ")
}

func TestALostReplicasShareIsNotGivenToAServerThatWouldSendItBack(t *testing.T) {
	// The second replica was on c, and is on b, which is lost. For as long as a is behind, it sends that replica's packets to c.
	for behind, want := range map[string]string{"a": "a b", "b": "a"} {
		s := stateOf(state.Update{
			Flows:    map[string]*state.Flow{"x": {Live: replicasOn("a", "b")}},
			Remnants: map[uint32]*state.Remnant{1: {Flow: "x", Forms: []*state.Chain{replicasOn("a", "c")}, Holders: []string{behind}}},
		})
		if s.Servers["b"].Lost = true; firstHop(s, "c") != want || firstHop(s, "in") != "a" {
			t.Errorf("while %s is behind, c sends to %q, and the ingress to %q", behind, firstHop(s, "c"), firstHop(s, "in"))
		}
	}
	s := changing(state.Stopping, replicasOn("a", "c"), replicasOn("a", "b"))
	if s.Servers["b"].Lost = true; firstHop(s, "c") != "a b" {
		t.Errorf("during the move, c sends to %q", firstHop(s, "c"))
	}
}

func TestTheReplicasThatStayAreTheFirstToGiveUpOneThatGoes(t *testing.T) {
	for stage, want := range map[state.Stage]string{
		state.Starting: "[. b] [a .] [a b]", state.SwitchingLocal: "[.] [a .] [a b]", state.SwitchingRemote: "[.] [a .] [a]", state.Stopping: "[.] [a] [a]",
	} {
		s := changing(stage, replicasOn("a", "b"), replicasOn("a"))
		if got := fmt.Sprintf("[%s] [%s] [%s]", firstHop(s, "a"), firstHop(s, "b"), firstHop(s, "in")); got != want || !Roles(s, 1)["a"].Gains {
			t.Errorf("%s: a, b and the ingress send to %s, want %s; a has the role %+v", stage, got, want, Roles(s, 1)["a"])
		}
	}
}

func TestANewReplicaIsNotTakenBackOnceOthersSendToIt(t *testing.T) {
	moved, added := changing(state.SwitchingRemote, replicasOn("a"), replicasOn("b")), changing(state.SwitchingRemote, replicasOn("a"), replicasOn("a", "b"))
	if !Reversible(moved, 1) || Reversible(added, 1) {
		t.Errorf("a move can be taken back: %v, and an added replica: %v", Reversible(moved, 1), Reversible(added, 1))
	}
}
