package onvm

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"mvdp/internal/testenv"
)

// The chain "back" goes from a to b and returns. The rates differ so that no counter can pass for another flow's.
const twoServers = `
servers:
  - {name: a, capacity: {cores: 4}}
  - {name: b, capacity: {cores: 4}}
functions:
  - {name: forward, demand: {cores: 1}}
  - {name: monitor, demand: {cores: 1}}
flows:
  - name: back
    chain: [{function: forward, only: [a]}, {function: monitor, only: [b]}, {function: monitor, only: [a]}]
    ingress: a
    rate: 2Mbps
    match: {protocol: udp, source: 198.18.0.1, destination: 198.19.0.1, destination_port: 5001}
  - name: across
    chain: [{function: monitor, only: [b]}, {function: forward, avoid: [b]}]
    ingress: b
    rate: 1Mbps
    match: {protocol: udp, source: 198.18.0.2, destination: 198.19.0.2, destination_port: 5002}
`

// TestRealOpenNetVM runs two real managers in namespaces, through the commands that a user would type.
func TestRealOpenNetVM(t *testing.T) {
	lab := startRealLab(t, realHome(t), "nf", buildTestbed(t), twoServers)
	for _, step := range []struct {
		name string
		run  func(*testing.T, *realLab)
	}{
		{"every packet passes its own chain, in NSH between servers", testChains},
		{"steering counts, traces, captures and samples", testInspection},
		{"probes and the link's state show a cut cable", testCutCable},
		{"a killed NF returns, and the other chain loses nothing", testKilledNF},
		{"a VNF moves under traffic without loss", testMove},
		{"flows resume after a manager's queue has overflowed", testOverflow},
		{"a killed steering NF returns", testKilledSteering},
		{"a killed manager returns with its NFs", testKilledManager},
		{"down leaves nothing", testDown},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, lab) }) {
			t.Fatalf("controller status:\n%s\n%s", lab.controller(t, "status"), lab.controller(t, "top"))
		}
	}
}

// TestRealOpenNetVMUpgrade replaces the release's agents with ours under traffic, and then its C programs.
func TestRealOpenNetVMUpgrade(t *testing.T) {
	home, release, testbed := realHome(t), testenv.Release(t), buildTestbed(t)
	lab := startRealLab(t, home, filepath.Join(release.Source, "nfvm/onvm/nf"), release.Testbed, twoServers)
	before, finish := lab.processes(t), lab.trafficUnderWay(t)
	lab.replaceAgents(t, testbed)
	lab.awaitPackets(t, "across/0")
	lab.expectNoLoss(t, finish)
	if after := lab.processes(t); len(before) != 9 || !cmp.Equal(before, after) {
		t.Fatalf("running %v, want the same two managers, two steering NFs and five VNFs as before: %v", after, before)
	}
	testMove(t, lab) // the release's steering loads our tables
	buildPrograms(t, home, "nf")
	testKilledSteering(t, lab) // ours replaces it, among the release's NFs
	testDown(t, lab)
}

func testChains(t *testing.T, lab *realLab) {
	const back, across = 2000, 1000
	decode := lab.captureNSH(t, 2*back+across)
	sent := lab.traffic(t, 2*time.Second)()
	if want := (flowCounts{"back": {back, back}, "across": {across, across}}); !cmp.Equal(sent, want) {
		t.Fatalf("sent and delivered %v, want %v", sent, want)
	}
	t.Logf("sent and delivered: %v", sent)

	a, b := lab.Servers[0].DataAddress, lab.Servers[1].DataAddress
	wire := decode()
	if diff := cmp.Diff(map[string]int{
		a + " > " + b + " index 254 port 5001": back,
		b + " > " + a + " index 253 port 5001": back,
		b + " > " + a + " index 254 port 5002": across,
	}, wire); diff != "" {
		t.Errorf("NSH as tshark decodes it (-want +got):\n%s", diff)
	}
	t.Logf("NSH frames as tshark decodes them: %v", wire)

	want := map[string]uint64{"back/0": back, "back/1": back, "back/2": back, "across/0": across, "across/1": across}
	testenv.Eventually(t, func() error {
		if diff := cmp.Diff(want, lab.received(t)); diff != "" {
			return fmt.Errorf("each NF's packets (-want +got):\n%s", diff)
		}
		return nil
	})
	t.Logf("each NF's counter: %v", lab.received(t))
}

