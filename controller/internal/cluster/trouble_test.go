package cluster

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/testenv"
)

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
	if failed := l.awaitEvent(service.EventFailed); failed.Message != "storing the state (running VNFs are not affected): the controller has a bug: in a repair" {
		t.Errorf("%+v", failed)
	}
	l.awaitSettled()
}

func TestABrokenServerThatAnswersCanBeDrainedByForce(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	d := l.file("x: forward", "y: forward")
	d.Flows[0].Ingress, d.Flows[1].Ingress = []string{"s2"}, []string{"s1"}
	l.apply(d)
	l.agents[0].SetDiskFull(true)
	_, err := l.Drain(t.Context(), service.DrainRequest{Server: "s1"})
	wantError(t, err, "server s1 refused", "--force")

	drained, err := l.Drain(t.Context(), service.DrainRequest{Server: "s1", Force: true})
	if err != nil || len(l.agents[1].NFs()) != 2 {
		t.Fatalf("s2 runs %v: %v", l.agents[1].NFs(), err)
	}
	if want := "may be cut off, since they enter or leave at a server that is lost or impaired: flows y"; !slices.Contains(drained.Warnings, want) {
		t.Errorf("it warns of %q", drained.Warnings)
	}
	_, err = l.AddFlow(t.Context(), service.AddFlowRequest{Flow: []byte(`{"name": "z", "chain": ["forward"], "ingress": ["s1"]}`)})
	wantError(t, err, "flow z was not added", "lost")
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
	if l.apply(l.file("x: forward")); len(l.snapshot().Servers) != 1 || len(both[1].Table().Routes) == 0 {
		t.Errorf("the state has %v, and the other's host %+v", l.snapshot().Servers, both[1].Table())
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
	if _, err := l.tryApply(d); err != nil { // or else it has found s1 lost, and gone on without it
		wantError(t, err, "server s1 is unreachable", "silent past the grace period")
	}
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
