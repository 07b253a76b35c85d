package reconcile

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// Trouble delays only the flows that it concerns, and an answer is true.

const (
	aOnS1 = "{name: a, chain: [{function: forward, only: [s1, s4]}], ingress: s3}"
	bOnS2 = "{name: b, chain: [{function: forward, only: [s2, s4, s5]}], ingress: s5}"
)

// wantPromptFailover kills the server of flow b, and then adds a flow.
func (w *world) wantPromptFailover() {
	w.Helper()
	w.agents["s2"].kill()
	if took := w.runUntil(func() bool { return w.forwards("b") }); took > grace+3*time.Second {
		w.Errorf("the failover took %v: %v", took, w.events)
	}
	start := w.clock
	if w.do(arrival("c", "forward")); w.clock.Sub(start) > time.Second || !w.forwards("c") {
		w.Errorf("the arrival took %v", w.clock.Sub(start))
	}
}

func TestAFullDiskHoldsUpNoOtherFlow(t *testing.T) {
	w := newWorld(t, 5, 1)
	w.do(w.file(aOnS1, bOnS2))
	w.watch()
	w.agents["s3"].diskFull = true
	wantError(t, w.await(w.submit(Drain{Server: "s1"})), "server s3 refused: no space left")
	if w.wantPromptFailover(); w.send("a", "s3") != nil {
		t.Error(w.send("a", "s3"))
	}
}

func TestASlowStartHoldsUpNoOtherFlow(t *testing.T) {
	w := newWorld(t, 5, 1)
	w.do(w.file(aOnS1, bOnS2, "{name: beside, chain: [{function: forward, only: [s1, s4]}], ingress: s3}"))
	w.watch()
	w.agents["s4"].states = map[string]api.State{"a": api.Starting}
	drain := w.submit(Drain{Server: "s1"})
	if w.runFor(time.Second); w.runs("s1") != "a" {
		t.Errorf("s1 runs %s", w.runs("s1"))
	}
	w.wantPromptFailover()
	w.do(Drain{Server: "s3"})
	if w.replies[drain].ID == 0 {
		t.Error("a drain has not waited for the change of a flow on its server")
	}
	wantError(t, w.await(drain), "VNF a/0 (forward) on server s4 is starting")
}

func TestALongSearchHoldsUpNoFailoverAndNoArrival(t *testing.T) {
	w := newWorld(t, 5, 1)
	w.do(w.file(aOnS1, bOnS2))
	w.watch()
	w.searchTime = 10 * time.Minute
	apply := w.submit(w.file(aOnS1, bOnS2, "{name: new, chain: [forward]}"))
	w.runFor(time.Second)
	if w.wantPromptFailover(); w.replies[apply].ID != 0 {
		t.Fatal("the search was not long")
	}
	if err := w.await(apply); err != nil || !w.forwards("new") || !w.forwards("b") || !w.forwards("c") {
		t.Errorf("%v, after %v", err, w.events)
	}
}

func TestASearchIsKeptIfArrivalsLeaveItRoom(t *testing.T) {
	// Searching again, the plan would be a revision, which has a lower bound. One that is adopted has none.
	for chain, kept := range map[string]bool{"forward": true, "forward forward forward": false} {
		w := newWorld(t, 2, 1)
		w.do(w.file())
		w.searchTime = time.Minute
		apply := w.submit(w.file("{name: x, chain: [forward, forward]}"))
		w.runUntil(func() bool { return w.searchTime == 0 })
		w.do(arrival("y", chain))
		if err := w.await(apply); err != nil || !w.forwards("x") || !w.forwards("y") {
			t.Fatalf("beside %q, s1 runs %s: %v", chain, w.runs("s1"), err)
		}
		if bound := w.replies[apply].Value.(*service.Plan).LowerBound; (bound == 0) != kept {
			t.Errorf("beside %q, the bound is %v", chain, bound)
		}
	}
}

func TestFailoverCutsShortAChangeOfItsFlow(t *testing.T) {
	w := newWorld(t, 5, 1)
	w.do(w.file(bOnS2))
	w.watch()
	w.agents["s3"].states = map[string]api.State{"b": api.Starting}
	apply := w.submit(w.file("{name: b, chain: [{function: forward, only: [s2, s4]}, {function: tuned, only: s3}], ingress: s5}"))
	w.runFor(time.Second)
	w.wantPromptFailover()
	wantError(t, w.await(apply), "server s2 is lost, so the change was cut short")
}

