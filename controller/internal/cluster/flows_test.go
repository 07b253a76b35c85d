package cluster

import (
	"errors"
	"fmt"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/testenv"
)

func (l *lab) mustAdd(name, chain string) *service.FlowChange {
	l.Helper()
	added, err := l.add(name, chain)
	if err != nil {
		l.Fatal(err)
	}
	return added
}

func TestAnArrivalIsWholeOrNothing(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	first := l.apply(l.file(twoFlows...))

	_, err := l.add("big", "forward, forward, forward")
	if wantError(t, err, "flow big", "cores"); cli.Status(err) != cli.ExitNoFit {
		t.Errorf("exit status %d", cli.Status(err))
	}
	l.agents[1].FailFunction("monitor", "bad option")
	_, err = l.add("broken", "forward, monitor")
	wantError(t, err, "broken/1", "bad option", "was not added")
	testenv.Eventually(t, func() error { return l.runsExactly(first) })

	// Neither has kept any room.
	if added := l.mustAdd("fits", "forward, forward"); !added.Changed || added.Cost != 4 || l.forwards() != nil {
		t.Errorf("%+v, %v", added, l.forwards())
	}
}

func TestAnArrivalThatCannotBeStoredHoldsNothing(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file())
	l.stored.setIntercept(func() (bool, error) { return false, errors.New("no space left") })
	_, err := l.add("x", "forward, forward, forward, forward")
	wantError(t, err, "no space left")
	l.stored.setIntercept(nil)
	l.mustAdd("y", "forward, forward, forward, forward")
}

func TestAnArrivalWritesTheSameAtAnySize(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.functions = "[{name: forward, demand: {memory: 1MiB}}]"
	var flows []string
	var written []int
	for _, size := range []int{1, 100} {
		for len(flows) < size {
			flows = append(flows, fmt.Sprintf("f%d: forward", len(flows)))
		}
		l.apply(l.file(flows...))
		l.mustAdd(fmt.Sprint("new", size), "forward")
		written = append(written, l.stored.written)
	}
	if written[1] > written[0]*5/4 {
		t.Errorf("it wrote %v bytes", written)
	}
}

func TestAHungAgentDelaysNoOtherArrival(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.functions = "[{name: forward, only: [s1], demand: {cores: 1}}, {name: monitor, only: [s2], demand: {cores: 1}}]"
	l.apply(l.file())
	l.agents[0].Hang()
	slow := make(chan error, 1)
	go func() {
		_, err := l.add("slow", "forward")
		slow <- err
	}()
	testenv.Eventually(t, func() error {
		if len(l.eventsOf(service.EventFlowAdded)) == 0 {
			return errors.New("the slow flow is not stored")
		}
		return nil
	})
	if l.mustAdd("quick", "monitor"); len(slow) > 0 {
		t.Fatalf("the quick flow waited for the slow one: %v", <-slow)
	}
	l.agents[0].Resume()
	if err := <-slow; err != nil {
		t.Fatal(err)
	}
}

func TestASlipInARequestGetsItsPlaceAndTheNearestWord(t *testing.T) {
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file("x: forward"))
	_, err := l.Plan(t.Context(), service.PlanRequest{Solving: service.Solving{Algorithm: "ofline"}})
	wantError(t, err, `did you mean "offline"?`)
	_, err = l.AddFlow(t.Context(), service.AddFlowRequest{Algorithm: "pricd"})
	wantError(t, err, `did you mean "priced"?`)
	_, err = l.AddFlow(t.Context(), service.AddFlowRequest{Flow: []byte("name: y\nchain: [forwrd]\n")})
	wantError(t, err, "request:2:9: ", `did you mean "forward"?`)
}
