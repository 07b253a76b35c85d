package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"mvdp/agent/api"
	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

const (
	small = "testdata/small.yaml"
	// gentle is a packet rate that leaves the CPUs to the other tests.
	gentle = "--pps=2800"
)

// lab is a folder of `testbed up`, used only through the commands.
type lab struct {
	t   testing.TB
	dir string
	// storeFlags send the controller's commands to etcd.
	storeFlags []string
}

// up makes a lab, and at the end of the test checks that `down` leaves no process.
func up(t testing.TB, args ...string) *lab {
	t.Helper()
	return upWith(t, "testbed", args...)
}

func upWith(t testing.TB, testbed string, args ...string) *lab {
	t.Helper()
	l := &lab{t: t, dir: filepath.Join(t.TempDir(), "my lab")}
	// This removes the lab if the test's own process is killed.
	sweeper := newJob(t, "testbed", "sweep", ".")
	sweeper.Dir = l.dir
	_, err := sweeper.StdinPipe()
	check(t, err)
	newJob(t, testbed, append([]string{"up", "--dir", l.dir}, args...)...).start().end(0)
	sweeper.start()
	t.Cleanup(func() {
		l.testbed("down").end(0)
		check(t, noProcessIn(l.dir))
	})
	return l
}

func (l *lab) file() string { return filepath.Join(l.dir, "deployment.yaml") }

func (l *lab) testbed(command string, args ...string) *job {
	l.t.Helper()
	return newJob(l.t, "testbed", append([]string{command, "--dir", l.dir}, args...)...).start()
}

func (l *lab) controller(args ...string) *job {
	l.t.Helper()
	return newJob(l.t, "controller", slices.Concat(args, l.storeFlags, []string{"--state", filepath.Join(l.dir, "state")})...).start()
}

func (l *lab) apply() *lab {
	l.t.Helper()
	l.controller("apply", "-f", l.file()).end(0)
	return l
}

func decode[T any](j *job) (value T) {
	j.t.Helper()
	check(j.t, json.Unmarshal([]byte(j.end(0)), &value))
	return value
}

func (l *lab) status() deploy.Status {
	l.t.Helper()
	return decode[deploy.Status](l.controller("status", "-o", "json"))
}

// awaitStatus waits for every VNF to run, and for a further condition.
func (l *lab) awaitStatus(holds func(deploy.Status) bool) (status deploy.Status) {
	l.t.Helper()
	testenv.Eventually(l.t, func() error {
		status = l.status()
		if slices.ContainsFunc(status.VNFs, func(vnf deploy.VNF) bool { return vnf.State != api.Running }) || !holds(status) {
			return fmt.Errorf("the status is %+v", status)
		}
		return nil
	})
	return status
}

func agentOf(status deploy.Status, server string) int {
	return status.Servers[slices.IndexFunc(status.Servers, func(s deploy.Server) bool { return s.Name == server })].AgentPID
}

func countOn(status deploy.Status, server string) (count int) {
	for _, vnf := range status.VNFs {
		if vnf.Server == server {
			count++
		}
	}
	return count
}

// probe sends a few packets of each flow.
func (l *lab) probe() traffic.Result {
	l.t.Helper()
	return decode[traffic.Result](l.testbed("traffic", "--duration=100ms", gentle, "-o", "json"))
}

func (l *lab) expectNoLoss(result traffic.Result) {
	l.t.Helper()
	if result.Sent == 0 || result.Delivered != result.Sent || result.Duplicated > 0 || !result.HopsChecked {
		l.t.Fatalf("the traffic ended with %+v\n%s", result, l.controller("top").end(0))
	}
}

// losslessly does something while traffic flows, and expects every packet to arrive.
func (l *lab) losslessly(act func()) {
	l.t.Helper()
	l.losslesslyUnder(l.controller, act)
}

func (l *lab) losslesslyUnder(controller func(...string) *job, act func()) {
	l.t.Helper()
	before := steeredUnder(controller)
	sending := l.testbed("traffic", "--duration=5m", gentle, "-o", "json")
	testenv.Eventually(l.t, func() error {
		if steeredUnder(controller) <= before {
			return errors.New("no traffic has been seen")
		}
		return nil
	})
	act()
	l.expectNoLoss(decode[traffic.Result](sending.interrupt()))
}

// steered counts the packets that the steering processes had received at their last readings.
func (l *lab) steered() uint64 { return steeredUnder(l.controller) }

func steeredUnder(controller func(...string) *job) (packets uint64) {
	type top struct {
		Servers []struct{ Daemons []api.DaemonReading }
	}
	for _, server := range decode[top](controller("top", "-o", "json")).Servers {
		for _, daemon := range server.Daemons {
			if daemon.Traffic != nil {
				packets += daemon.Traffic.Received
			}
		}
	}
	return packets
}