func TestAnArrivalIsNotGivenWhatAChangeStillUses(t *testing.T) {
	w := newWorld(t, 2, 1)
	w.do(w.file("{name: x, chain: [forward, forward, forward]}"))
	w.agents["s2"].states = map[string]api.State{"x": api.Starting}
	w.submit(w.file("{name: x, chain: [{function: forward, only: s2}, {function: forward, only: s2}, {function: forward, only: s2}]}"))
	w.runFor(time.Second)
	w.do(arrival("y", "forward forward"))
	for name, agent := range w.agents {
		taken := map[string]bool{}
		for _, vnf := range agent.desired.VNFs {
			taken["core "+vnf.CoreList], taken[fmt.Sprint("service ", vnf.ServiceID)] = true, true
		}
		if len(taken) != 8 {
			t.Errorf("%s runs %+v", name, agent.desired.VNFs)
		}
	}
}

func TestNoClientIsToldOfAFlowThatCannotStart(t *testing.T) {
	for seed := range uint64(30) {
		w := newWorld(t, 1, seed)
		w.do(w.file())
		w.agents["s1"].states = map[string]api.State{"x": api.Backoff}
		var ids []uint64
		for range 6 {
			ids = append(ids, w.submit(arrival("x", "forward")))
			w.runFor(time.Duration(w.random.IntN(30)) * time.Millisecond)
		}
		for _, id := range ids {
			if w.await(id) == nil {
				t.Fatalf("seed %d: request %d succeeded, after %v", seed, id, w.events)
			}
		}
	}
}

func TestTheNextCommandRemovesAFlowThatWasNotAdded(t *testing.T) {
	w := newWorld(t, 2, 1)
	w.do(w.file())
	w.agents["s1"].states = map[string]api.State{"x": api.Starting}
	add := w.submit(arrival("x", "forward"))
	w.runUntil(func() bool { return w.runs("s1") == "x" })
	w.agents["s1"].hung = true
	wantError(t, w.await(add), "was not added")
	w.agents["s1"].hung, w.agents["s1"].states = false, nil
	w.restart()
	if w.do(AddFlow{Flow: service.AddFlowRequest{Flow: []byte("{name: x, chain: [{function: forward, only: s2}]}")}.Parse}); w.runs("s1") != "nothing" {
		t.Errorf("s1 runs %s", w.runs("s1"))
	}
}

func TestMovesCheckCapabilitiesFirst(t *testing.T) {
	w := newWorld(t, 4, 1)
	w.agents["s2"].capabilities = []string{api.CapIPv4Match}
	w.do(w.file("{name: x, chain: [tuned], ingress: s4}"))
	w.restart()
	generation := w.disk.Header.Generation
	err := w.await(w.submit(Drain{Server: "s1"}))
	if wantError(t, err, "server s2: its agent or platform lacks"); w.disk.Header.Generation != generation || !errors.As(err, new(*service.Error)) {
		t.Errorf("it stored %v", w.events)
	}
	w.watch()
	w.agents["s1"].kill()
	if w.runUntil(func() bool { return w.forwards("x") }); w.runs("s3") != "x" || w.count(service.EventFailed) > 0 {
		t.Errorf("s3 runs %s, after %v", w.runs("s3"), w.events)
	}
}

func TestAFlowWithAGapThatFitsNowhereHoldsUpNoOther(t *testing.T) {
	w := newWorld(t, 5, 1)
	w.do(w.file(bOnS2, "{name: gapped, chain: [{function: forward, only: s2}], ingress: s5}"))
	w.do(underLock(func(o *operation) error {
		chain := *o.stored.State.Flows["gapped"].Live
		chain.VNFs = []state.VNF{{Function: "forward", Run: "forward"}}
		return o.commit(o.transaction(state.Update{Flows: map[string]*state.Flow{"gapped": {Live: &chain}}, Servers: map[string]*state.Server{"s2": cordoned(o, "s2")}}))
	}))
	w.watch()
	w.wantPromptFailover()
}

func cordoned(o *operation, name string) *state.Server {
	server := *o.stored.State.Servers[name]
	server.Cordoned = true
	return &server
}
