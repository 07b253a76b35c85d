package reconcile

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// A silent server may be forwarding by any table that it was sent.

func TestAReturningServerRelaysForASilentIngress(t *testing.T) {
	w := newWorld(t, 5, 1)
	w.do(w.file("{name: x, chain: [{function: forward, avoid: s2}, forward], spread: true, ingress: s1}"))
	w.watch()
	w.agents["s1"].hung, w.agents["s2"].hung = true, true
	w.losslessFor(2*grace, "x", "s1")
	w.agents["s2"].hung = false
	if w.losslessFor(2*grace, "x", "s1"); w.runs("s2") != "nothing" {
		t.Errorf("s2 runs %s", w.runs("s2"))
	}
	// The relay follows later moves, and outlives the controller.
	w.restart()
	w.watch()
	drain := w.submit(Drain{Server: w.disk.State.Flows["x"].Live.VNFs[1].Server})
	if w.losslessFor(grace, "x", "s1"); w.replies[drain].Err != nil {
		t.Error(w.replies[drain].Err)
	}
	w.agents["s1"].hung = false
	if w.losslessFor(grace, "x", "s1"); len(w.disk.State.Remnants) > 0 {
		t.Errorf("once all have caught up there are the remnants %v", w.disk.State.Remnants)
	}
}

func TestADrainDoesNotCutTheFlowOfASilentIngress(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.restart()
	w.agents["s3"].hung = true
	refused := w.submit(Drain{Server: "s1"})
	w.losslessFor(time.Hour, "x", "s3")
	wantError(t, w.await(refused), "server s3 is unreachable")

	w.watch()
	w.losslessFor(2*grace, "x", "s3")
	drain := w.submit(Drain{Server: "s1"})
	w.losslessFor(grace, "x", "s3")
	if err := w.await(drain); err != nil || w.runs("s1") != "nothing" {
		t.Fatalf("s1 runs %s: %v", w.runs("s1"), err)
	}
	if warnings := fmt.Sprint(w.replies[drain].Value.(*service.Plan).Warnings); !strings.Contains(warnings, "s3 could not be told of the latest routes, and may still send s1 packets of the flows x") {
		t.Errorf("it warns of %s", warnings)
	}
}

func TestAMoveToAServerThatFallsSilentFormsNoLoop(t *testing.T) {
	for _, stage := range []state.Stage{state.Starting, state.SwitchingLocal, state.SwitchingRemote, state.Stopping} {
		w := newWorld(t, 4, 1)
		w.do(w.file(xFromS2))
		w.watch()
		w.submit(Drain{Server: "s1"})
		w.runUntil(func() bool { return strings.HasSuffix(w.disk.State.Changing(), string(stage)) })
		w.agents["s2"].hung = true
		w.losslessFor(3*grace, "x", "s2")
	}
}

func TestAnEditThatNeedsARouteOnALostServerIsTakenBack(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file("{name: x, chain: [forward], ingress: s1, egress: {server: s3}}"))
	w.watch()
	w.agents["s3"].hung = true
	w.runFor(2 * grace)
	edit := w.submit(w.file("{name: x, chain: [forward, tuned], ingress: s1, egress: {server: s3}}"))
	w.losslessFor(grace, "x", "s1")
	wantError(t, w.await(edit), "server s3 is lost or impaired")
}

func TestAPathIsNotReusedWhileAServerMayHoldIt(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.agents["s3"].hung = true
	wantError(t, w.await(w.submit(RemoveFlow{Name: "x"})), "flow x is removed")
	// Not even once the numbers have wrapped around.
	w.disk.State.LastPath = steering.MaxPath
	w.restart()
	if w.do(arrival("new", "forward")); w.disk.State.Flows["new"].Live.Path == 1 || w.send("x", "s3") == nil {
		t.Errorf("the new flow has the path %d", w.disk.State.Flows["new"].Live.Path)
	}
	w.agents["s3"].hung = false
	if w.do(arrival("later", "forward")); len(w.disk.State.Remnants) > 0 || len(w.agents["s3"].desired.Steering.Classifiers) > 0 {
		t.Errorf("the next command leaves %v, and s3 with %+v", w.disk.State.Remnants, w.agents["s3"].desired)
	}
}

