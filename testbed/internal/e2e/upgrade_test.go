package e2e

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

// upgradeFile gives each flow an ingress, so that sending traffic never waits for an agent.
const upgradeFile = "testdata/failover.yaml"

// A lab's agents, steering processes and NFs are all the testbed program that made it.
func releasedLab(t *testing.T) (l *lab, program string) {
	t.Helper()
	program = testenv.Release(t).Testbed
	return upWith(t, program, "-f", upgradeFile), program
}

func TestThisControllerWithReleasedAgents(t *testing.T) {
	t.Parallel()
	l, released := releasedLab(t)
	l.apply().changeUnderTraffic(l.controller)
	l.expectAllToRun(released)
}

func TestTheReleasedControllerWithTheseAgents(t *testing.T) {
	t.Parallel()
	released := testenv.Release(t).Controller
	l := up(t, "-f", upgradeFile)
	controller := func(args ...string) *job {
		return newJob(t, released, append(args, "--state", filepath.Join(l.dir, "state"))...).start()
	}
	controller("apply", "-f", l.file()).end(0)
	l.changeUnderTraffic(controller)
	l.expectAllToRun(filepath.Join(programs, "testbed"))
	controller("destroy").end(0)
}

func TestTheseAgentsAdoptWhatReleasedOnesStarted(t *testing.T) {
	t.Parallel()
	l, released := releasedLab(t)
	l.apply().replaceAgents(filepath.Join(programs, "testbed"))

	// The released steering processes take new tables, and serve NFs of both builds.
	l.changeUnderTraffic(l.controller)
	for _, server := range []string{"b", "c"} {
		check(t, runs(l.steeringPID(server), released))
	}
	l.replaceAgents(released) // an upgrade can be undone
}

// replaceAgents does as a package would: it replaces the program's file, and restarts only the agents.
// Every other process must stay, and no packet may be lost.
func (l *lab) replaceAgents(program string) {
	l.t.Helper()
	before, started := l.status(), l.platformPIDs()
	l.losslessly(func() {
		check(l.t, os.Remove(filepath.Join(l.dir, "bin", "testbed")))
		for _, server := range before.Servers {
			signal(l.t, server.AgentPID, syscall.SIGTERM)
		}
		testenv.Eventually(l.t, func() error { return noProcessIn("run\x00--state\x00" + l.dir) })
		newJob(l.t, program, "up", "--dir", l.dir).start().end(0)
	})
	after := l.status()
	if adopted := l.platformPIDs(); len(started) <= len(before.VNFs) || !slices.Equal(adopted, started) || !slices.Equal(after.VNFs, before.VNFs) {
		l.t.Fatalf("before: PIDs %v, %+v\nafter: PIDs %v, %+v", started, before.VNFs, adopted, after.VNFs)
	}
	for _, server := range after.Servers {
		check(l.t, runs(server.AgentPID, program))
	}
}

// changeUnderTraffic moves VNFs and adds a flow, and expects no packet to be lost.
func (l *lab) changeUnderTraffic(controller func(...string) *job) {
	l.t.Helper()
	status := func() deploy.Status { return decode[deploy.Status](controller("status", "-o", "json")) }
	if before := status(); countOn(before, "a") == 0 {
		l.t.Fatalf("nothing runs on a: %+v", before.VNFs)
	}
	l.losslesslyUnder(controller, func() {
		controller("drain", "a").end(0)
		controller("flow", "add", "three", "--chain", "forward,forward", "--spread", "--ingress", "b").end(0)
	})
	if after := status(); countOn(after, "a") != 0 || len(after.VNFs) != 6 {
		l.t.Fatalf("after the changes: %+v", after.VNFs)
	}

	text, err := os.ReadFile(upgradeFile)
	check(l.t, err)
	file := filepath.Join(l.t.TempDir(), "three.yaml")
	check(l.t, os.WriteFile(file, append(text, "  - {name: three, chain: [forward, forward], ingress: b}\n"...), 0o600))
	l.expectNoLoss(decode[traffic.Result](l.testbed("traffic", "-f", file, "--duration=100ms", gentle, "-o", "json")))
}

// platformPIDs returns the PIDs of the lab's steering processes and NFs, in order.
func (l *lab) platformPIDs() []int {
	return slices.Sorted(maps.Keys(processesIn("--file-prefix\x00" + l.dir)))
}

func (l *lab) steeringPID(server string) int {
	for pid, line := range processesIn(filepath.Join(l.dir, "servers", server, "platform")) {
		if line[2] == "steering" {
			return pid
		}
	}
	return 0
}

// expectAllToRun makes sure that a test has tried the build that it names.
func (l *lab) expectAllToRun(program string) {
	l.t.Helper()
	processes := processesIn(filepath.Join(l.dir, "servers"))
	if len(processes) < 12 {
		l.t.Fatalf("expected three agents, their steering processes and six NFs: %v", processes)
	}
	for pid := range processes {
		check(l.t, runs(pid, program))
	}
}

// runs compares sizes, since a lab may hold a copy of its program.
func runs(pid int, program string) error {
	running, err := os.Stat(fmt.Sprintf("/proc/%d/exe", pid))
	if err != nil {
		return err
	}
	if wanted, err := os.Stat(program); err != nil {
		return err
	} else if running.Size() != wanted.Size() {
		return fmt.Errorf("process %d does not run %s", pid, program)
	}
	return nil
}
