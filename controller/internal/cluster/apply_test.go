package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/testenv"
)

var twoFlows = []string{"x: forward, forward, forward", "y: forward, forward, forward"}

func TestApplyTouchesOnlyWhatChanged(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	before, writes := l.processes(), l.stored.writes
	l.reopen()
	if l.apply(l.file(twoFlows...)); l.processes() != before || l.stored.writes != writes {
		t.Errorf("the same file again made %d writes, and changed %s into %s", l.stored.writes-writes, before, l.processes())
	}
	changes := l.apply(l.file("z: monitor", "x: forward, monitor")).Changes
	if changes.Keep != 1 || changes.Stop != 4 || l.starts() != 6+2 {
		t.Errorf("%v, with %d starts in all", changes, l.starts())
	}
}

func TestAVNFThatFailsLeavesEverythingAsItWas(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	first := l.apply(l.file(twoFlows...))
	before := l.processes()
	for _, agent := range l.agents {
		agent.FailFunction("monitor", "cannot map memory")
	}
	l.capacity, l.functions = "cores: 5, memory: 1GiB", strings.Replace(l.functions, "64MiB", "65MiB", 1)
	changed := l.file("x: forward, monitor, forward", "z: forward")

	_, err := l.tryApply(changed)
	wantError(t, err, "VNF x/1 (monitor) on server s", "| cannot map memory", "running chains are as they were")
	if l.mustRun(first, nil); l.processes() != before {
		t.Errorf("%s became %s", before, l.processes())
	}
	l.reopen()
	if again, err := l.Plan(t.Context(), service.PlanRequest{}); err != nil || again.Changes.Any() || fmt.Sprint(again.Servers) != fmt.Sprint(first.Servers) {
		t.Errorf("the failed file has left its mark: %+v, %v", again, err)
	}

	for _, agent := range l.agents {
		agent.MendFunction("monitor")
	}
	l.apply(changed)
}

func TestAVNFThatMadeWayForOneThatFailsIsStartedAgain(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	first := l.apply(l.file("x: forward, forward, forward, forward"))
	l.agents[0].FailFunction("monitor", "no")
	_, err := l.tryApply(l.file("x: forward, monitor, forward, forward"))
	wantError(t, err, "x/1 (monitor)")
	l.mustRun(first, nil)
}

func TestRefusalsComeBeforeAnythingStarts(t *testing.T) {
	for want, spoil := range map[string]func(*lab, *spec.Deployment){
		"server s2 is unreachable": func(l *lab, _ *spec.Deployment) { l.agents[1].Kill() },
		"server s2: no hugepages (fix: reserve some)": func(l *lab, _ *spec.Deployment) {
			l.agents[1].SetProblems(api.Problem{Code: "c", Blocking: true, Message: "no hugepages", Fix: "reserve some"})
		},
		"server s2: the file promises 13 cores, and the host can dedicate 12": func(_ *lab, d *spec.Deployment) {
			d.Servers[1].Capacity = spec.Amounts{spec.Cores: 13}
		},
		`runs "firewall", which the catalogue of server s1 lacks`: func(_ *lab, d *spec.Deployment) { d.Functions[0].Run = "firewall" },
		"they are one agent":     func(_ *lab, d *spec.Deployment) { d.Servers[1].Agent = d.Servers[0].Agent },
		"file gives none for s2": func(_ *lab, d *spec.Deployment) { d.Servers[1].Agent = "" },
		"did not fit on the disk": func(l *lab, _ *spec.Deployment) {
			l.stored.setIntercept(func() (bool, error) { return false, errors.New("did not fit on the disk") })
		},
	} {
		t.Run(want, func(t *testing.T) {
			l := newLab(t, 2, agenttest.Options{})
			d := l.file("x: forward")
			spoil(l, d)
			_, err := l.tryApply(d)
			if wantError(t, err, want); l.starts() > 0 || l.stored.writes > 0 {
				t.Errorf("%d starts and %d writes", l.starts(), l.stored.writes)
			}
		})
	}
}

func TestAHungAgentIsNamed(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.agents[0].Hang()
	l.Controller = must(Open(t.Context(), l.stored, Settings{Patience: 20 * time.Millisecond}))
	_, err := l.tryApply(l.file("x: forward"))
	wantError(t, err, "server s1 is unreachable", "no answer within 20ms")
}

