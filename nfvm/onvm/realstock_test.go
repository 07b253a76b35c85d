package onvm

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mvdp/internal/testenv"
)

// The firewall passes only the sources that its rules name, so it swallows the flow "blocked".
const stockChains = `
servers:
  - {name: a, capacity: {cores: 12}}
  - {name: b, capacity: {cores: 12}}
functions:
  - {name: firewall, demand: {cores: 1}, files: [rules.json], args: [-f, "{file:rules.json}"]}
  - {name: aes_encrypt, demand: {cores: 1}}
  - {name: aes_decrypt, demand: {cores: 1}}
  - {name: flow_tracker, demand: {cores: 1}}
  - {name: simple_fwd_tb, demand: {cores: 1}}
  - {name: payload_scan, demand: {cores: 1}, args: [-s, forbidden, -i]}
  - {name: simple_forward, demand: {cores: 1}}
  - {name: basic_monitor, demand: {cores: 1}}
  - {name: bridge, demand: {cores: 1}}
flows:
  - name: across
    chain: [{function: firewall, only: [a]}, aes_encrypt, aes_decrypt, flow_tracker, simple_fwd_tb, payload_scan, simple_forward, {function: basic_monitor, avoid: [a]}]
    rate: 1Mbps
    match: {protocol: udp, source: 198.18.0.1, destination: 198.19.0.1, destination_port: 5001}
  - name: blocked
    chain: [{function: firewall, only: [b]}]
    rate: 1Mbps
    match: {protocol: udp, source: 198.18.0.2, destination: 198.19.0.2, destination_port: 5002}
`

func TestRealOpenNetVMStockNFs(t *testing.T) {
	home := realHome(t)
	must(t, os.WriteFile(filepath.Join(home, "rules.json"), []byte(`{"allow": {"ip": "198.18.0.1", "depth": 32, "action": 0}}`), 0o600))
	lab := startRealLab(t, home, "nf", buildTestbed(t), stockChains)
	across := func(finish func() flowCounts) func() flowCounts {
		return func() flowCounts { return flowCounts{"across": finish()["across"]} }
	}

	t.Run("every packet passes each of them", func(t *testing.T) { lab.expectNoLoss(t, across(lab.traffic(t, time.Second))) })
	t.Run("only the one that swallows its flow is reported", func(t *testing.T) {
		if status := lab.awaitInStatus(t, "blocked/0 on b: it takes packets and passes none on"); strings.Count(status, "passes none on") != 1 {
			t.Error(status)
		}
	})
	t.Run("basic_monitor moves without loss", func(t *testing.T) {
		file, err := os.ReadFile(lab.deploymentFile())
		must(t, err)
		must(t, os.WriteFile(lab.deploymentFile(), []byte(strings.Replace(string(file), "avoid:", "only:", 1)), 0o600))
		finish := lab.trafficUnderWay(t)
		lab.controller(t, "apply", "-f", lab.deploymentFile())
		lab.awaitPackets(t, "across/7")
		lab.expectNoLoss(t, across(finish))
	})
	t.Run("a killed firewall's hugepages are counted", func(t *testing.T) {
		steering := lab.steeringOf(t, "a").Dir
		before := restingHeap(t, steering)
		lab.killAndExpect(t, "across/0", "across/0")
		lab.awaitInStatus(t, "manager on a: NFs that were killed or crashed have left 66 MiB of hugepages in the manager (firewall: 1 × 66 MiB)")
		if lost := restingHeap(t, steering) - before; lost < 64<<20 || lost > 66<<20 {
			t.Errorf("the manager has lost %d bytes", lost)
		}
		lab.expectNoLoss(t, across(lab.traffic(t, time.Second)))
	})
	t.Run("the others are refused with the reason", func(t *testing.T) {
		for chain, reason := range map[string]string{
			"bridge": "it chooses a port for each packet", "basic_monitor, simple_forward": "it must be the last of its chain",
		} {
			file := lab.fileWithFlows(t, fmt.Sprintf("{name: refused, rate: 1Mbps, chain: [%s]}", chain))
			output, err := exec.CommandContext(t.Context(), lab.testbed, "controller", "apply", "-f", file, "--state", filepath.Join(lab.dir, "state")).CombinedOutput()
			if t.Logf("%s", output); err == nil || !strings.Contains(string(output), reason) {
				t.Errorf("%s: got %v, want %q", chain, err, reason)
			}
		}
		lab.expectNoLoss(t, across(lab.traffic(t, time.Second)))
	})
}

func (l *realLab) awaitInStatus(t *testing.T, text string) (status string) {
	testenv.Eventually(t, func() error {
		if status = l.controller(t, "status", "--wide"); !strings.Contains(status, text) {
			return fmt.Errorf("the status lacks %q:\n%s", text, status)
		}
		return nil
	})
	return status
}