func testKilledNF(t *testing.T, lab *realLab) {
	finish := lab.trafficUnderWay(t)
	lab.killAndExpect(t, "back/0", "back/0")
	lab.expectNoLoss(t, func() flowCounts { return flowCounts{"across": finish()["across"]} })
	lab.expectNoLoss(t, lab.traffic(t, time.Second))
}

func testMove(t *testing.T, lab *realLab) {
	file, err := os.ReadFile(lab.deploymentFile())
	must(t, err)
	// The one VNF that avoids a server is sent there instead.
	must(t, os.WriteFile(lab.deploymentFile(), bytes.Replace(file, []byte("avoid:"), []byte("only:"), 1), 0o600))
	before, finish := lab.processes(t), lab.trafficUnderWay(t)
	lab.controller(t, "apply", "-f", lab.deploymentFile())
	lab.awaitPackets(t, "across/1")
	lab.expectNoLoss(t, finish)
	if changed := replaced(before, lab.processes(t)); !cmp.Equal(changed, []string{"across/1"}) {
		t.Errorf("replaced %v, want only across/1", changed)
	}
}

// testOverflow holds both managers still while more packets come than their queues take.
func testOverflow(t *testing.T, lab *realLab) {
	processes := lab.processes(t)
	signal := func(signal syscall.Signal) {
		for _, manager := range []int{processes["a/manager"], processes["b/manager"]} {
			if manager <= 0 || syscall.Kill(manager, signal) != nil {
				t.Fatalf("cannot signal the managers among %v", processes)
			}
		}
	}
	func() {
		signal(syscall.SIGSTOP)
		defer signal(syscall.SIGCONT)
		run(t, lab.testbed, "traffic", "--dir", lab.dir, "--duration", "500ms", "--pps", "50000")
	}()
	lab.traffic(t, time.Second)() // what was queued leaves meanwhile
	lab.expectNoLoss(t, lab.traffic(t, time.Second))
}

func testKilledSteering(t *testing.T, lab *realLab) {
	lab.killAndExpect(t, "a/steering", "a/steering")
	lab.expectNoLoss(t, lab.traffic(t, time.Second))
}

func testKilledManager(t *testing.T, lab *realLab) {
	lab.killAndExpect(t, "a/manager", "a/manager", "a/steering", "back/0", "back/2")
	lab.expectNoLoss(t, lab.traffic(t, time.Second))
}

func testDown(t *testing.T, lab *realLab) {
	processes, files := lab.processes(t), lab.hugepageFiles(t)
	if len(files) == 0 {
		t.Fatal("found no hugepage file of the running managers")
	}
	lab.down(t)
	for _, file := range files {
		if _, err := os.Stat(file); err == nil {
			t.Errorf("%s is left", file)
		}
	}
	for name, pid := range processes {
		if err := exited(pid); err != nil {
			t.Errorf("%s is left: %v", name, err)
		}
	}
	t.Logf("all %d processes and %d hugepage files are gone", len(processes), len(files))
}

// killAndExpect waits until exactly the named processes run anew.
func (l *realLab) killAndExpect(t *testing.T, victim string, restarted ...string) {
	before, killed := l.processes(t), time.Now()
	if before[victim] <= 0 {
		t.Fatalf("%s does not run: %v", victim, before)
	}
	must(t, syscall.Kill(before[victim], syscall.SIGKILL))
	testenv.Eventually(t, func() error {
		now := l.processes(t)
		if changed := replaced(before, now); len(now) < len(before) || !cmp.Equal(changed, restarted) {
			return fmt.Errorf("running %v, of which %v are new; want %v new", now, changed, restarted)
		}
		return nil
	})
	t.Logf("%.1f s after SIGKILL of %s, %v run anew and the rest kept their PIDs", time.Since(killed).Seconds(), victim, restarted)
}

func (l *realLab) expectNoLoss(t *testing.T, finish func() flowCounts) {
	sent := finish()
	for flow, count := range sent {
		if count.Sent == 0 || count.Delivered != count.Sent {
			t.Errorf("flow %s delivered %d of %d", flow, count.Delivered, count.Sent)
		}
	}
	t.Logf("sent and delivered: %v", sent)
}
