package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
)

func TestCrashes(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", small).apply()
	before := l.status()
	server := before.VNFs[0].Server

	l.losslessly(func() {
		signal(t, agentOf(before, server), syscall.SIGKILL)
		l.testbed("up").end(0)
	})
	after := l.status()
	if !slices.Equal(after.VNFs, before.VNFs) {
		t.Fatalf("before the agent's death: %+v\nafter: %+v", before.VNFs, after.VNFs)
	}
	for i, s := range after.Servers {
		if restarted := s.AgentPID != before.Servers[i].AgentPID; restarted != (s.Name == server) || s.Agent != before.Servers[i].Agent {
			t.Fatalf("after `up`: %+v, and before: %+v", s, before.Servers[i])
		}
	}

	// The first NF has been adopted, and the second, on another server, is its agent's own child.
	for _, victim := range before.VNFs[:2] {
		signal(t, victim.PID, syscall.SIGKILL)
	}
	after = l.awaitStatus(func(s deploy.Status) bool {
		return s.VNFs[0].PID != before.VNFs[0].PID && s.VNFs[1].PID != before.VNFs[1].PID
	})
	if !slices.Equal(after.VNFs[2:], before.VNFs[2:]) {
		t.Errorf("the other chain was disturbed: %+v", after.VNFs)
	}
	l.expectNoLoss(l.probe())
	monitor := after.VNFs[1]
	testenv.Eventually(t, func() error {
		return contains(l.controller("logs", monitor.Flow, fmt.Sprint(monitor.Position)).end(0), "UDP 198.18.", "packets=140 ")
	})
}

func TestKillsDuringApply(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", small)
	start := time.Now()
	planned := l.apply().status()
	usual := time.Since(start)
	random := rand.New(rand.NewPCG(5, 6))
	for round := range 6 {
		agents := l.status().Servers
		l.controller("destroy").end(0)
		applying := l.controller("apply", "-f", l.file())
		// This chooses the moment of the kill. Any moment must do, so the test does not depend on it.
		time.Sleep(time.Duration(random.Float64() * float64(usual)))
		if round%3 != 0 {
			signal(t, agents[random.IntN(2)].AgentPID, syscall.SIGKILL)
		}
		if round%3 != 1 {
			applying.kill()
		}
		l.testbed("up").end(0)
		_ = applying.Wait() // it may have failed or not
		check(t, l.apply().runsExactly(planned))
	}
	l.expectNoLoss(l.probe())
}

// runsExactly compares the plan with the status, and the status with the host's own list of processes.
func (l *lab) runsExactly(planned deploy.Status) error {
	status, nfs := l.status(), processesIn(l.dir)
	for pid, line := range nfs {
		if line[1] != "nf" || line[2] == "steering" {
			delete(nfs, pid)
		}
	}
	if len(status.VNFs) != len(planned.VNFs) || len(nfs) != len(planned.VNFs) {
		return fmt.Errorf("the status has %+v, and the host %v", status.VNFs, nfs)
	}
	cores := map[[2]string]bool{}
	for i, vnf := range status.VNFs {
		core, want := [2]string{vnf.Server, vnf.CoreList}, planned.VNFs[i]
		if vnf.State != want.State || vnf.Server != want.Server || nfs[vnf.PID] == nil || cores[core] {
			return fmt.Errorf("%+v was planned as %+v; all are %+v", vnf, want, status.VNFs)
		}
		cores[core] = true
	}
	return nil
}
