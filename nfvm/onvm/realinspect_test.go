package onvm

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"mvdp/internal/testenv"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

// steeringOf returns the way to a server's steering process.
func (l *realLab) steeringOf(t *testing.T, server string) exchange.Inspector {
	for _, pattern := range []string{"*", "*/*", "*/*/*"} {
		if sockets, _ := filepath.Glob(filepath.Join(l.dir, "servers", server, pattern, exchange.SocketName)); len(sockets) == 1 {
			return exchange.Inspector{Dir: filepath.Dir(sockets[0])}
		}
	}
	t.Fatalf("%s has no steering socket", server)
	return exchange.Inspector{}
}

// testInspection follows testChains, in which "back" has had 2,000 packets and "across" 1,000.
func testInspection(t *testing.T, lab *realLab) {
	a, b := lab.steeringOf(t, "a"), lab.steeringOf(t, "b")
	counts, err := a.PathCounts(t.Context())
	must(t, err)
	back := slices.IndexFunc(counts, func(c steering.PathCounts) bool { return c.InPackets == 2000 && c.OutPackets == 2000 })
	if len(counts) != 2 || back < 0 || counts[1-back].InPackets != 0 || counts[1-back].OutPackets != 1000 {
		t.Fatalf("a counts %+v", counts)
	}

	packet := steering.Packet{
		Protocol: steering.UDP, Source: netip.MustParseAddr("198.18.0.1"), Destination: netip.MustParseAddr("198.19.0.1"), DestinationPort: 5001,
	}
	trace := func(id uint64) {
		frame, err := packet.Trace(id)
		must(t, err)
		must(t, a.SendTrace(t.Context(), frame))
	}
	var captured []uint64
	request := steering.Capture{Hop: hopOf(counts[back].Path, 1), Count: 1, Duration: time.Minute, SnapLength: 200}
	_, err = b.Capture(t.Context(), request, func() { trace(7) }, func(frame steering.Frame) error {
		id, _ := steering.TraceID(frame.Data)
		captured = append(captured, id)
		return nil
	})
	if err != nil || !slices.Equal(captured, []uint64{7}) {
		t.Errorf("b captured the traces %v: %v", captured, err)
	}
	testenv.Eventually(t, func() error {
		p, err := a.Passages(t.Context(), 7)
		must(t, err)
		if len(p) != 4 || p[0].Local != p[1].From || p[1].Remote != lab.Servers[1].DataAddress || p[2].Local != p[3].From || !p[3].Exit {
			return fmt.Errorf("the trace's passages on a are %+v", p)
		}
		return nil
	})

	packet.DestinationPort++
	trace(8)
	testenv.Eventually(t, func() error {
		samples, err := a.DropSamples(t.Context())
		must(t, err)
		if !slices.ContainsFunc(samples, func(s steering.DropSample) bool {
			return s.Reason == steering.DropUnmatched && s.Length == steering.TraceSize
		}) {
			return fmt.Errorf("a's samples are %+v", samples)
		}
		return nil
	})
}

func testCutCable(t *testing.T, lab *realLab) {
	a, b := lab.steeringOf(t, "a"), lab.steeringOf(t, "b")
	expect := func(connected bool) {
		testenv.Eventually(t, func() error {
			ofA, _ := exchange.ReadReport(a.Dir)
			ofB, _ := exchange.ReadReport(b.Dir)
			want := []steering.Neighbour{{Address: lab.Servers[1].DataAddress, Reachable: connected}}
			if !cmp.Equal(ofA.Neighbours, want) || ofA.LinkDown || ofB.LinkDown == connected {
				return fmt.Errorf("a has the neighbours %v, and the links are down: %v, %v", ofA.Neighbours, ofA.LinkDown, ofB.LinkDown)
			}
			return nil
		})
	}
	var links []struct {
		Index int    `json:"ifindex"`
		Peer  int    `json:"link_index"`
		Name  string `json:"ifname"`
	}
	decodeJSON(t, run(t, "ip", "-j", "-n", lab.Network.ID+"-2", "link", "show", "data0"), &links)
	peer := links[0].Peer
	decodeJSON(t, run(t, "ip", "-j", "-n", lab.Network.ID+"-switch", "link", "show"), &links)
	setPort := func(state string) {
		for _, link := range links {
			if link.Index == peer {
				run(t, "ip", "-n", lab.Network.ID+"-switch", "link", "set", link.Name, state)
			}
		}
	}
	expect(true)
	setPort("down")
	expect(false)
	setPort("up")
	expect(true)
	lab.expectNoLoss(t, lab.traffic(t, time.Second))
}

// TestRealOpenNetVMThirtyVNFs fills a server whose NFs share cores. Idle, they must all show progress, and a frozen one none.
func TestRealOpenNetVMThirtyVNFs(t *testing.T) {
	const file = `
servers: [{name: a, capacity: {cores: 30}}]
functions: [{name: forward, demand: {cores: 1}}]
flows: [{name: long, rate: 1Mbps, chain: [CHAIN]}]
`
	lab := startRealLab(t, realHome(t), "nf", buildTestbed(t), strings.Replace(file, "CHAIN", strings.Repeat("forward, ", 29)+"forward", 1))
	dir, before := lab.steeringOf(t, "a").Dir, lab.processes(t)
	awaitProgress := func(beats uint64, want int) {
		start, _ := exchange.ReadReport(dir)
		testenv.Eventually(t, func() error {
			now, _ := exchange.ReadReport(dir)
			alive, stuck := 0, 0
			for id, service := range now.Services {
				if gained := service.Progress - start.Services[id].Progress; gained >= beats {
					alive++
				} else if gained <= 1 {
					stuck++
				}
			}
			if alive != want || alive+stuck != 31 {
				return fmt.Errorf("%d NFs have made progress and %d none, want %d and the rest", alive, stuck, want)
			}
			return nil
		})
	}
	began := time.Now()
	awaitProgress(100, 31)
	t.Logf("steering and 30 VNFs each answered 100 times in %.1f s", time.Since(began).Seconds())
	must(t, syscall.Kill(before["long/7"], syscall.SIGSTOP))
	awaitProgress(5, 30)
	must(t, syscall.Kill(before["long/7"], syscall.SIGCONT))
	lab.expectNoLoss(t, lab.traffic(t, time.Second))
	if changed := replaced(before, lab.processes(t)); len(changed) > 0 {
		t.Errorf("%v were replaced", changed)
	}
}
