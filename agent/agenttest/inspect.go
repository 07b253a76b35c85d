package agenttest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"mvdp/nfvm/steering"
)

// inspected is what a fake steering process has to show.
type inspected struct {
	counts    []steering.PathCounts
	drops     map[string]uint64
	samples   []steering.DropSample
	frames    map[steering.Hop][][]byte
	passages  map[uint64][]steering.Passage
	capturing bool
}

// SetPathCounts says what steering has counted of each flow.
func (a *Agent) SetPathCounts(counts ...steering.PathCounts) {
	a.machine.locked(func() { a.machine.inspected.counts = counts })
}

// SetDrops says how many packets steering has dropped for each reason, and which samples it holds.
func (a *Agent) SetDrops(drops map[string]uint64, samples ...steering.DropSample) {
	a.machine.locked(func() { a.machine.inspected.drops, a.machine.inspected.samples = drops, samples })
}

// SetFrames says which frames a capture of a hop finds. If they are fewer than its count, it waits out its time.
func (a *Agent) SetFrames(hop steering.Hop, frames ...[]byte) {
	a.machine.locked(func() { a.machine.inspected.frames[hop] = frames })
}

func (p platform) PathCounts(context.Context) (counts []steering.PathCounts, _ error) {
	p.locked(func() { counts = p.inspected.counts })
	return counts, nil
}

func (p platform) DropSamples(context.Context) (samples []steering.DropSample, _ error) {
	p.locked(func() { samples = p.inspected.samples })
	return samples, nil
}

func (p platform) Passages(_ context.Context, id uint64) (passages []steering.Passage, _ error) {
	p.locked(func() { passages = slices.Clone(p.inspected.passages[id]) })
	return passages, nil
}

func (p platform) Capture(ctx context.Context, request steering.Capture, started func(), each func(steering.Frame) error) (uint64, error) {
	var frames [][]byte
	var busy bool
	p.locked(func() {
		frames, busy, p.inspected.capturing = p.inspected.frames[request.Hop], p.inspected.capturing, true
	})
	if busy {
		return 0, steering.ErrCapturing
	}
	defer p.locked(func() { p.inspected.capturing = false })
	started()
	for _, frame := range frames[:min(len(frames), request.Count)] {
		if err := each(steering.Frame{Time: time.Now(), Length: len(frame), Data: frame[:min(len(frame), request.SnapLength)]}); err != nil {
			return 0, err
		}
	}
	if len(frames) < request.Count {
		select {
		case <-ctx.Done():
			return 0, ctx.Err()
		case <-time.After(request.Duration):
		}
	}
	return 0, nil
}

// SendTrace walks the packet through the tables that the machines hold. Each step takes 10 µs. A frozen NF keeps it.
func (p platform) SendTrace(_ context.Context, frame []byte) error {
	const stepTime, mostSteps = 10 * time.Microsecond, 4 * steering.MaxChain
	id, _ := steering.TraceID(frame)
	packet, _ := steering.Frame{Length: len(frame), Data: frame}.Packet()
	if !p.steersWith(steering.CapTrace) {
		return errors.New("the steering process is not running")
	}
	next := steering.Passage{Time: time.Now()}
	for m, steps := p.machine, 0; m != nil && steps < mostSteps; steps++ {
		records := m.steersWith(steering.CapTrace)
		m.mu.Lock()
		passage, own := m.decide(next, packet), m.description.DataAddress
		if records {
			m.inspected.passages[id] = append(m.inspected.passages[id], passage)
		}
		next = steering.Passage{Time: passage.Time.Add(stepTime), Hop: passage.Hop}
		if at := slices.IndexFunc(m.table.Services, func(s steering.Service) bool { return s.ID == passage.Local }); at >= 0 && m.handling(nfName(passage.Local)) != nil {
			next.From, next.Hop = passage.Local, m.table.Services[at].After(passage.Hop.Reply)
		}
		m.mu.Unlock()
		if next.From == 0 {
			m = m.network.reach(own, passage.Remote)
		}
	}
	return nil
}

// decide completes a passage. One without a hop is a sender's packet.
func (m *machine) decide(passage steering.Passage, packet steering.Packet) steering.Passage {
	if passage.Hop == (steering.Hop{}) {
		classifier, found := m.table.Classify(packet)
		if !found {
			passage.Drop = steering.DropUnmatched
			return passage
		}
		passage.Hop = classifier.Hop()
	}
	route, found := m.table.RouteFor(passage.Hop, packet)
	running := func(p *fakeProcess) bool { return p.nf.ServiceID == route.Local }
	switch {
	case !found:
		passage.Drop = steering.DropNoRoute
	case route.Local != 0 && !slices.ContainsFunc(slices.Collect(maps.Values(m.processes)), running):
		passage.Drop = steering.DropNFDown
	default:
		passage.Local, passage.Remote, passage.Exit = route.Local, route.Remote, route.Exit != nil
	}
	return passage
}
