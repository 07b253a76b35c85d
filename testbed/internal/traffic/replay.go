package traffic

import (
	"context"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"mvdp/internal/packet"
)

// Replay sends each frame of a recording to the flow that takes it, unchanged but for its MACs.
//
// Without a FullRate the frames keep their spacing, at Percent of their speed. Without a Duration
// they are sent once, and otherwise over and over. A flow that has no frame is left out of the result.
func Replay(ctx context.Context, wire Wire, flows []Flow, recording *Recording, load Load) (Result, error) {
	r := newReplayer(recording, flows, load)
	if len(r.frames) == 0 {
		return Result{}, fmt.Errorf("none of the pcap's %d frames belongs to a flow; 'controller trace --packet' says why a packet does not", len(recording.frames))
	}
	result, err := run(ctx, wire, r, flows, load)
	result.Skipped = len(recording.frames) - len(r.frames)
	result.Flows = slices.DeleteFunc(result.Flows, func(flow FlowCounts) bool { return flow.Sent == 0 })
	return result, err
}

// replayer is the source that sends a recording. Its frames have no tag, so it knows them by their IP packets.
type replayer struct {
	frames []scheduled
	// period is the seconds from one pass to the next, and end those after which no frame is due.
	period, end float64
	once        bool
	// pass and next say which frame is due.
	pass, next int

	seed     maphash.Seed
	byDigest map[uint64][]*content
}

type scheduled struct {
	data []byte
	// due is in seconds from the start of a pass.
	due float64
	*content
}

// content stands for the frames of a flow that hold the same IP packet.
type content struct {
	flow int
	sent atomic.Uint64
	// sentAt is the time.Duration at which the latest left. It is set after sent.
	sentAt atomic.Int64
	// arrived belongs to the sink.
	arrived uint64
}

func newReplayer(recording *Recording, flows []Flow, load Load) *replayer {
	r := &replayer{end: load.Duration.Seconds(), once: load.Duration == 0, seed: maphash.MakeSeed(), byDigest: map[uint64][]*content{}}
	var first time.Duration
	for i, flow := range recording.flowsOf(flows) {
		if flow < 0 {
			continue
		}
		frame := recording.frames[i]
		if len(r.frames) == 0 {
			first = frame.at
		}
		due := (frame.at - first).Seconds() * 100 / load.Percent
		if load.FullRate > 0 {
			due = float64(len(r.frames)) / load.Rate()
		}
		r.frames = append(r.frames, scheduled{frame.data, due, r.contentOf(frame.data, flow)})
	}
	// The next pass begins one average gap after the last frame. Frames without any gap are sent once a round.
	if count := len(r.frames); load.FullRate > 0 {
		r.period = float64(count) / load.Rate()
	} else if r.period = round; count > 1 && r.frames[count-1].due > 0 {
		r.period = r.frames[count-1].due * float64(count) / float64(count-1)
	}
	return r
}

func (r *replayer) contentOf(frame []byte, flow int) *content {
	digest := maphash.Bytes(r.seed, packet.IPPacket(frame))
	for _, c := range r.byDigest[digest] {
		if c.flow == flow {
			return c
		}
	}
	c := &content{flow: flow}
	r.byDigest[digest] = append(r.byDigest[digest], c)
	return c
}

func (r *replayer) due() float64 {
	due := float64(r.pass)*r.period + r.frames[r.next].due
	if r.once && r.pass > 0 || !r.once && due >= r.end {
		return math.Inf(1)
	}
	return due
}

func (r *replayer) sendDue(out *output, now float64) (next float64, err error) {
	for count := 0; r.due() <= now; count++ {
		if count == maxRound {
			return now, nil
		}
		frame := &r.frames[r.next]
		frame.sent.Add(1)
		frame.sentAt.Store(int64(out.now()))
		// A flow's frames keep to one ingress in a pass, and so to their order.
		if err := out.send(frame.flow, out.ingress(frame.flow, uint64(r.pass)), frame.data); err != nil {
			return 0, fmt.Errorf("replaying: %w", err)
		}
		if r.next++; r.next == len(r.frames) {
			r.pass, r.next = r.pass+1, 0
		}
	}
	return max(r.due(), now+round), nil
}

// recognise times a frame only if no other with the same content is missing, since it could be either.
func (r *replayer) recognise(frame []byte, now time.Duration) (a arrival, ours bool) {
	for _, c := range r.byDigest[maphash.Bytes(r.seed, packet.IPPacket(frame))] {
		sentAt := time.Duration(c.sentAt.Load())
		switch sent := c.sent.Load(); {
		case c.arrived < sent:
			c.arrived++
			return arrival{flow: c.flow, latency: now - sentAt, timed: c.arrived == sent}, true
		case sent > 0:
			a, ours = arrival{flow: c.flow, duplicate: true}, true
		}
	}
	return a, ours
}
