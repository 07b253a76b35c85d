package traffic

import (
	"time"

	"mvdp/internal/trail"
)

const (
	// Once sending has ended, missing packets are given up after quietWaits waits in which none came.
	// Waits are counted, not timed, so a stall of the sink itself gives nothing up.
	wait       = 20 * time.Millisecond
	quietWaits = 75
)

// arrivals is the receiving side of one flow.
type arrivals struct {
	Counts
	// whole holds every trail that is right. It is nil if there are too many to list.
	whole map[trail.Trail]bool
	// seen has a bit for each sequence number.
	seen []uint64
}

type sink struct {
	run       uint32
	generator *generator
	flows     []arrivals
	// distinct counts the packets that have come, by any way.
	distinct uint64
	sawTrail bool
}

func newSink(run uint32, flows []Flow, generator *generator) *sink {
	s := &sink{run: run, generator: generator, flows: make([]arrivals, len(flows))}
	for i, flow := range flows {
		s.flows[i].whole = wholeTrails(flow)
	}
	return s
}

func wholeTrails(flow Flow) map[trail.Trail]bool {
	const mostTrails = 1 << 16
	trails := map[trail.Trail]bool{{}: true}
	for _, replicas := range flow.Steps {
		if len(trails)*len(replicas) > mostTrails {
			return nil
		}
		longer := map[trail.Trail]bool{}
		for _, id := range replicas {
			stamp := trail.StampOf(flow.Name, id)
			for passed := range trails {
				passed.Add(stamp)
				longer[passed] = true
			}
		}
		trails = longer
	}
	return trails
}

func (s *sink) receive(wire Wire, finished <-chan struct{}) error {
	check := s.check
	for quiet := 0; quiet < quietWaits; {
		before := s.distinct
		if err := s.receiveFor(wire, check); err != nil {
			return err
		}
		select {
		case <-finished:
			if quiet++; s.complete() {
				return nil
			} else if s.distinct != before {
				quiet = 0
			}
		default:
		}
	}
	return nil
}

func (s *sink) receiveFor(wire Wire, check func([]byte, *trail.Trail)) error {
	for deadline := time.Now().Add(wait); time.Now().Before(deadline); {
		if err := wire.Receive(deadline, check); err != nil {
			return err
		}
	}
	return nil
}

func (s *sink) complete() bool {
	var sent uint64
	for i := range s.flows {
		sent += s.generator.sent(i)
	}
	return s.distinct == sent
}

func (s *sink) check(frame []byte, passed *trail.Trail) {
	t, ok := tagOf(frame)
	if !ok || t.run != s.run || uint64(t.flow) >= uint64(len(s.flows)) || t.sequence >= s.generator.sent(int(t.flow)) {
		return
	}
	flow := &s.flows[t.flow]
	if !flow.markSeen(t.sequence) {
		flow.Duplicated++
		return
	}
	s.distinct++
	checked := passed != nil && flow.whole != nil
	s.sawTrail = s.sawTrail || checked
	if checked && !flow.whole[*passed] {
		flow.Misrouted++
	} else {
		flow.Delivered++
	}
}

func (a *arrivals) markSeen(sequence uint64) bool {
	word, bit := sequence/64, uint64(1)<<(sequence%64)
	for uint64(len(a.seen)) <= word {
		a.seen = append(a.seen, 0)
	}
	first := a.seen[word]&bit == 0
	a.seen[word] |= bit
	return first
}
