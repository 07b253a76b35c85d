package e2e

import (
	"slices"
	"syscall"
	"testing"

	"mvdp/testbed/internal/deploy"
)

// The steps share one lab, since its 62 processes are most of their cost.
func TestThePapersTestbed(t *testing.T) {
	t.Parallel()
	l := up(t, "--set", "hang_after=10m").apply()
	first := l.status()
	if len(first.Servers) != 5 || len(first.VNFs) != 52 {
		t.Fatalf("deployed %+v", first)
	}

	t.Run("applying again restarts nothing", func(t *testing.T) {
		if again := (&lab{t: t, dir: l.dir}).apply().status(); !slices.Equal(again.VNFs, first.VNFs) {
			t.Fatalf("before: %+v\nafter: %+v", first.VNFs, again.VNFs)
		}
	})

	t.Run("draining each server loses no packet", func(t *testing.T) {
		l := &lab{t: t, dir: l.dir}
		l.losslessly(func() {
			for _, server := range first.Servers {
				l.controller("drain", server.Name).end(0)
				if status := l.status(); countOn(status, server.Name) > 0 || len(status.VNFs) != 52 {
					t.Fatalf("with %s drained: %+v", server.Name, status.VNFs)
				}
				l.controller("undrain", server.Name).end(0)
			}
		})
	})

	t.Run("freezing one VNF stops exactly its own flow", func(t *testing.T) {
		l := &lab{t: t, dir: l.dir}
		frozen := l.awaitStatus(func(deploy.Status) bool { return true }).VNFs[21]
		signal(t, frozen.PID, syscall.SIGSTOP)
		result := l.probe()
		signal(t, frozen.PID, syscall.SIGCONT)
		for _, flow := range result.Flows {
			want := flow.Sent
			if flow.Name == frozen.Flow {
				want = 0
			}
			if flow.Sent == 0 || flow.Delivered != want || len(result.Flows) != 14 {
				t.Errorf("with a VNF of %s frozen: %+v", frozen.Flow, flow)
			}
		}
		l.expectNoLoss(l.probe())
	})
}
