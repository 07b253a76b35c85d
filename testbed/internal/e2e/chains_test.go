package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/spec"
	"mvdp/internal/testenv"
	"mvdp/internal/trail"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/deploy"
)

const chainsFile = "testdata/chains.yaml"

// edit changes the lab's deployment, and applies it.
func (l *lab) edit(change func(*spec.Deployment)) {
	l.t.Helper()
	l.rewrite(change)
	l.apply()
}

func (l *lab) rewrite(change func(*spec.Deployment)) {
	l.t.Helper()
	d, err := spec.Load(l.file(), nil)
	check(l.t, err)
	change(d)
	var text strings.Builder
	check(l.t, spec.Write(&text, d))
	check(l.t, os.WriteFile(l.file(), []byte(text.String()), 0o600))
}

// awaitBusy waits until the deployment has so many VNFs, and every one of them has had packets.
func (l *lab) awaitBusy(count int) {
	l.t.Helper()
	testenv.Eventually(l.t, func() error {
		l.probe()
		return l.allBusy(count)
	})
}

func (l *lab) allBusy(count int) error {
	type usage struct{ Traffic *api.Traffic }
	vnfs := decode[struct{ VNFs []usage }](l.controller("top", "-o", "json")).VNFs
	if len(vnfs) != count || slices.ContainsFunc(vnfs, func(v usage) bool { return v.Traffic == nil || v.Traffic.Received == 0 }) {
		return fmt.Errorf("not all of %d VNFs have had packets:\n%s", count, l.controller("top").end(0))
	}
	return nil
}

func pids(vnfs []deploy.VNF) (all []int) {
	for _, vnf := range vnfs {
		all = append(all, vnf.PID)
	}
	return all
}

func TestPrioritiesReplicasAndCarriage(t *testing.T) {
	t.Parallel()
	dir := up(t, "-f", chainsFile).apply().dir

	t.Run("the highest flow takes a packet at the ingress of the catch-all", func(t *testing.T) {
		l := &lab{t: t, dir: dir}
		h := newHost(t)
		l.edit(func(d *spec.Deployment) {
			d.Flows[1].Egress.Address, d.Flows[2].Egress.Address = h.address, h.address
			d.Flows[2].Ingress = []string{"c"}
		})
		l.controller("flow", "add", "mail", "--chain=forward", "--match=priority=2,protocol=tcp,destination_port=25,587", "--egress=address="+h.address.String()).end(0)
		c := dataAddress(l.status(), "c")
		for _, address := range []netip.Addr{netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")} {
			for want, p := range map[string]steering.Packet{
				"dns": {Protocol: steering.UDP, DestinationPort: 53}, "mail": {Protocol: steering.TCP, DestinationPort: 587}, "rest": {Protocol: steering.TCP, DestinationPort: 443},
			} {
				p.Source, p.Destination = address, address
				if got := h.exchange(c, p, h); got.passed != trail.Whole(want, 0) {
					t.Errorf("%+v did not pass the chain of %s", p, want)
				}
			}
		}
		l.controller("flow", "remove", "mail").end(0)
		l.edit(func(d *spec.Deployment) {
			d.Flows[1].Egress, d.Flows[2].Egress, d.Flows[2].Ingress = spec.Egress{}, spec.Egress{}, nil
		})
	})

	t.Run("moves and changes of carriage lose nothing", func(t *testing.T) {
		l := &lab{t: t, dir: dir}
		l.awaitBusy(5)
		l.losslessly(func() {
			for i, carriage := range []spec.Carriage{spec.MAC, spec.NSH} {
				l.edit(func(d *spec.Deployment) { d.Network.Carriage = carriage })
				server := []string{"a", "b"}[i]
				l.controller("drain", server).end(0)
				l.controller("undrain", server).end(0)
			}
		})
	})

	t.Run("a replica comes and goes, and the others run on", func(t *testing.T) {
		l := &lab{t: t, dir: dir}
		before := pids(l.status().VNFs)
		l.losslessly(func() {
			l.edit(func(d *spec.Deployment) { d.Flows[0].Rate = 3e9 })
			testenv.Eventually(t, func() error { return l.allBusy(len(before) + 1) })
		})
		if vnfs := l.status().VNFs; vnfs[2].Replica != 2 || !slices.Equal(slices.Delete(pids(vnfs), 2, 3), before) {
			t.Errorf("the PIDs were %v, and the VNFs are %+v", before, vnfs)
		}
		l.losslessly(func() { l.edit(func(d *spec.Deployment) { d.Flows[0].Rate = 2e9 }) })
		if after := pids(l.status().VNFs); !slices.Equal(after, before) {
			t.Errorf("the PIDs were %v, and are %v", before, after)
		}
	})
}

