package traffic

import (
	"cmp"
	"context"
	"math"
	"sync/atomic"
	"time"
)

// Like Pktgen, the generator sends a flow in bursts of a fixed size, and a lower
// rate spaces them further apart. A platform's work then follows the rate, where
// a fixed tick would wake it equally often at any.
const (
	maxBurst = 32
	// burstGap sizes the bursts of slow flows: at the full rate they are at most this far apart.
	burstGap = 20 * time.Millisecond
	// catchUp bounds, as a multiple of the rate, how fast a generator that was kept off the CPU makes up for it.
	catchUp = 4
	// maxRound bounds what one flow queues at a time, whatever rate is asked for.
	maxRound = 4096
	// overtime is how long after its end a run may still be catching up.
	overtime = 250 * time.Millisecond
	// maxPause bounds how late a slow run notices that it should stop.
	maxPause = 50 * time.Millisecond
)

// stream is the sending side of one flow.
type stream struct {
	// connections take turns.
	connections []*framer
	ingress     []string
	// rate is in packets a second, and phase, from 0 to 1, keeps flows from bursting together.
	rate, phase  float64
	burst, total uint64
	sent         atomic.Uint64
}

type generator struct {
	run       uint32
	streams   []stream
	redirects *Redirects
}

func newGenerator(run uint32, flows []Flow, load Load) *generator {
	g := &generator{run: run, streams: make([]stream, len(flows)), redirects: load.Redirects}
	for i, share := range Shares(flows) {
		s := &g.streams[i]
		s.connections, s.ingress = connectionsOf(flows[i]), flows[i].Ingress
		s.rate, s.phase = share*load.Rate(), float64(i)/float64(len(flows))
		s.burst = uint64(min(max(share*load.FullRate*burstGap.Seconds(), 1), maxBurst))
		s.total = uint64(max(math.Round(s.rate*load.Duration.Seconds()), 1))
	}
	return g
}

func connectionsOf(flow Flow) []*framer {
	packet := flow.Match.Sample()
	framers := []*framer{newFramer(packet)}
	for packet.SourcePort--; len(framers) < flow.Connections && flow.Match.Contains(packet); packet.SourcePort-- {
		framers = append(framers, newFramer(packet))
	}
	return framers
}

// Shares divides 1 among the flows.
func Shares(flows []Flow) []float64 {
	var sum, rated float64
	for _, flow := range flows {
		if flow.Rate > 0 {
			sum, rated = sum+flow.Rate, rated+1
		}
	}
	parts := make([]float64, len(flows))
	for i, flow := range flows {
		parts[i] = 1 / float64(len(flows))
		if flow.Rate > 0 {
			parts[i] *= flow.Rate * rated / sum
		}
	}
	return parts
}

func (g *generator) sent(flow int) uint64 { return g.streams[flow].sent.Load() }

// due is when the stream's next burst should leave, in seconds from the start. Every burst is due before the end.
func (s *stream) due(end float64) float64 {
	sent := s.sent.Load()
	if sent == s.total {
		return math.Inf(1)
	}
	return min((float64(sent)+s.phase*float64(min(s.burst, s.total-sent)))/s.rate, end)
}

// send returns how long it sent for.
func (g *generator) send(ctx context.Context, wire Wire, duration time.Duration) (time.Duration, error) {
	start, end := time.Now(), duration.Seconds()
	for ctx.Err() == nil {
		elapsed := time.Since(start)
		next, err := g.sendDue(wire, elapsed.Seconds(), end)
		wire.Flush()
		if err != nil {
			return 0, err
		}
		if elapsed >= duration && (math.IsInf(next, 1) || elapsed >= duration+overtime) {
			break
		}
		if math.IsInf(next, 1) {
			next = end
		}
		time.Sleep(min(time.Duration(next*float64(time.Second))-time.Since(start), maxPause))
	}
	return time.Since(start), nil
}

// sendDue sends each stream's bursts that are due, within the limit on catching up, and says when to call it again.
func (g *generator) sendDue(wire Wire, now, end float64) (next float64, err error) {
	const round = 0.001 // seconds
	next = math.Inf(1)
	for i := range g.streams {
		s := &g.streams[i]
		allowed := s.sent.Load() + uint64(min(catchUp*round*s.rate, maxRound))
		for s.due(end) <= now && s.sent.Load() <= allowed {
			if err := g.sendBurst(wire, i); err != nil {
				return 0, err
			}
		}
		next = min(next, s.due(end))
	}
	return max(next, now+round), nil
}

func (g *generator) sendBurst(wire Wire, flow int) error {
	s := &g.streams[flow]
	first := s.sent.Load()
	last := min(first+s.burst, s.total)
	// The count goes up first, since the sink ignores a sequence number that it thinks has not been sent.
	s.sent.Store(last)
	ingress := cmp.Or(g.redirects.of(flow), s.ingress[first/s.burst%uint64(len(s.ingress))])
	for sequence := first; sequence < last; sequence++ {
		frame, err := s.connections[sequence%uint64(len(s.connections))].frame(tag{run: g.run, flow: uint32(flow), sequence: sequence})
		if err == nil {
			err = wire.Send(ingress, frame)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
