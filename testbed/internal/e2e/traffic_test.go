package e2e

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mvdp/controller/spec"
	"mvdp/internal/freeport"
	"mvdp/internal/pcap"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

func flowNames(result traffic.Result) (names []string) {
	for _, flow := range result.Flows {
		names = append(names, flow.Name)
	}
	return names
}

func TestTrafficSendsWhatIsDeployed(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", "testdata/symmetric.yaml")
	l.edit(func(d *spec.Deployment) { d.Servers[0].Name, d.Flows[0].Ingress = "renamed", []string{"renamed"} })
	l.controller("flow", "add", "rest", "--chain=forward", "--match=priority=-1").end(0)
	check(t, os.Remove(l.file()))

	for size, want := range map[string]float64{"64": 64, "1518": 1518, "9000": 9000, "imix": traffic.IMIX.Mean()} {
		result := decode[traffic.Result](l.testbed("traffic", "--duration=100ms", "--pps=2400", "--size", size, "-o", "json"))
		l.expectNoLoss(result)
		if !slices.Equal(flowNames(result), []string{"web", "rest"}) || result.FrameSize != want || result.Latency.Min <= 0 || result.Flows[1].Latency.P99 > result.Latency.Max {
			t.Errorf("frames of %s gave %+v", size, result)
		}
	}

	web := steering.Packet{Protocol: steering.UDP, Source: netip.MustParseAddr("2001:db8::1"), Destination: netip.MustParseAddr("2001:db8::2"), SourcePort: 999, DestinationPort: 443}
	mail := steering.Packet{Protocol: steering.TCP, Source: netip.MustParseAddr("192.0.2.1"), Destination: netip.MustParseAddr("192.0.2.2"), DestinationPort: 25}
	recording, file := pcap.Header(), filepath.Join(t.TempDir(), "office.pcap")
	for i, frame := range [][]byte{traffic.SizedFrame(web, 100), traffic.SizedFrame(mail, 300), make([]byte, 60), traffic.SizedFrame(web.Reversed(), 800)} {
		recording = pcap.Record{Time: time.UnixMilli(int64(10 * i)), Frame: frame}.Append(recording)
	}
	check(t, os.WriteFile(file, recording, 0o600))
	replayed := decode[traffic.Result](l.testbed("traffic", "--pcap", file, "-o", "json"))
	l.expectNoLoss(replayed)
	if !slices.Equal(flowNames(replayed), []string{"web", "rest", "web"}) || replayed.Sent != 3 || replayed.Skipped != 1 || replayed.FrameSize != 400 {
		t.Errorf("the pcap gave %+v", replayed)
	}

	unknown := l.testbed("traffic", "--flow=wbe")
	unknown.end(2)
	check(t, contains(unknown.errOut.String(), `no flow "wbe"`))
}

// Through `serve`, and with a state that is not named, a lab's agents are like any others.
func TestTrafficToRunningAgents(t *testing.T) {
	t.Parallel()
	free, err := freeport.Pick("udp", netip.MustParseAddr("127.0.0.1"), 2)
	check(t, err)
	l := up(t, "-f", "testdata/failover.yaml", "--set", "embedded.default_exit="+free[0].String())
	l.edit(func(d *spec.Deployment) { d.Flows[1].Egress.Address = free[1] })
	args := []string{"traffic", "--server", l.serve(), "--pki", filepath.Join(l.dir, "state", "pki"), "--duration=100ms", gentle}

	check(t, contains(newJob(t, "testbed", args...).start().end(0), "one    140          -", "two    140        140", "--listen"))
	l.expectNoLoss(decode[traffic.Result](newJob(t, "testbed", append(args, "--listen", free[0].String(), "-o", "json")...).start()))
}

func TestTrafficFollowsAnIngressThatDies(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", "testdata/failover.yaml")
	l.edit(func(d *spec.Deployment) { d.Flows[0].Ingress, d.Flows = nil, d.Flows[:1] })
	l.serve("--grace=2s")
	before := l.status()
	dead := before.Flows[0].Ingress[0]
	result := l.whileSending(func() {
		l.crash(before, dead)
		l.awaitStatus(func(s deploy.Status) bool { return countOn(s, dead) == 0 && s.Changing == "" })
		// The successor of the dead VNF can have had packets only from the new ingress.
		testenv.Eventually(t, func() error { return l.allBusy(len(before.VNFs)) })
	})
	if now := l.status().Flows[0].Ingress[0]; now == dead || result.Delivered == result.Sent || result.Misrouted > 0 {
		t.Errorf("the flow enters at %s, and ended with %+v", now, result.Counts)
	}
}
