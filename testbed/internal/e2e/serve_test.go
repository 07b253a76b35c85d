package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/internal/freeport"
	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
)

// serve starts `controller serve`, and returns its URL once it answers.
func (l *lab) serve(args ...string) string {
	l.t.Helper()
	_, url := l.startServing(args...)
	return url
}

func (l *lab) startServing(args ...string) (serving *job, url string) {
	l.t.Helper()
	free, err := freeport.Pick("tcp", netip.MustParseAddr("127.0.0.1"), 1)
	check(l.t, err)
	serving = l.controller(append([]string{"serve", "--listen", free[0].String()}, args...)...)
	serving.awaitProgress(free[0].String())
	l.t.Cleanup(func() {
		if l.t.Failed() {
			l.t.Logf("serve said:\n%s", &serving.errOut)
		}
	})
	return serving, "https://" + free[0].String()
}

// crash ends a server as a power cut would.
func (l *lab) crash(status deploy.Status, server string) {
	signal(l.t, agentOf(status, server), syscall.SIGKILL)
	for pid, line := range processesIn(l.dir + "/servers/" + server + "/") {
		if line[1] == "nf" {
			signal(l.t, pid, syscall.SIGKILL)
		}
	}
}

func TestFailover(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", "testdata/failover.yaml").apply()
	l.serve("--grace=2s")
	before := l.status()
	if countOn(before, "a") == 0 {
		t.Fatalf("nothing runs on a: %+v", before.VNFs)
	}
	l.crash(before, "a")
	l.awaitStatus(func(s deploy.Status) bool { return countOn(s, "a") == 0 && len(s.VNFs) == len(before.VNFs) })
	testenv.Eventually(t, func() error {
		if result := l.probe(); result.Delivered != result.Sent {
			return fmt.Errorf("after the failover: %+v", result)
		}
		return nil
	})

	// The server starts its old VNFs when it returns, and is told to stop them.
	l.testbed("up").end(0)
	testenv.Eventually(t, func() error {
		if left := processesIn(l.dir + "/servers/a/"); len(left) != 1 {
			return fmt.Errorf("a should run only steering: %v", left)
		}
		return nil
	})
	l.expectNoLoss(l.probe())
}

func TestReadingsMoveAGluttonUntilItFits(t *testing.T) {
	t.Parallel()
	const capacityKB = 256 << 10
	l := up(t, "-f", "testdata/glutton.yaml", "--set", "sample_interval=100ms").apply()
	type top struct {
		Servers []struct {
			ResKB uint64 `json:"res_kb"`
		}
	}
	usedKB := func() uint64 { return decode[top](l.controller("top", "-o", "json")).Servers[0].ResKB }
	if status, used := l.status(), usedKB(); countOn(status, "cheap") != 3 || used <= capacityKB {
		t.Fatalf("the cheap server should be overfull: %d KB for %+v", used, status.VNFs)
	}

	var settled deploy.Status
	l.losslessly(func() {
		l.serve("--epoch=500ms", "--grace=10m")
		settled = l.awaitStatus(func(s deploy.Status) bool {
			return len(s.VNFs) == 3 && countOn(s, "cheap") == 1 && usedKB() <= capacityKB
		})
		// Packets are the clock: these take several epochs to pass.
		enough := l.steered() + 12000
		testenv.Eventually(t, func() error {
			if l.steered() < enough {
				return fmt.Errorf("fewer than %d packets have been steered", enough)
			}
			return nil
		})
	})
	events := l.controller("events", "-o", "json").end(0)
	if now := l.status(); !slices.Equal(now.VNFs, settled.VNFs) || strings.Count(events, `"kind":"moved"`) != 2 {
		t.Fatalf("steady load moved %+v to %+v\n%s", settled.VNFs, now.VNFs, events)
	}
}
