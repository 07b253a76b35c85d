package traffic

import (
	"math"
	"math/rand/v2"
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
	// longestNap is the longest pause, in seconds, whose packets are all sent at once. A busy host
	// wakes the generator that late time after time, and would otherwise keep it from any rate.
	longestNap = 0.05
	// maxRound bounds what one flow sends before the others have their turn, whatever rate is asked for.
	maxRound = 4096
)

// stream is one flow of a generator.
type stream struct {
	frames [][]byte
	// rate is in packets a second, and phase, from 0 to 1, keeps flows from bursting together.
	rate, phase  float64
	burst, total uint64
	sent         atomic.Uint64
	// seen belongs to the sink, and has a bit for each sequence number.
	seen []uint64
}

// generator is the source of numbered frames at a steady rate.
type generator struct {
	// first is the tag's stream for the first flow.
	first   uint32
	streams []stream
	// end and latest, the time of the last call of sendDue, are in seconds from the start.
	end, latest float64
}

func newGenerator(flows []Flow, load Load) *generator {
	g := &generator{first: rand.Uint32(), streams: make([]stream, len(flows)), end: load.Duration.Seconds()}
	for i, share := range Shares(flows) {
		s := &g.streams[i]
		s.frames = framesOf(flows[i], load.Sizes)
		s.rate, s.phase = share*load.Rate(), float64(i)/float64(len(flows))
		s.burst = uint64(min(max(share*load.FullRate*burstGap.Seconds(), 1), maxBurst))
		s.total = uint64(min(max(math.Round(s.rate*g.end), 1), low48))
	}
	return g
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

// due is when the stream's next burst should leave, in seconds from the start. Every burst is due before the end.
func (s *stream) due(end float64) float64 {
	sent := s.sent.Load()
	if sent == s.total {
		return math.Inf(1)
	}
	return min((float64(sent)+s.phase*float64(min(s.burst, s.total-sent)))/s.rate, end)
}

// sendDue sends each stream's bursts that are due, within the limit on catching up.
func (g *generator) sendDue(out *output, now float64) (next float64, err error) {
	next = math.Inf(1)
	span := catchUp * round
	if pause := now - g.latest; pause <= longestNap {
		span += pause - round
	}
	g.latest = now
	for i := range g.streams {
		s := &g.streams[i]
		allowed := s.sent.Load() + uint64(min(span*s.rate, maxRound))
		for s.due(g.end) <= now && s.sent.Load() <= allowed {
			if err := g.sendBurst(out, i); err != nil {
				return 0, err
			}
		}
		if span*s.rate > maxRound && s.due(g.end) <= now {
			next = now // it had to make way, and was not too fast
		} else {
			next = min(next, max(s.due(g.end), now+round))
		}
	}
	return next, nil
}

func (g *generator) sendBurst(out *output, flow int) error {
	s := &g.streams[flow]
	first := s.sent.Load()
	last := min(first+s.burst, s.total)
	// The count goes up first, since the sink ignores a sequence number that it thinks has not been sent.
	s.sent.Store(last)
	ingress := out.ingress(flow, first/s.burst)
	t, turn := tag{stream: g.first + uint32(flow), sent: out.now()}, int(first%uint64(len(s.frames)))
	for t.sequence = first; t.sequence < last; t.sequence++ {
		t.write(s.frames[turn])
		if err := out.send(flow, ingress, s.frames[turn]); err != nil {
			return err
		}
		if turn++; turn == len(s.frames) {
			turn = 0
		}
	}
	return nil
}

func (g *generator) recognise(frame []byte, now time.Duration) (a arrival, ours bool) {
	t, ok := tagOf(frame)
	flow := t.stream - g.first
	if !ok || uint64(flow) >= uint64(len(g.streams)) || t.sequence >= g.streams[flow].sent.Load() {
		return a, false
	}
	const unused = 64 - 48
	latency := (now - t.sent) << unused >> unused
	return arrival{flow: int(flow), duplicate: !g.streams[flow].markSeen(t.sequence), latency: latency, timed: true}, true
}

func (s *stream) markSeen(sequence uint64) (first bool) {
	word, bit := sequence/64, uint64(1)<<(sequence%64)
	for uint64(len(s.seen)) <= word {
		s.seen = append(s.seen, 0)
	}
	first = s.seen[word]&bit == 0
	s.seen[word] |= bit
	return first
}
