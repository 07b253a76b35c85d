package cluster

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/testenv"
)

func TestAPanicInAnArrivalHoldsNothing(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file())
	wantError(t, l.runErrand(t.Context(), func(b *batch) error {
		_, _, _ = b.add(t.Context(), arrival("x", "forward, forward, forward, forward"))
		panic("in the solver")
	}), "has a bug: in the solver")
	l.mustAdd("y", "forward, forward, forward, forward")
}

func TestTheLoopOutlivesAPanic(t *testing.T) {
	t.Parallel()
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file("x: forward"))
	l.stored.setIntercept(func() (bool, error) { return true, errKilled })
	_, err := l.Drain(t.Context(), service.DrainRequest{Server: "s1"})
	wantError(t, err, "killed")
	l.reopen()
	l.stored.setIntercept(func() (bool, error) {
		l.stored.intercept = nil
		panic("in a repair")
	})
	l.run(Loop{Grace: time.Hour, Interval: 20 * time.Millisecond})
	if failed := l.awaitEvent(service.EventFailed); failed.Message != "the controller has a bug: in a repair" {
		t.Errorf("%+v", failed)
	}
	l.awaitSettled()
}

// lose gives up a server as the loop would, and returns a mender with no loop behind it.
func (l *lab) lose(server int) *mender {
	l.Helper()
	l.agents[server-1].Kill()
	if err := l.changeServers(l.Context(), []string{fmt.Sprint("s", server)}, func(s *state.Server) { s.Lost = true }, "", ""); err != nil {
		l.Fatal(err)
	}
	return &mender{watcher: &watcher{Controller: l.Controller}}
}

func TestFailoverPassesOverABrokenServer(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	d := l.file("x: forward", "y: forward")
	d.Flows[0].Ingress, d.Flows[1].Ingress = []string{"s3"}, []string{"s3"}
	l.apply(d)
	l.agents[1].SetDiskFull(true)
	if err := l.lose(1).repair(t.Context(), nil); err != nil || len(l.agents[2].NFs()) != 2 || l.forwards() != nil {
		t.Errorf("s3 runs %v: %v, %v", l.agents[2].NFs(), err, l.forwards())
	}
}

func TestFailoverDoesNotWaitForAQuietServer(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	d := l.file("x: forward", "y: forward")
	d.Flows[0].Ingress, d.Flows[1].Ingress = []string{"s3"}, []string{"s2"}
	l.apply(d)
	l.agents[1].Hang()
	m := l.lose(1)
	if err := m.repair(t.Context(), []string{"s2"}); err != nil || len(l.agents[2].NFs()) != 1 || l.agents[2].NFs()[0].Flow != "x" {
		t.Fatalf("s3 runs %v: %v", l.agents[2].NFs(), err)
	}
	l.agents[1].Resume()
	if err := m.repair(t.Context(), nil); err != nil || l.state.Stranded() > 0 || l.forwards() != nil {
		t.Errorf("%d are stranded: %v, %v", l.state.Stranded(), err, l.forwards())
	}
}

func TestABrokenServerThatAnswersCanBeDrainedByForce(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	d := l.file("x: forward", "y: forward")
	d.Flows[0].Ingress = []string{"s2"}
	l.apply(d)
	l.agents[0].SetDiskFull(true)
	_, err := l.Drain(t.Context(), service.DrainRequest{Server: "s1"})
	wantError(t, err, "server s1 refused", "--force")

	drained, err := l.Drain(t.Context(), service.DrainRequest{Server: "s1", Force: true})
	if err != nil || len(l.agents[1].NFs()) != 2 {
		t.Fatalf("s2 runs %v: %v", l.agents[1].NFs(), err)
	}
	if want := "cut off, since they enter or leave at a server that is lost: flows y"; !slices.Contains(drained.Warnings, want) {
		t.Errorf("it warns of %q", drained.Warnings)
	}
	_, err = l.AddFlow(t.Context(), service.AddFlowRequest{Flow: []byte(`{"name": "z", "chain": ["forward"], "ingress": ["s1"]}`)})
	wantError(t, err, "flow z was not added", "lost")
}

func TestUndrainSucceedsThoughOtherVNFsFitNowhere(t *testing.T) {
	l := newLab(t, 3, agenttest.Options{})
	l.functions = "[{name: forward, only: [s1], demand: {cores: 1}}]"
	l.apply(l.file("x: forward"))
	l.mustRun(l.Drain(t.Context(), service.DrainRequest{Server: "s2"}))
	l.lose(1)
	if _, err := l.Undrain(t.Context(), service.UndrainRequest{Server: "s2"}); err != nil {
		t.Error(err)
	}
}

