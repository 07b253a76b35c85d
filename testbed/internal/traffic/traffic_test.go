package traffic

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"mvdp/internal/trail"
	"mvdp/nfvm/steering"
)

type arrival struct {
	frame  []byte
	passed *trail.Trail
}

// memoryWire hands each frame to a platform that the test plays.
type memoryWire struct {
	platform func(ingress string, t tag, frame []byte) []arrival
	queue    chan arrival
}

func newMemoryWire(platform func(ingress string, t tag, frame []byte) []arrival) *memoryWire {
	return &memoryWire{platform, make(chan arrival, 1<<16)}
}

func (w *memoryWire) Send(ingress string, frame []byte) error {
	t, _ := tagOf(frame)
	for _, a := range w.platform(ingress, t, bytes.Clone(frame)) {
		w.queue <- a
	}
	return nil
}

func (w *memoryWire) Receive(deadline time.Time, handle func([]byte, *trail.Trail)) error {
	select {
	case a := <-w.queue:
		handle(a.frame, a.passed)
	case <-time.After(time.Until(deadline)):
	}
	return nil
}

func (*memoryWire) Flush() {}
func (*memoryWire) Close() {}

func flowsNamed(names ...string) (flows []Flow) {
	for _, name := range names {
		flows = append(flows, Flow{Name: name, Match: steering.DefaultMatch(name), Steps: [][]int{{0}, {1}, {2}}, Ingress: []string{"s1"}})
	}
	return flows
}

func TestTheSinkBelievesOnlyAWholeChainOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		flows := flowsNamed("sound", "lost", "cut short", "borrowed", "doubled", "stale")
		wire := newMemoryWire(func(_ string, sent tag, frame []byte) []arrival {
			name := flows[sent.flow].Name
			whole := arrival{frame, new(trail.Whole(name, 0, 1, 2))}
			switch name {
			case "lost":
				return nil
			case "cut short":
				return []arrival{{frame, new(trail.Whole(name, 0, 1))}}
			case "borrowed":
				return []arrival{{frame, new(trail.Whole("sound", 0, 1, 2))}}
			case "doubled":
				return []arrival{whole, whole}
			case "stale":
				sent.run++
				sent.write(frame[len(frame)-tagSize:])
			}
			return []arrival{whole, {frame[:30], nil}}
		})
		result, err := Run(t.Context(), wire, flows, Load{FullRate: 600, Percent: 100, Duration: time.Second})
		want := []FlowCounts{
			{"sound", Counts{Sent: 100, Delivered: 100}},
			{"lost", Counts{Sent: 100}},
			{"cut short", Counts{Sent: 100, Misrouted: 100}},
			{"borrowed", Counts{Sent: 100, Misrouted: 100}},
			{"doubled", Counts{Sent: 100, Delivered: 100, Duplicated: 100}},
			{"stale", Counts{Sent: 100}},
		}
		if err != nil || !slices.Equal(result.Flows, want) || result.Sent != 600 || result.Delivered != 200 || !result.HopsChecked {
			t.Fatalf("got %+v, %v", result, err)
		}
	})
}

func TestPacing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		flows := flowsNamed("slow", "fast", "unrated")
		flows[0].Rate, flows[1].Rate, flows[1].Ingress = 1e6, 3e6, []string{"s1", "s2"}
		start, perTenth, perIngress := time.Now(), make([]int, 21), map[string]int{}
		wire := newMemoryWire(func(ingress string, _ tag, frame []byte) []arrival {
			perTenth[time.Since(start)/(100*time.Millisecond)]++
			perIngress[ingress]++
			return []arrival{{frame, nil}}
		})
		result, err := Run(t.Context(), wire, flows, Load{FullRate: 20000, Percent: 60, Duration: 2 * time.Second})
		if err != nil || result.Delivered != 24000 || result.HopsChecked || result.PPS < 11900 || result.PPS > 12000 {
			t.Fatalf("got %+v, %v", result, err)
		}
		if got := []uint64{result.Flows[0].Sent, result.Flows[1].Sent, result.Flows[2].Sent}; !slices.Equal(got, []uint64{4000, 12000, 8000}) {
			t.Errorf("the flows sent %v", got)
		}
		if slices.Min(perTenth[:20]) < 1100 || slices.Max(perTenth) > 1300 {
			t.Errorf("packets in each tenth of a second: %v", perTenth)
		}
		if got := perIngress["s2"]; got < 5950 || got > 6050 {
			t.Errorf("the second ingress got %d", got)
		}
	})
}

func TestAStalledGeneratorCatchesUpGently(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, perHundredth := time.Now(), make([]int, 201)
		wire := newMemoryWire(func(_ string, sent tag, frame []byte) []arrival {
			if sent.sequence == 1000 {
				time.Sleep(500 * time.Millisecond)
			}
			perHundredth[time.Since(start)/(10*time.Millisecond)]++
			return []arrival{{frame, nil}}
		})
		result, _ := Run(t.Context(), wire, flowsNamed("a"), Load{FullRate: 10000, Percent: 100, Duration: 2 * time.Second})
		if result.Sent != 20000 || slices.Max(perHundredth) > 800 {
			t.Fatalf("sent %d, and up to %d in 10 ms", result.Sent, slices.Max(perHundredth))
		}
	})
}

func TestCancellingReportsWhatWasSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wire := newMemoryWire(func(_ string, _ tag, frame []byte) []arrival { return []arrival{{frame, nil}} })
		result, err := Run(ctx, wire, flowsNamed("a"), Load{FullRate: 1000, Percent: 100, Duration: time.Hour})
		if err != nil || result.Sent < 980 || result.Sent > 1020 || result.Delivered != result.Sent {
			t.Fatalf("got %+v, %v", result, err)
		}
	})
}

func TestFrames(t *testing.T) {
	const checkSequence = 4
	for protocol, size := range map[uint8]int{steering.UDP: 64, steering.TCP: 76, 47: 64} {
		packet := steering.Packet{
			Protocol: protocol, Source: netip.MustParseAddr("198.18.0.1"), Destination: netip.MustParseAddr("198.19.0.2"),
			SourcePort: 7, DestinationPort: 5001,
		}
		want := tag{1, 2, 3}
		frame, err := newFramer(packet).frame(want)
		if got, ok := tagOf(frame); err != nil || !ok || got != want || len(frame)+checkSequence != size {
			t.Fatalf("protocol %d: %x, %v", protocol, frame, err)
		}
		decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
		if got := decoded.NetworkLayer().NetworkFlow().String(); got != "198.18.0.1->198.19.0.2" {
			t.Errorf("protocol %d goes %s", protocol, got)
		}
		if protocol != 47 && decoded.TransportLayer().TransportFlow().String() != "7->5001" {
			t.Errorf("protocol %d has the wrong ports", protocol)
		}
	}
}

func TestAnImpossibleRateQueuesLittleAtATime(t *testing.T) {
	const plenty = 100_000
	g := newGenerator(1, flowsNamed("a"), Load{FullRate: DefaultFullRate, Percent: 1e6, Duration: time.Second})
	if _, err := g.sendDue(newMemoryWire(func(string, tag, []byte) []arrival { return nil }), 0.5, 1); err != nil || g.sent(0) > plenty {
		t.Errorf("%d packets were queued in one round, %v", g.sent(0), err)
	}
}
