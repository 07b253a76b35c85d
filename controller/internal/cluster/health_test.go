package cluster

import (
	"fmt"
	"strings"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/testenv"
)

func (l *lab) awaitState(server int, state, reason string) {
	l.Helper()
	testenv.Eventually(l, func() error {
		status, err := l.Status(l.Context())
		if err == nil && (status.Servers[server].State != state || !strings.Contains(status.Servers[server].Reason, reason)) {
			return fmt.Errorf("it is %+v", status.Servers[server])
		}
		return err
	})
}

func TestADeadLinkShowsWithoutTheLoopAndMovesWithIt(t *testing.T) {
	t.Parallel()
	l := newLab(t, 3, agenttest.Options{Network: &agenttest.Network{}})
	l.apply(l.file("x: forward"))
	l.agents[0].SetLink(agenttest.LinkSilent)
	l.awaitState(0, service.ServerImpaired, "no packet passes between it and s2, s3")
	l.run(quickLoop)
	if moved := l.awaitEvent(service.EventMoved); !strings.HasSuffix(moved.Message, "s1 is impaired") || l.awaitEvent(service.EventImpaired).Server != "s1" {
		t.Errorf("%+v", moved)
	}
}

func TestAnAgentReportsAFullDiskUntilItHasRoom(t *testing.T) {
	t.Parallel()
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file())
	l.agents[0].SetDiskFull(true)
	if added := l.mustAdd("x", "forward"); added.VNFs[0].Server != "s2" {
		t.Errorf("it went to %+v", added.VNFs)
	}
	l.reopen()
	l.awaitState(0, service.ServerImpaired, "it cannot store its state: no space left on device")
	l.agents[0].SetDiskFull(false)
	l.awaitState(0, service.ServerImpaired, "when it was closed")
	if added := l.mustAdd("y", "forward"); added.VNFs[0].Server != "s1" {
		t.Errorf("it went to %+v", added.VNFs)
	}
}

func TestAnAgentReportsASteeringProcessThatKeepsDying(t *testing.T) {
	t.Parallel()
	l := newLab(t, 1, agenttest.Options{})
	l.apply(l.file())
	client, killed := l.agents[0].Client(), 0
	testenv.Eventually(t, func() error {
		status, err := client.Status(t.Context(), 0)
		for _, daemon := range status.Daemons {
			if daemon.Name == "steering" && daemon.State == api.Running && daemon.PID != killed {
				l.agents[0].KillDaemon("steering")
				killed = daemon.PID
			}
		}
		if err == nil && !strings.HasPrefix(status.Fault, "its steering process keeps failing") {
			return fmt.Errorf("its fault is %q", status.Fault)
		}
		return err
	})
}
