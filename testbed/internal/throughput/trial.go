// Package throughput finds the highest rates that a deployment forwards, by the search of
// RFC 2544, and reports them as FD.io's CSIT does: the non-drop rate (NDR), the partial drop
// rate (PDR), and the latency at parts of the PDR.
package throughput

import (
	"context"
	"time"

	"mvdp/testbed/internal/traffic"
)

// Generator sends trials through what is measured.
type Generator interface {
	// Describe names it in a report.
	Describe() string
	// Open makes it ready for frames of some sizes. The caller must close the session.
	Open(ctx context.Context, sizes traffic.Sizes) (Session, error)
}

// Session sends trials with the sizes that it was opened for.
type Session interface {
	// MaxPPS is the rate that fills its link, or +Inf if it knows of none.
	MaxPPS() float64
	// Send runs one trial, and returns once the packets that were under way have come or been given up.
	Send(ctx context.Context, offer Offer) (Outcome, error)
	Close() error
}

// Offer is the load of one trial.
type Offer struct {
	PPS      float64
	Duration time.Duration
	// WarmUp marks the first trial of a frame size, which counts for nothing.
	WarmUp bool
}

// Outcome is what became of an Offer.
type Outcome struct {
	// Seconds is how long the sending really took.
	Seconds         float64
	Sent, Delivered uint64
	// Late counts the delivered packets that were still queued well after the trial. They count as lost,
	// or else a chain with deep queues would pass a short trial at a rate that it cannot keep up.
	Late uint64
	// Losses are those of the generator's own host.
	traffic.Losses
	// FrameSize is that of the average frame sent, with its check sequence.
	FrameSize float64
	// Latency is nil where no packet was timed.
	Latency *traffic.Latency
	// Silent names the flows of which nothing came out, if the generator can tell flows apart.
	Silent []string
}

// Trial is an offer with its outcome.
type Trial struct {
	Offer
	Outcome
}

// Limit is what kept a rate from being higher.
type Limit string

// The limits.
const (
	// ByLoss is the usual one: a higher rate lost too many packets.
	ByLoss Limit = "loss"
	// ByGenerator means that it could not send, or take back, a higher rate.
	ByGenerator Limit = "generator"
	// ByMaximum means that the highest rate that may be tried has passed.
	ByMaximum Limit = "maximum"
)

// leastReached is the part of the offered rate that a generator must send for a trial to count.
const leastReached = 0.95

// rate is the packets a second that the trial vouches for.
func (t Trial) rate() float64 {
	if t.Seconds <= 0 {
		return 0
	}
	return min(t.PPS, float64(t.Sent)/t.Seconds)
}

func (t Trial) fellShort() bool { return t.rate() < leastReached*t.PPS }

func (t Trial) missing() uint64 { return t.Sent - min(t.Sent, t.Delivered) }

func (t Trial) lost() uint64 { return t.missing() + t.Late }

func (t Trial) lossRatio() float64 { return float64(t.lost()) / float64(max(t.Sent, 1)) }

// failure says why the trial misses a loss ratio, and is empty if it passes.
func (t Trial) failure(allowed float64) Limit {
	own := t.Refused
	switch {
	case t.Overflows > 0: // one can stand for many packets, so it is unknown how many the chain lost
		own = t.lost()
	case t.fellShort(): // a host that is too busy to send in time also reads late
		own += t.Late
	}
	switch most := allowed * float64(t.Sent); {
	case float64(t.lost()-min(t.lost(), own)) > most:
		return ByLoss
	case float64(t.lost()) > most || t.fellShort():
		return ByGenerator
	}
	return ""
}

// disturbed reports whether the trial failed although the chain is not known to have dropped
// anything, as happens when another program takes the CPU for a moment.
func (t Trial) disturbed() bool {
	return t.failure(0) == ByGenerator || t.Late > 0 && t.missing() == 0
}