func TestRemnantsDoNotGrowWhileAServerStaysAway(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.watch()
	w.agents["s3"].hung = true
	w.runFor(2 * grace)
	for i := range 10 {
		server := fmt.Sprint("s", 1+i%2)
		w.do(Drain{Server: server})
		w.do(Undrain{Server: server})
	}
	if remnant := w.disk.State.Remnants[1]; len(remnant.Forms) != 2 || w.send("x", "s3") != nil {
		t.Errorf("%d forms are kept: %v", len(remnant.Forms), w.send("x", "s3"))
	}
}

func TestAnOpenIngressMovesOffADrainedServer(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file("{name: x, chain: [forward]}", "{name: in, chain: [forward], ingress: s1}", "{name: out, chain: [forward], ingress: s3, egress: {server: s1}}"))
	drain := w.submit(Drain{Server: "s1"})
	w.runUntil(func() bool {
		if named := w.view().Status(askNobody(w)).Flows[0].Ingress[0]; w.send("x", named) != nil || w.send("x", "s1") != nil {
			t.Fatalf("at %q, status names %s: %v, and at s1: %v", w.disk.State.Changing(), named, w.send("x", named), w.send("x", "s1"))
		}
		return w.replies[drain].ID != 0
	})
	if warnings := w.replies[drain].Value.(*service.Plan).Warnings; len(warnings) != 1 || !strings.HasSuffix(warnings[0], ": in, out") {
		t.Errorf("it warns of %q", warnings)
	}
	w.do(RemoveFlow{Name: "in"})
	w.do(RemoveFlow{Name: "out"})
	w.agents["s1"].kill()
	w.restart()
	if !w.forwards("x") {
		t.Error("x has ended with s1")
	}
	w.do(Drain{Server: "s2"})
	if w.do(w.file("{name: x, chain: [forward, forward]}")); !w.forwards("x") {
		t.Error("x does not forward")
	}
}

func TestAnOpenIngressOutlivesItsServer(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file("{name: x, chain: [forward]}"))
	w.do(Drain{Server: "s1"})
	w.do(Undrain{Server: "s1"})
	w.do(Rebalance{MaxMoves: 1})
	if chain := w.disk.State.Flows["x"].Live; chain.VNFs[0].Server != "s1" || !slices.Equal(chain.Ingress, []string{"s2"}) {
		t.Fatalf("the flow is %+v", chain)
	}
	w.watch()
	w.agents["s2"].kill()
	if took := w.runUntil(func() bool { return w.forwards("x") }); took > grace+3*time.Second || w.count(service.EventIngressMoved) != 2 {
		t.Errorf("it took %v: %v", took, w.events)
	}
}

func TestTheHopOfARemovedVNFIsRelayedThroughLaterMoves(t *testing.T) {
	for seed := range uint64(8) {
		w := newWorld(t, 5, seed)
		w.do(w.file("{name: x, chain: [{function: tuned, only: s1}, {function: forward, avoid: s1}], ingress: s1}"))
		w.watch()
		w.agents["s1"].hung = true
		w.runFor(2 * grace)
		for i, command := range []Command{w.file("{name: x, chain: [{function: forward, avoid: s1}], ingress: s1}"), Drain{Server: "s2"}, Drain{Server: "s3"}} {
			// In half of the runs the first relay falls silent too, and so goes on sending that hop to s3.
			w.agents["s2"].hung = i == 2 && seed%2 == 1
			id := w.submit(command)
			if w.losslessFor(grace, "x", "s1"); w.await(id) != nil {
				t.Fatal(w.await(id))
			}
		}
	}
}
