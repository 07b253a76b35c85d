package cluster

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/testenv"
)

// quickLoop has a grace long enough that a live agent on a loaded machine is not lost.
var quickLoop = Loop{Grace: 2 * time.Second, Interval: 20 * time.Millisecond}

func (l *lab) awaitEvent(kind string) service.Event {
	l.Helper()
	testenv.Eventually(l, func() error {
		if len(l.eventsOf(kind)) == 0 {
			return fmt.Errorf("no event %s", kind)
		}
		return nil
	})
	return l.eventsOf(kind)[0]
}

// awaitSettled waits until the agents run what is stored, and no more.
func (l *lab) awaitSettled() {
	l.Helper()
	testenv.Eventually(l, func() error {
		planned, err := l.Plan(l.Context(), service.PlanRequest{})
		if err != nil {
			return err
		}
		return l.runsExactly(planned)
	})
}

func TestFailoverAndReturn(t *testing.T) {
	t.Parallel()
	l := newLab(t, 3, agenttest.Options{})
	d := l.file(twoFlows...)
	d.Flows[0].Ingress, d.Flows[1].Ingress = []string{"s3"}, []string{"s3"}
	l.apply(d)
	l.run(quickLoop)

	l.agents[0].Hang()
	if moved := l.awaitEvent(service.EventMoved); moved.From != "s1" || moved.Message != "moved from s1 to "+moved.Server+" by failover: s1 is lost" {
		t.Errorf("%+v", moved)
	}
	if live := len(l.agents[1].NFs()) + len(l.agents[2].NFs()); live != 6 || l.forwards() != nil {
		t.Errorf("the others run %d VNFs: %v", live, l.forwards())
	}

	l.agents[0].Resume()
	l.awaitEvent(service.EventReturned)
	if l.awaitSettled(); len(l.agents[0].NFs()) > 0 {
		t.Errorf("s1 still runs %v", l.agents[0].NFs())
	}
}

func TestTheLoopFinishesAnInterruptedChange(t *testing.T) {
	t.Parallel()
	l := newLab(t, 3, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	l.stored.setIntercept(func() (bool, error) { return true, errKilled })
	_, err := l.Drain(t.Context(), service.DrainRequest{Server: "s1"})
	wantError(t, err, "killed")
	l.stored.setIntercept(nil)
	l.reopen()
	l.run(Loop{Grace: time.Hour, Interval: 20 * time.Millisecond})
	if l.awaitSettled(); len(l.agents[0].NFs()) > 0 {
		t.Errorf("s1 still runs %v", l.agents[0].NFs())
	}
}

func TestReadingsRelieveAnOverfullServerAndThenRest(t *testing.T) {
	t.Parallel()
	l := newLab(t, 3, agenttest.Options{SampleInterval: 20 * time.Millisecond})
	l.capacity = "cores: 8, memory: 1GiB"
	for _, agent := range l.agents {
		agent.SetUsage(func(agenttest.NF) api.Usage { return api.Usage{CPUPercent: 1, ResKB: 4 * 64 << 10} })
	}
	l.apply(l.file(twoFlows...))
	l.run(Loop{Grace: time.Hour, Interval: 20 * time.Millisecond, Epoch: 20 * time.Millisecond, MaxMoves: 2, MinGain: 0.01})

	// With headroom each needs 307 MiB, so three fit.
	testenv.Eventually(t, func() error {
		if moved := len(l.eventsOf(service.EventMoved)); moved < 3 {
			return fmt.Errorf("%d moves", moved)
		}
		return nil
	})
	settled := l.beats.Load()
	testenv.Eventually(t, func() error {
		if l.beats.Load() < settled+25 {
			return errors.New("too few epochs have passed")
		}
		return nil
	})
	moves := l.eventsOf(service.EventMoved)
	if len(moves) != 3 || len(l.agents[0].NFs()) != 3 || moves[0].Message != "moved from s1 to s2 by feedback: s1 is overfull, by measured demands" {
		t.Errorf("s1 runs %v after %+v", l.agents[0].NFs(), moves)
	}
	if epochs := l.eventsOf(service.EventMeasured); !slices.ContainsFunc(epochs, func(e service.Event) bool { return e.ID > moves[1].ID }) {
		t.Errorf("one epoch made more moves than its budget: %+v", epochs)
	}
	// Later decisions keep to what was measured, or they would fill s1 again.
	if added := l.mustAdd("z", "forward"); added.VNFs[0].Server != "s3" || l.apply(l.file(twoFlows...)).Changes.Any() {
		t.Errorf("an arrival went to %+v", added.VNFs)
	}
}

func TestTheLoopRestoresTheBoundAfterArrivals(t *testing.T) {
	t.Parallel()
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file(twoFlows...))
	l.run(Loop{Grace: time.Hour, Interval: 20 * time.Millisecond})
	l.mustAdd("z", "forward")
	testenv.Eventually(t, func() error {
		if status, err := l.Status(t.Context()); err != nil || status.LowerBound < 9.99 || status.LowerBound > 10.01 {
			return fmt.Errorf("%+v, %w", status, err)
		}
		return nil
	})
}

func TestAVNFIsNotChargedThePlatformsHugepages(t *testing.T) {
	const poolKB = 128 << 10
	l := newLab(t, 1, agenttest.Options{
		SampleInterval: 20 * time.Millisecond, Inventory: func(inventory *api.Inventory) { inventory.Platform.HugepageBytes = poolKB << 10 },
	})
	l.agents[0].SetUsage(func(agenttest.NF) api.Usage { return api.Usage{ResKB: 8 << 10, HugepagesKB: poolKB + 2<<10} })
	l.apply(l.file("x: forward"))
	testenv.Eventually(t, func() error {
		planned, err := l.Plan(t.Context(), service.PlanRequest{Measured: true})
		if err != nil || len(planned.Measured) != 1 || planned.Measured[0].Measured != 12<<20 {
			return fmt.Errorf("%+v, %w", planned, err)
		}
		return nil
	})
}