func TestAServerOfAnotherStateCanLeaveTheFile(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file("x: forward"))
	both := l.agents

	// The other state only steers on s2, which so looks idle.
	l.agents = append(both[1:2:2], agenttest.Start(t, agenttest.Options{}))
	other := l.file("y: forward")
	other.Functions[0].Only, other.Flows[0].Ingress = []string{"s2"}, []string{"s1"}
	if _, err := l.open(&memoryStore{entries: map[string][]byte{}}).Apply(t.Context(), service.ApplyRequest{Deployment: other}); err != nil {
		t.Fatal(err)
	}
	l.agents = both[:1]
	if l.apply(l.file("x: forward")); len(l.state.Servers) != 1 || len(both[1].Table().Routes) == 0 {
		t.Errorf("the state has %v, and the other's host %+v", l.state.Servers, both[1].Table())
	}
}

func TestARefusedFileLeavesFunctionsOnTheirRenamedServers(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	file := func(name string, flows ...string) *spec.Deployment {
		d := l.file(flows...)
		d.Servers[1].Name, d.Servers[1].Type, d.Functions[0].Only = name, "large", []string{name}
		return d
	}
	l.apply(file("s2", "x: forward"))
	if _, err := l.tryApply(file("renamed", twoFlows...)); cli.Status(err) != cli.ExitNoFit {
		t.Fatal(err)
	}
	if planned, err := l.Plan(t.Context(), service.PlanRequest{}); err != nil || planned.Changes.Any() {
		t.Errorf("%+v, %v", planned, err)
	}
}

func TestAMoveThatWaitedKeepsWhatWasMeasuredMeanwhile(t *testing.T) {
	learned := feedback.Demands{{Key: feedback.Key{Function: "forward", Type: "s1", Resource: spec.Memory}, Fixed: 100 << 20}}
	for name, move := range map[string]func(*lab) (*service.Plan, error){
		"drain":     func(l *lab) (*service.Plan, error) { return l.Drain(t.Context(), service.DrainRequest{Server: "s1"}) },
		"rebalance": func(l *lab) (*service.Plan, error) { return l.Rebalance(t.Context(), service.RebalanceRequest{}) },
	} {
		l := newLab(t, 2, agenttest.Options{})
		l.apply(l.file("x: forward"))
		l.turn <- struct{}{}
		moved := make(chan error)
		go func() {
			_, err := move(l)
			moved <- err
		}()
		testenv.Eventually(t, func() error { return someoneRuns("cluster.turn.take") })
		err := l.commit(t.Context(), transaction{demands: state.Some(learned)})
		l.turn.give()
		if err := cmp.Or(err, <-moved); err != nil || !slices.Equal(l.demands, learned) {
			t.Errorf("%s left the demands %v: %v", name, l.demands, err)
		}
	}
}

func someoneRuns(function string) error {
	stacks := make([]byte, 1<<22)
	if !strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), function) {
		return fmt.Errorf("no goroutine is in %s", function)
	}
	return nil
}

func TestADepartureWaitsOnlyForItsOwnVNFs(t *testing.T) {
	status := &api.Status{Steered: true, VNFs: []api.VNFStatus{{VNF: api.VNF{Flow: "slow"}, Process: api.Process{State: api.Stopping}}}}
	for flow, waits := range map[string]bool{"slow": true, "quick": false, "": true} {
		if _, awaited := (goal{emptied: true, flow: flow}).judge("s1", status); (awaited != nil) != waits {
			t.Errorf("flow %q awaits %v", flow, awaited)
		}
	}
}

func TestAnUnfinishedDestroyLeavesNothingDeployed(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file("x: forward"))
	l.agents[0].Kill()
	_, err := l.Destroy(t.Context(), service.DestroyRequest{})
	wantError(t, err, "unreachable")
	_, planning := l.Plan(t.Context(), service.PlanRequest{})
	_, draining := l.Drain(t.Context(), service.DrainRequest{Server: "s1"})
	_, rebalancing := l.Rebalance(t.Context(), service.RebalanceRequest{})
	_, adding := l.add("y", "forward")
	for _, err := range []error{planning, draining, rebalancing, adding} {
		wantError(t, err, "nothing is deployed")
	}
}

func TestAChangeThatWaitsForADeadAgentDoesNotHoldUpItsFailover(t *testing.T) {
	t.Parallel()
	l := newLab(t, 3, agenttest.Options{})
	d := l.file("x: forward")
	d.Flows[0].Ingress = []string{"s3"}
	l.apply(d)
	l.agents[0].Hang()
	l.run(quickLoop)
	_, err := l.tryApply(d)
	wantError(t, err, "server s1 is unreachable", "silent past the grace period")
	l.awaitEvent(service.EventMoved)
}

func TestApplyReportsWhatAnAgentHadLost(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file("x: forward, forward"))
	emptied := api.Desired{Version: api.Version{Owner: "someone"}, TakeOver: true}
	if _, err := l.agents[0].Client().SetDesired(t.Context(), emptied); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, func() error {
		if status, err := l.agents[0].Client().Status(t.Context(), time.Second); err != nil || len(status.VNFs) > 0 {
			return fmt.Errorf("%+v, %w", status, err)
		}
		return nil
	})
	if changes := l.apply(l.file("x: forward, forward")).Changes; changes.String() != "start 2" {
		t.Error(changes)
	}
}