func TestOtherStatesAreFencedOff(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file("x: forward"))
	older := l.open(l.stored.copy())
	current := l.apply(l.file("x: forward", "y: forward"))
	newer, stranger := l.Controller, l.open(&memoryStore{entries: map[string][]byte{}})
	request := service.ApplyRequest{Deployment: l.file("z: monitor")}

	_, err := older.Apply(t.Context(), request)
	wantError(t, err, "obeys a newer copy of this state", "--take-over")
	_, err = stranger.Apply(t.Context(), request)
	wantError(t, err, "runs the VNFs of another state", "--take-over")
	l.mustRun(current, nil)

	request.TakeOver = true
	l.Controller = older
	l.mustRun(l.Apply(t.Context(), request))
	_, err = newer.AddFlow(t.Context(), arrival("late", "forward"))
	wantError(t, err, "server s1 refused")

	l.Controller = stranger
	taken := l.mustRun(l.Apply(t.Context(), request))
	if _, err := older.Destroy(t.Context(), service.DestroyRequest{}); err != nil {
		t.Fatal(err)
	}
	l.mustRun(taken, nil)
}

func TestAnOldCopySaysSoAndThenStoresNothing(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file("x: forward"))
	stored := l.stored.copy()
	older := l.open(stored)
	for i := range 5 {
		_, err := l.add(fmt.Sprint("y", i), "forward")
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err := older.AddFlow(t.Context(), arrival("late", "forward"))
	wantError(t, err, "newer copy of this state", "was not added")

	writes := stored.writes
	_, adding := older.AddFlow(t.Context(), arrival("late", "forward"))
	_, removing := older.RemoveFlow(t.Context(), service.RemoveFlowRequest{Name: "x"})
	_, draining := older.Drain(t.Context(), service.DrainRequest{Server: "s1", Force: true})
	_, undraining := older.Undrain(t.Context(), service.UndrainRequest{Server: "s1"})
	_, rebalancing := older.Rebalance(t.Context(), service.RebalanceRequest{})
	_, destroying := older.Destroy(t.Context(), service.DestroyRequest{})
	for _, err := range []error{adding, removing, draining, undraining, rebalancing, destroying} {
		wantError(t, err, "newer copy of this state")
	}
	if stored.writes != writes {
		t.Errorf("%d writes", stored.writes-writes)
	}
}

func TestAnOldCopyCannotCatchUpByTrying(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file("x: forward"))
	copied := l.stored.copy()
	current := l.apply(l.file("x: forward", "y: forward"))
	for range 5 {
		older := l.open(copied)
		if _, err := older.AddFlow(t.Context(), arrival("z", "forward")); err == nil {
			t.Fatal("an old copy has added a flow")
		}
		older.Close()
	}
	l.mustRun(current, nil)

	l.Controller = l.open(copied)
	_, err := l.tryApply(l.file())
	wantError(t, err, "--take-over")
	l.mustRun(l.Apply(t.Context(), service.ApplyRequest{Deployment: l.file("z: monitor"), TakeOver: true}))
}

func TestAppliesAtOnceRunOneAfterAnother(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	files := []*spec.Deployment{l.file(twoFlows...), l.file("x: monitor", "z: forward"), l.file("y: monitor, monitor")}
	plans := inParallel(files, func(d *spec.Deployment) *service.Plan {
		planned, err := l.tryApply(d)
		if err != nil {
			t.Error(err)
			return &service.Plan{}
		}
		return planned
	})
	l.mustRun(slices.MaxFunc(plans, func(a, b *service.Plan) int { return int(a.Generation) - int(b.Generation) }), nil)
}

func TestRenamedServersKeepTheirVNFs(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	before, d := l.processes(), l.file(twoFlows...)
	d.Servers[0].Name, d.Servers[1].Name = "s2", "../other name"
	preview, err := l.Plan(t.Context(), service.PlanRequest{Deployment: d})
	if err != nil || preview.Changes.Any() {
		t.Fatalf("plan: %+v, %v", preview, err)
	}
	if _, err := l.tryApply(d); err != nil || l.processes() != before || l.forwards() != nil {
		t.Errorf("%s became %s: %v", before, l.processes(), err)
	}
	if l.reopen(); len(l.snapshot().Servers) != 2 {
		t.Errorf("the state has %v", l.snapshot().Servers)
	}
}

func TestAServerThatIsAnotherHostNowEmptiesTheOldOne(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	old := l.agents[0]
	l.agents[0] = agenttest.Start(t, agenttest.Options{})
	if moves := l.apply(l.file(twoFlows...)).Changes.Move; moves != 4 || len(old.NFs()) > 0 || len(l.snapshot().Servers) != 2 {
		t.Errorf("%d moves, %d servers, and the old host runs %v", moves, len(l.snapshot().Servers), old.NFs())
	}
}

