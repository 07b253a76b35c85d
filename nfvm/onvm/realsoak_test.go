package onvm

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/internal/testenv"
	"mvdp/nfvm/onvm/internal/exchange"
)

var soakStarts = flag.Int("starts", 140, "how many NFs TestRealOpenNetVMSoak starts and stops; from 128 on, the manager reuses their records")

const steadyChain = `
servers: [{name: a, capacity: {cores: 30}}]
functions: [{name: forward, demand: {cores: 1}}, {name: monitor, demand: {cores: 1}}]
flows:
  - {name: steady, rate: 1Mbps, chain: [forward, monitor]}
`

// soak starts and stops a long chain over and over, beside one that stays and carries packets.
type soak struct {
	*realLab
	// alone and both are deployment files, without and with the long chain.
	alone, both   string
	starts, kills int
}

const churnedVNFs = 28

// TestRealOpenNetVMSoak ends a tenth of its NFs by SIGKILL. The manager's memory must stay flat, and the other chain undisturbed.
func TestRealOpenNetVMSoak(t *testing.T) {
	lab := startRealLab(t, realHome(t), "nf", buildTestbed(t), steadyChain)
	s, steering := &soak{realLab: lab, alone: lab.deploymentFile()}, lab.steeringOf(t, "a").Dir
	s.both = lab.fileWithFlows(t, fmt.Sprintf("{name: churn, rate: 1Mbps, chain: [%sforward]}", strings.Repeat("forward, monitor, forward, ", churnedVNFs/3)))
	before, heap := lab.processes(t), restingHeap(t, steering)
	for s.starts < *soakStarts && !t.Failed() {
		finish := lab.trafficAt(t, untilFinished, 200)
		lab.awaitPackets(t, "steady/0")
		for began := time.Now(); s.starts < *soakStarts && time.Since(began) < untilFinished/4; {
			s.round(t)
		}
		lab.expectNoLoss(t, finish)
		now := restingHeap(t, steering)
		t.Logf("after %d starts and %d kills the manager's heap holds %d bytes (%+d), and its own memory is %s",
			s.starts, s.kills, now, now-heap, anonymousMemory(before["a/manager"]))
		// An NF that ends while it starts loses a few hundred bytes.
		if allowed := int64(s.kills) * 512; now-heap > allowed {
			t.Errorf("the heap has grown by more than %d bytes", allowed)
		}
		if changed := replaced(before, lab.processes(t)); len(changed) > 0 {
			t.Errorf("%v were replaced:\n%s", changed, lab.controller(t, "status"))
		}
	}
}

// round does not wait for the killed NFs to return, so their successors are stopped at any point of their start.
func (s *soak) round(t *testing.T) {
	s.controller(t, "apply", "-f", s.both)
	s.starts += churnedVNFs
	for running := s.processes(t); s.kills < s.starts/10; s.kills++ {
		victim := fmt.Sprint("churn/", s.kills%churnedVNFs)
		if running[victim] <= 0 {
			t.Fatalf("%s does not run:\n%s", victim, s.controller(t, "status"))
		}
		must(t, syscall.Kill(running[victim], syscall.SIGKILL))
	}
	s.controller(t, "apply", "-f", s.alone)
}

// restingHeap returns the bytes in use, once they have not changed for several of the manager's intervals.
func restingHeap(t *testing.T, steeringFolder string) int64 {
	var used uint64
	var since time.Time
	testenv.Eventually(t, func() error {
		if report, _ := exchange.ReadReport(steeringFolder); report.Heap.Used != used || used == 0 {
			used, since = report.Heap.Used, time.Now()
		}
		if time.Since(since) < 4*time.Second {
			return fmt.Errorf("the heap has not come to rest, and holds %d bytes", used)
		}
		return nil
	})
	return int64(used)
}

func anonymousMemory(pid int) string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "RssAnon:")
	size, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(size)
}
