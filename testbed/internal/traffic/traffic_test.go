package traffic

import (
	"bytes"
	"context"
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"mvdp/internal/trail"
	"mvdp/nfvm/steering"
)

type exit struct {
	frame  []byte
	passed *trail.Trail
}

type sending struct {
	flow int
	tag
}

// memoryWire hands each frame to a platform that the test plays.
type memoryWire struct {
	platform func(ingress string, s sending, frame []byte) []exit
	queue    chan exit
}

func newMemoryWire(platform func(ingress string, s sending, frame []byte) []exit) *memoryWire {
	return &memoryWire{platform, make(chan exit, 1<<16)}
}

func (w *memoryWire) Send(flow int, ingress string, frame []byte) error {
	t, _ := tagOf(frame)
	for _, a := range w.platform(ingress, sending{flow, t}, bytes.Clone(frame)) {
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

func (*memoryWire) Losses() Losses { return Losses{} }
func (*memoryWire) Flush()         {}
func (*memoryWire) Close()         {}

// sluggishWire plays a busy host, which gives the generator the CPU only now and then.
type sluggishWire struct{ *memoryWire }

func (sluggishWire) Flush() { time.Sleep(20 * time.Millisecond) }

func TestALowRateIsKeptOnABusyHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wire := sluggishWire{newMemoryWire(func(string, sending, []byte) []exit { return nil })}
		result, err := Run(t.Context(), wire, flowsNamed("web"), Load{FullRate: 3000, Percent: 100, Duration: 10 * time.Second})
		if err != nil || result.Sent != 30000 || result.PPS < 2950 {
			t.Errorf("sent %d packets, %.0f a second: %v", result.Sent, result.PPS, err)
		}
	})
}

func flowsNamed(names ...string) (flows []Flow) {
	for _, name := range names {
		flows = append(flows, Flow{Name: name, Match: steering.DefaultMatch(name), Steps: [][]int{{0}, {1}, {2}}, Ingress: []string{"s1"}})
	}
	return flows
}

func TestTheSinkBelievesOnlyAWholeChainOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		flows := flowsNamed("sound", "lost", "cut short", "borrowed", "doubled", "stale")
		wire := newMemoryWire(func(_ string, sent sending, frame []byte) []exit {
			name := flows[sent.flow].Name
			whole := exit{frame, new(trail.Whole(name, 0, 1, 2))}
			switch name {
			case "lost":
				return nil
			case "cut short":
				return []exit{{frame, new(trail.Whole(name, 0, 1))}}
			case "borrowed":
				return []exit{{frame, new(trail.Whole("sound", 0, 1, 2))}}
			case "doubled":
				return []exit{whole, whole}
			case "stale":
				sent.stream += 1000
				sent.write(frame)
			}
			return []exit{whole, {frame[:30], nil}}
		})
		result, err := Run(t.Context(), wire, flows, Load{FullRate: 600, Percent: 100, Duration: time.Second})
		want := []FlowCounts{
			{Name: "sound", Counts: Counts{Sent: 100, Delivered: 100}},
			{Name: "lost", Counts: Counts{Sent: 100}},
			{Name: "cut short", Counts: Counts{Sent: 100, Misrouted: 100}},
			{Name: "borrowed", Counts: Counts{Sent: 100, Misrouted: 100}},
			{Name: "doubled", Counts: Counts{Sent: 100, Delivered: 100, Duplicated: 100}},
			{Name: "stale", Counts: Counts{Sent: 100}},
		}
		same := func(a, b FlowCounts) bool { return a.Name == b.Name && a.Counts == b.Counts }
		if err != nil || !slices.EqualFunc(result.Flows, want, same) || result.Sent != 600 || result.Delivered != 200 || !result.HopsChecked {
			t.Fatalf("got %+v, %v", result, err)
		}
	})
}

func TestPacing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		flows := flowsNamed("slow", "fast", "unrated")
		flows[0].Rate, flows[1].Rate, flows[1].Ingress = 1e6, 3e6, []string{"s1", "s2"}
		start, perTenth, perIngress := time.Now(), make([]int, 21), map[string]int{}
		wire := newMemoryWire(func(ingress string, _ sending, frame []byte) []exit {
			perTenth[time.Since(start)/(100*time.Millisecond)]++
			perIngress[ingress]++
			return []exit{{frame, nil}}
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

func TestANewReplicaIsNoWrongWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ways := [][]int{{0, 1, 2}, {0, 3, 2}, {0, 2, 3}, {0, 4, 2}}
		wire := newMemoryWire(func(_ string, sent sending, frame []byte) []exit {
			return []exit{{frame, new(trail.Whole([]string{"scaled", "edited"}[sent.flow], ways[sent.sequence%4]...))}}
		})
		now := flowsNamed("scaled", "edited")
		now[0].Steps, now[1].Steps = [][]int{{0}, {1, 3}, {2}}, [][]int{{0}, {3}, {2}}
		load := Load{FullRate: 200, Percent: 100, Duration: time.Second, Deployed: func(context.Context) []Flow { return now }}
		result, err := Run(t.Context(), wire, flowsNamed("scaled", "edited"), load)
		if err != nil || result.Flows[0].Counts != (Counts{Sent: 100, Delivered: 50, Misrouted: 50}) || result.Flows[1].Delivered != 25 {
			t.Errorf("got %+v: %v", result, err)
		}
	})
}

