package embedded_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/internal/testenv"
	"mvdp/nfvm"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// twoServers runs a chain of one VNF here and one there, which sends by MAC.
func twoServers(t *testing.T) (here, there *server, e *ends) {
	here, there = newServer(t), newServer(t)
	e = newEnds(t, here)
	there.steer(steering.Table{
		Services: []steering.Service{{ID: 2, Hop: at(1)}},
		Routes:   []steering.Route{{Hop: at(1), Local: 2}, {Hop: at(2), Exit: &steering.Exit{Address: e.sink.Address}}},
	})
	here.steer(steering.Table{
		Carriage: steering.CarriageMAC, Classifiers: everything,
		Services: []steering.Service{{ID: 2, Hop: at(0)}},
		Routes:   []steering.Route{{Hop: at(0), Local: 2}, {Hop: at(1), Remote: there.address.String(), KeepSender: true}},
	})
	e.destination = new(steering.HopAddress(there.address.String(), at(1)))
	there.startSteering()
	here.startSteering()
	here.startNF(2, 0, "forward")
	return here, there, e
}

func (s *server) awaitCounts(want steering.PathCounts) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		got, err := s.Platform.(nfvm.Accountant).PathCounts(s.t.Context())
		if diff := cmp.Diff([]steering.PathCounts{want}, got); err == nil && diff != "" {
			return errors.New(diff)
		}
		return err
	})
}

func TestAFlowsCountsSayWhereItsPacketsWereLost(t *testing.T) {
	here, there, e := twoServers(t)
	e.send(3)
	there.awaitCounts(steering.PathCounts{Path: 1, Drops: map[string]uint64{steering.DropNFDown: 3}})
	samples, err := there.Platform.(nfvm.Accountant).DropSamples(t.Context())
	if err != nil || len(samples) == 0 || samples[0].Reason != steering.DropNFDown || !bytes.Equal(samples[0].Data[6:], numbered(0)[6:]) {
		t.Errorf("the samples are %+v, %v", samples, err)
	}

	there.startNF(2, 1, "forward")
	e.received = e.sent
	e.send(100)
	e.expectAll(2)
	size := uint64(len(numbered(0)))
	here.awaitCounts(steering.PathCounts{Path: 1, InPackets: 103, InBytes: 103 * size})
	there.awaitCounts(steering.PathCounts{Path: 1, OutPackets: 100, OutBytes: 100 * size, Drops: map[string]uint64{steering.DropNFDown: 3}})
	here.await("control frames are not counted", func(seen nfvm.Observation) bool {
		own := seen.Daemons["steering"]
		return len(seen.Neighbours) == 1 && own.Received == 206 && own.Sent == 206 && own.Dropped == 0
	})
}

func TestATracePacketShowsEachHopOrWhereItStopped(t *testing.T) {
	here, there, e := twoServers(t)
	trace := func(id uint64, end ...steering.Passage) {
		t.Helper()
		frame, _ := steering.Match{}.Sample().Trace(id)
		if err := here.Platform.(nfvm.Tracer).SendTrace(t.Context(), frame); err != nil {
			t.Fatal(err)
		}
		want := append([]steering.Passage{{Hop: at(0), Local: 2}, {From: 2, Hop: at(1), Remote: there.address.String()}}, end...)
		testenv.Eventually(t, func() error {
			first, err1 := here.Platform.(nfvm.Tracer).Passages(t.Context(), id)
			second, err2 := there.Platform.(nfvm.Tracer).Passages(t.Context(), id)
			got := append(first, second...)
			if diff := cmp.Diff(want, got, cmpopts.IgnoreTypes(time.Time{})); diff != "" || got[0].Time.IsZero() {
				return errors.Join(err1, err2, errors.New(diff))
			}
			return nil
		})
	}
	trace(1, steering.Passage{Hop: at(1), Drop: steering.DropNFDown})
	there.startNF(2, 1, "forward")
	trace(2, steering.Passage{Hop: at(1), Local: 2}, steering.Passage{From: 2, Hop: at(2), Exit: true})
	e.send(1)
	e.expectAll(2) // the first packet that the receiver gets
}

func TestACaptureEndsAtItsCountItsTimeOrItsReadersWish(t *testing.T) {
	s := newServer(t)
	e := newEnds(t, s)
	s.startSteering()
	s.steer(e.oneVNF())
	s.startNF(2, 0, "forward")
	capturer, request := s.Platform.(nfvm.Capturer), steering.Capture{Hop: at(1), Count: 5, Duration: time.Minute, SnapLength: 49}
	count := 0
	missed, err := capturer.Capture(t.Context(), request, func() {
		if _, err := capturer.Capture(t.Context(), request, nil, nil); !errors.Is(err, steering.ErrCapturing) {
			t.Errorf("a second capture: %v", err)
		}
		e.send(20)
	}, func(frame steering.Frame) error {
		if want := numbered(count); frame.Length != len(want) || !bytes.Equal(frame.Data, want[:49]) {
			t.Errorf("frame %d is %+v", count, frame)
		}
		count++
		return nil
	})
	if err != nil || missed != 0 || count != 5 {
		t.Errorf("%d frames, %d missed: %v", count, missed, err)
	}
	e.expectAll(1)

	ctx, cancel := context.WithCancel(t.Context())
	if _, err := capturer.Capture(ctx, request, cancel, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	request.Duration = time.Millisecond
	testenv.Eventually(t, func() error {
		_, err := capturer.Capture(t.Context(), request, func() {}, nil)
		return err
	})
}

func TestAStalledCaptureMissesFramesAndDelaysNone(t *testing.T) {
	s := newServer(t)
	e := newEnds(t, s)
	s.startSteering()
	s.steer(steering.Table{Classifiers: everything, Routes: []steering.Route{{Hop: at(0), Exit: &steering.Exit{}}}})
	const size, sent = 50000, 300
	send := func() {
		e.writer.Add(nsh.AppendGPE(nil, nsh.PayloadEthernet), append(numbered(0), make([]byte, size-len(numbered(0)))...))
		e.send(0)
	}
	var got uint64
	request := steering.Capture{Hop: at(0), Count: sent, Duration: time.Minute, SnapLength: size}
	missed, err := s.Platform.(nfvm.Capturer).Capture(t.Context(), request, func() {
		for n := range uint64(sent) {
			if send(); n%20 == 19 {
				s.await("they are delivered", func(seen nfvm.Observation) bool { return seen.Daemons["steering"].Sent == n+1 })
			}
		}
	}, func(steering.Frame) error {
		got++
		send() // so that the count is reached
		return nil
	})
	if err != nil || got != sent || missed == 0 {
		t.Errorf("%d frames, %d missed: %v", got, missed, err)
	}
}

func TestProbesFollowANeighbourThroughItsDeathAndReturn(t *testing.T) {
	t.Parallel()
	here, there := newServer(t), newServer(t)
	here.steer(steering.Table{Witnesses: []string{there.address.String()}})
	expect := func(reachable bool) {
		here.await(fmt.Sprint("reachable is ", reachable), func(seen nfvm.Observation) bool {
			return slices.Equal(seen.Neighbours, []steering.Neighbour{{Address: there.address.String(), Reachable: reachable}})
		})
	}
	neighbour := there.startSteering()
	here.startSteering()
	expect(true)
	there.await("probes are not packets", func(seen nfvm.Observation) bool { return seen.Daemons["steering"].Received == 0 })
	kill(neighbour)
	expect(false)
	there.startSteering()
	expect(true)
	here.steer(steering.Table{})
	here.await("it is no neighbour any more", func(seen nfvm.Observation) bool { return len(seen.Neighbours) == 0 })
}