func TestLosingAReplicaLeavesTheOthersRunning(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", "testdata/symmetric.yaml")
	l.edit(func(d *spec.Deployment) {
		d.Flows[0].Spread, d.Functions[0].Only, d.Servers[1].Capacity[spec.Cores] = true, []string{"a"}, 2
	})
	l.serve("--grace=2s")
	before := l.status()
	const lost = "b"
	if countOn(before, lost) != 2 || countOn(before, "c") != 1 {
		t.Fatalf("the VNFs are %+v", before.VNFs)
	}
	l.crash(before, lost)
	after := l.awaitStatus(func(s deploy.Status) bool {
		return countOn(s, lost) == 0 && len(s.VNFs) == len(before.VNFs) && s.Changing == ""
	})
	for i, vnf := range before.VNFs {
		if vnf.Server != lost && after.VNFs[i] != vnf {
			t.Errorf("%+v has become %+v", vnf, after.VNFs[i])
		}
	}
	l.awaitBusy(len(before.VNFs))
	l.expectNoLoss(l.probe())
}

func TestDropsAddAReplicaAndQuietRemovesIt(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", "testdata/scaling.yaml", "--set", "hang_after=10m", "--set", "sample_interval=100ms").apply()
	first := l.status().VNFs[0].PID
	l.serve("--epoch=1s")
	// An NF that is stopped drops all that its queue cannot hold.
	signal(t, first, syscall.SIGSTOP)
	sending := l.testbed("traffic", "--duration=5m", "--pps=10000")
	l.awaitStatus(func(s deploy.Status) bool { return len(s.VNFs) == 2 })
	signal(t, first, syscall.SIGCONT)
	sending.kill()
	if status := l.awaitStatus(func(s deploy.Status) bool { return len(s.VNFs) == 1 }); status.VNFs[0].PID != first {
		t.Errorf("the first replica had the PID %d, and now there is %+v", first, status.VNFs)
	}
	if events := l.controller("events").end(0); strings.Count(events, " scaled ") != 2 {
		t.Errorf("the events are\n%s", events)
	}
}

func TestReleasedAgentsAreNamedForUpgrade(t *testing.T) {
	t.Parallel()
	l := upWith(t, testenv.Release(t).Testbed, "-f", editFile).apply()
	original, err := os.ReadFile(l.file())
	check(t, err)
	for capability, change := range map[string]func(*spec.Deployment){
		steering.CapReplicas:    func(d *spec.Deployment) { d.Functions[0].Replicas = 2 },
		steering.CapMACCarriage: func(d *spec.Deployment) { d.Network.Carriage = spec.MAC },
		steering.CapSymmetric:   func(d *spec.Deployment) { d.Flows[0].Symmetric = true },
		steering.CapEntries:     func(d *spec.Deployment) { d.Flows[0].Entry = []netip.Addr{netip.MustParseAddr("192.0.2.1")} },
		steering.CapPriorities:  func(d *spec.Deployment) { d.Flows[0].Match, d.Flows[0].Priority = &steering.Match{}, 1 },
		steering.CapVLANMatch:   func(d *spec.Deployment) { d.Flows[0].Match = &steering.Match{VLAN: 7} },
		steering.CapIPv6Match:   func(d *spec.Deployment) { d.Flows[0].Match = &steering.Match{Source: netip.MustParsePrefix("::/0")} },
	} {
		l.rewrite(change)
		refused := l.controller("apply", "-f", l.file())
		refused.end(2)
		check(t, contains(refused.errOut.String(), "server b: ", capability, "upgrade mvdp", "nothing was changed"))
		check(t, os.WriteFile(l.file(), original, 0o600))
	}
	// Lists of ports need nothing new, and a match without addresses takes what such a server can.
	l.edit(func(d *spec.Deployment) {
		d.Flows[0].Match = &steering.Match{Protocol: steering.UDP, DestinationPorts: steering.PortRange{First: 53, Last: 53}}
		d.Flows[0].MorePorts.Destination = []steering.PortRange{{First: 123, Last: 123}}
	})
	l.expectNoLoss(l.probe())
}