func TestAStalledGeneratorCatchesUpGently(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, perHundredth := time.Now(), make([]int, 201)
		wire := newMemoryWire(func(_ string, sent sending, frame []byte) []exit {
			if sent.sequence == 1000 {
				time.Sleep(500 * time.Millisecond)
			}
			perHundredth[time.Since(start)/(10*time.Millisecond)]++
			return []exit{{frame, nil}}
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
		wire := newMemoryWire(func(_ string, _ sending, frame []byte) []exit { return []exit{{frame, nil}} })
		result, err := Run(ctx, wire, flowsNamed("a"), Load{FullRate: 1000, Percent: 100, Duration: time.Hour})
		if err != nil || result.Sent < 980 || result.Sent > 1020 || result.Delivered != result.Sent {
			t.Fatalf("got %+v, %v", result, err)
		}
	})
}

func TestAnImpossibleRateQueuesLittleAtATime(t *testing.T) {
	const plenty = 100_000
	flows := flowsNamed("a")
	g := newGenerator(flows, Load{FullRate: DefaultFullRate, Percent: 1e6, Duration: time.Second})
	out := &output{wire: newMemoryWire(func(string, sending, []byte) []exit { return nil }), flows: flows, sent: []uint64{0}}
	if _, err := g.sendDue(out, 0.5); err != nil || out.total == 0 || out.total > plenty {
		t.Errorf("%d packets were queued in one round, %v", out.total, err)
	}
}

// delayedWire returns each frame after a time that the test decides.
func delayedWire(delay func(sending) time.Duration) (wire *memoryWire) {
	wire = newMemoryWire(func(_ string, sent sending, frame []byte) []exit {
		time.AfterFunc(delay(sent), func() { wire.queue <- exit{frame, nil} })
		return nil
	})
	return wire
}

func near(got, want float64) bool { return math.Abs(got-want) <= 0.01*want }

func TestLatency(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The first flow's packets take 1 to 1000 µs, and the second's all 50 ms.
		wire := delayedWire(func(sent sending) time.Duration {
			return []time.Duration{time.Duration(sent.sequence+1) * time.Microsecond, 50 * time.Millisecond}[sent.flow]
		})
		result, err := Run(t.Context(), wire, flowsNamed("a", "b"), Load{FullRate: 2000, Percent: 100, Duration: time.Second, Grace: 100 * time.Millisecond})
		if err != nil || result.Late != 0 {
			t.Fatalf("got %+v, %v", result, err)
		}
		if l := result.Flows[0].Latency; !near(l.Min, 1) || !near(l.Mean, 500) || !near(l.P50, 500) || !near(l.P90, 900) || !near(l.P99, 990) || !near(l.Max, 1000) {
			t.Errorf("the first flow has %+v", l)
		}
		if l := result.Latency; !near(l.Min, 1) || !near(l.P90, 50000) {
			t.Errorf("both have %+v", l)
		}
	})
}

func TestPacketsThatOutlastTheRunInAQueueAreLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The chain is 300 ms long, and passes half of what it is sent: packet n leaves at n ms, and is back at 300 + 2n.
		wire := delayedWire(func(sent sending) time.Duration {
			return time.Duration(300+2*sent.sequence)*time.Millisecond - sent.sent
		})
		result, err := Run(t.Context(), wire, flowsNamed("a"), Load{FullRate: 1000, Percent: 100, Duration: time.Second, Grace: 100 * time.Millisecond})
		if err != nil || result.Delivered != 1000 || result.Late < 440 || result.Late > 460 {
			t.Fatalf("got %+v, %v", result, err)
		}
	})
}

func TestSizesTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		flows, sizes, ports := flowsNamed("a"), map[int]int{}, map[uint16]bool{}
		flows[0].Match, flows[0].Connections = steering.Match{}, 5
		wire := newMemoryWire(func(_ string, _ sending, frame []byte) []exit {
			sizes[len(frame)+checkSequence]++
			ports[binary.BigEndian.Uint16(frame[34:])] = true
			return []exit{{frame, nil}}
		})
		result, err := Run(t.Context(), wire, flows, Load{FullRate: 1200, Percent: 100, Duration: time.Second, Sizes: IMIX})
		if err != nil || result.Delivered != 1200 || result.FrameSize != IMIX.Mean() || len(ports) != 5 || !maps.Equal(sizes, map[int]int{64: 700, 570: 400, 1518: 100}) {
			t.Fatalf("sent %v from %v: %+v, %v", sizes, ports, result, err)
		}
	})
}
