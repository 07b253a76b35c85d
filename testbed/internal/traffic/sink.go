package traffic

import (
	"time"

	"mvdp/internal/trail"
)

const (
	// Once sending has ended, missing packets are given up after enough waits in which none came.
	// Waits are counted, not timed, so a stall of the sink itself gives nothing up.
	wait            = 20 * time.Millisecond
	defaultPatience = 1500 * time.Millisecond
	// clockEvery is how many frames of a batch share one reading of the clock.
	clockEvery = 16
)

// arrival is a frame that its source has recognised.
type arrival struct {
	flow      int
	duplicate bool
	// latency means something only if timed is set.
	latency time.Duration
	timed   bool
}

// arrivals is the receiving side of one flow.
type arrivals struct {
	Counts
	latencies latencies
	// whole holds every trail that is right. It is nil if there are too many to list.
	whole map[trail.Trail]bool
	// usual is the first trail that was found in whole. Without replicas it is the only one.
	usual     *trail.Trail
	strangers map[trail.Trail]*stranger
}

// sink is the receiving side of a run.
type sink struct {
	source source
	load   Load
	start  time.Time
	flows  []arrivals
	// distinct counts the packets that have come, by any way.
	distinct, late uint64
	sawTrail       bool
	// met signals a new stranger, and is closed when the sink ends.
	met chan struct{}

	// now is read again once fresh has counted down.
	now   time.Duration
	fresh int
	// quickest is the least latency so far.
	quickest time.Duration
}

func newSink(from source, flows []Flow, load Load) *sink {
	s := &sink{source: from, load: load, flows: make([]arrivals, len(flows)), quickest: longestLatency, met: make(chan struct{}, 1)}
	for i, flow := range flows {
		s.flows[i].whole, s.flows[i].strangers = wholeTrails(flow), map[trail.Trail]*stranger{}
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

// receive runs until it has been told how many packets to expect, and those have come or been given up.
func (s *sink) receive(wire Wire, expected <-chan uint64) error {
	defer close(s.met)
	check := s.check
	var total uint64
	for quiet := time.Duration(0); quiet < s.load.patience(); {
		before := s.distinct
		if err := s.receiveFor(wire, check); err != nil {
			return err
		}
		select {
		case total = <-expected:
			expected = nil
		default:
		}
		if expected == nil && s.distinct >= total {
			return nil
		}
		if quiet += wait; expected != nil || s.distinct != before {
			quiet = 0
		}
	}
	return nil
}

func (s *sink) receiveFor(wire Wire, check func([]byte, *trail.Trail)) error {
	for deadline := time.Now().Add(wait); time.Now().Before(deadline); {
		s.fresh = 0
		if err := wire.Receive(deadline, check); err != nil {
			return err
		}
	}
	return nil
}

func (s *sink) check(frame []byte, passed *trail.Trail) {
	if s.fresh--; s.fresh < 0 {
		s.now, s.fresh = time.Since(s.start), clockEvery-1
	}
	a, ours := s.source.recognise(frame, s.now)
	if !ours {
		return
	}
	flow := &s.flows[a.flow]
	if a.duplicate {
		flow.Duplicated++
		return
	}
	s.distinct++
	if passed != nil && flow.whole != nil {
		if s.sawTrail = true; !flow.accepts(passed) {
			flow.Misrouted++
			if packets := s.meet(flow, *passed); packets != nil {
				packets.count++
				s.time(&packets.latencies, a)
			}
			return
		}
	}
	flow.Delivered++
	s.time(&flow.latencies, a)
}

func (a *arrivals) accepts(passed *trail.Trail) bool {
	if a.usual != nil && *a.usual == *passed {
		return true
	}
	if a.whole[*passed] && a.usual == nil {
		a.usual = new(*passed)
	}
	return a.whole[*passed]
}

func (s *sink) time(into *latencies, a arrival) {
	if !a.timed {
		return
	}
	latency := a.latency
	if latency < 0 { // it was sent after the clock was last read
		then := s.now
		s.now = time.Since(s.start)
		latency += s.now - then
	}
	into.add(latency)
	s.quickest = min(s.quickest, latency)
	// A packet that the generator sent in its overtime is late only by its own time in the chain.
	if grace := s.load.Grace; grace > 0 && min(s.now-s.load.Duration, latency) > s.quickest+grace {
		s.late++
	}
}
