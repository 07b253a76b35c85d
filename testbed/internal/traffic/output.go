package traffic

import (
	"context"
	"math"
	"time"
)

const (
	// round is the least pause between two turns of sending, in seconds. A sleep is no finer than that.
	round = 0.001
	// maxQueued bounds how many frames wait in the sender, where the time would count as latency.
	maxQueued = 256
	// overtime is how long after its end a run may still be catching up.
	overtime = 250 * time.Millisecond
	// maxPause bounds how late a slow run notices that it should stop.
	maxPause = 50 * time.Millisecond
)

// source makes a run's frames, and knows them when they come back. One goroutine may send while another recognises.
type source interface {
	// sendDue sends what is due, and says when to call it again: +Inf once all has been sent. Times are seconds from the start.
	sendDue(out *output, now float64) (next float64, err error)
	recognise(frame []byte, now time.Duration) (a arrival, ours bool)
}

// output is the sending side of a run.
type output struct {
	wire      Wire
	flows     []Flow
	redirects *Redirects
	start     time.Time
	// sent follows flows. bytes counts the check sequences too.
	sent         []uint64
	total, bytes uint64
}

func (o *output) now() time.Duration { return time.Since(o.start) }

// ingress returns where a flow's packets go. Several servers take turns.
func (o *output) ingress(flow int, turn uint64) string {
	if moved := o.redirects.of(flow); moved != "" {
		return moved
	}
	named := o.flows[flow].Ingress
	return named[turn%uint64(len(named))]
}

func (o *output) send(flow int, ingress string, frame []byte) error {
	o.sent[flow]++
	o.bytes += uint64(len(frame) + checkSequence)
	err := o.wire.Send(flow, ingress, frame)
	if o.total++; o.total%maxQueued == 0 {
		o.wire.Flush()
	}
	return err
}

// pace drives a source for a duration, or with 0 until it has sent all. It returns how long that took.
func (o *output) pace(ctx context.Context, from source, duration time.Duration) (time.Duration, error) {
	for ctx.Err() == nil {
		next, err := from.sendDue(o, o.now().Seconds())
		o.wire.Flush()
		now := o.now()
		switch {
		case err != nil:
			return 0, err
		case math.IsInf(next, 1):
			select {
			case <-ctx.Done():
				return o.now(), nil
			case <-time.After(duration - now):
				return max(now, duration), nil
			}
		case duration > 0 && now >= duration+overtime:
			return now, nil
		}
		time.Sleep(time.Duration(min(next-now.Seconds(), maxPause.Seconds()) * float64(time.Second)))
	}
	return o.now(), nil
}
