package e2e

import (
	"errors"
	"strings"
	"testing"

	"mvdp/controller/spec"
	"mvdp/internal/testenv"
	"mvdp/testbed/internal/traffic"
)

const editFile = "testdata/edit.yaml"

func TestEditingAChainUnderTraffic(t *testing.T) {
	t.Parallel()
	up(t, "-f", editFile).apply().editChain()
}

func TestEditingAChainUnderReleasedAgents(t *testing.T) {
	t.Parallel()
	upWith(t, testenv.Release(t).Testbed, "-f", editFile).apply().editChain()
}

// editChain inserts and removes functions at the front, in the middle and at the end.
func (l *lab) editChain() {
	pids := map[string]int{"first": l.status().VNFs[0].PID, "second": l.status().VNFs[1].PID}
	for _, chain := range []string{"first extra second", "first second", "extra first second extra", "first second", "second"} {
		functions := strings.Fields(chain)
		// A sender expects the trail that it began with, so it counts the new chain's packets as misrouted.
		result := l.whileSending(func() { l.applyChain(functions) })
		if result.Delivered == 0 || result.Misrouted == 0 || result.Delivered+result.Misrouted != result.Sent || result.Duplicated > 0 {
			l.t.Fatalf("the change to [%s] ended with %+v\n%s", chain, result, l.controller("top").end(0))
		}
		vnfs := l.status().VNFs
		if len(vnfs) != len(functions) {
			l.t.Fatalf("[%s] has the VNFs %+v", chain, vnfs)
		}
		for position, function := range functions {
			if pid, stays := pids[function]; vnfs[position].Position != position || stays && vnfs[position].PID != pid {
				l.t.Fatalf("[%s] has the VNFs %+v, and the PIDs were %v", chain, vnfs, pids)
			}
		}
		l.expectNoLoss(l.probe())
	}
}

func (l *lab) applyChain(functions []string) {
	l.edit(func(d *spec.Deployment) {
		d.Flows[0].Chain = nil
		for _, function := range functions {
			d.Flows[0].Chain = append(d.Flows[0].Chain, spec.Step{Function: function})
		}
	})
}

// whileSending does something under traffic that began before it, and that goes on after it.
func (l *lab) whileSending(act func()) traffic.Result {
	awaitMoreThan := func(before uint64) {
		testenv.Eventually(l.t, func() error {
			if l.steered() <= before {
				return errors.New("no further traffic has been seen")
			}
			return nil
		})
	}
	// Readings lag, so the first rise may still come from earlier packets. The second cannot.
	sending := l.testbed("traffic", "--duration=5m", gentle, "-o", "json")
	awaitMoreThan(l.steered())
	awaitMoreThan(l.steered())
	act()
	awaitMoreThan(l.steered())
	return decode[traffic.Result](sending.interrupt())
}