func TestADeadServerCanLeaveTheFile(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	l.agents[0].Kill()
	d := l.file(twoFlows...)
	d.Servers = d.Servers[1:]
	planned, err := l.tryApply(d)
	if err != nil || l.forwards() != nil || !strings.Contains(fmt.Sprint(planned.Warnings), "forgotten without being told: s1") {
		t.Fatalf("%+v, %v, %v", planned, err, l.forwards())
	}
}

func TestDrainingADeadServerNeedsForce(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	first := l.apply(l.file(twoFlows...))
	l.agents[1].Kill()
	_, err := l.Drain(t.Context(), service.DrainRequest{Server: "s2"})
	wantError(t, err, "server s2 is unreachable", "--force")
	l.mustRun(first, nil)

	if _, err := l.Drain(t.Context(), service.DrainRequest{Server: "s2", Force: true}); err != nil || len(l.agents[2].NFs()) != 2 {
		t.Fatalf("s3 runs %v: %v", l.agents[2].NFs(), err)
	}
	if _, err := l.tryApply(l.file(twoFlows...)); err != nil {
		t.Fatalf("apply does not do without it: %v", err)
	}
	l.agents[1].Restart()
	l.reopen()
	l.mustRun(l.Undrain(t.Context(), service.UndrainRequest{Server: "s2"}))
}

func TestRebalanceDoesOnlyWhatWasShown(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	l.mustRun(l.Drain(t.Context(), service.DrainRequest{Server: "s1"}))
	l.mustRun(l.Undrain(t.Context(), service.UndrainRequest{Server: "s1"}))
	shown, err := l.Rebalance(t.Context(), service.RebalanceRequest{MaxMoves: 2, DryRun: true})
	if err != nil || shown.Changes.Move != 2 || shown.PreviousCost-shown.Cost != 4 {
		t.Fatalf("%+v, %v", shown, err)
	}
	request := service.RebalanceRequest{MaxMoves: 2, Generation: shown.Generation}
	l.mustRun(l.Rebalance(t.Context(), request))
	_, err = l.Rebalance(t.Context(), request)
	wantError(t, err, "has changed since")
	l.mustRun(shown, nil)
}

func TestDestroyCanBeRunAgain(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	l.agents[1].Kill()
	_, err := l.Destroy(t.Context(), service.DestroyRequest{})
	if wantError(t, err, "server s2 is unreachable"); len(l.agents[0].NFs()) > 0 {
		t.Errorf("s1 still runs %v", l.agents[0].NFs())
	}
	l.agents[1].Restart()
	l.reopen()
	if l.mustRun(l.Destroy(t.Context(), service.DestroyRequest{})); len(l.snapshot().Servers) > 0 {
		t.Errorf("the state still has %v", l.snapshot().Servers)
	}
}

func TestStatusTellsWhatIsWrong(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	l.agents[0].FailFunction("forward", "out of memory")
	l.agents[0].KillNF(2)
	l.agents[1].Kill()
	testenv.Eventually(t, func() error {
		status, err := l.Status(t.Context())
		if err != nil {
			return err
		}
		states := map[string]int{status.Servers[1].State: 1}
		for _, vnf := range status.VNFs {
			states[fmt.Sprint(vnf.State, " ", slices.Contains(vnf.LastLines, "out of memory"))]++
		}
		if got := fmt.Sprint(states); got != "map[backoff true:1 running false:3 unknown false:2 unreachable:1]" {
			return errors.New(got)
		}
		return nil
	})
}

func TestWhatAnAgentLacksIsRefusedUntilItIsUpgraded(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{Lacks: []string{api.CapFunctionArgs}})
	l.functions = "[{name: forward, demand: {cores: 1}}, {name: monitor, args: [-v], demand: {cores: 1}}]"
	l.apply(l.file("x: forward"))
	writes := l.stored.writes
	_, applying := l.tryApply(l.file("x: forward, monitor"))
	_, adding := l.add("y", "monitor")
	for _, err := range []error{applying, adding} {
		wantError(t, err, "server s1: ", api.CapFunctionArgs, "upgrade", "nothing was changed")
	}
	if l.stored.writes != writes || l.starts() != 1 {
		t.Errorf("%d writes, and %d starts in all", l.stored.writes-writes, l.starts())
	}
	l.agents[0].Upgrade()
	l.mustAdd("y", "monitor")
	l.apply(l.file("x: forward, monitor"))
}
