package embedded

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"mvdp/nfvm"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

func (p *platform) Observe(ctx context.Context) (nfvm.Observation, error) {
	seen := nfvm.Observation{Daemons: map[string]nfvm.Activity{}, NFs: map[int]nfvm.Activity{}}
	file, err := p.openCounters()
	if file == nil {
		return seen, err
	}
	if file.Live(steering.ServiceID) {
		seen.Daemons[steeringName] = activityIn(&file.Slots[steering.ServiceID])
		seen.Neighbours = p.neighbours(ctx, &file.Slots[steering.ServiceID])
		seen.Drops = make(map[string]uint64, route.Reasons)
		for reason := range route.Reasons {
			seen.Drops[reason.String()] = file.Drops[reason].Load()
		}
	}
	steered := seen.Daemons[steeringName].Ready
	for id := steering.ServiceID + 1; id <= counters.MaxServiceID; id++ {
		if file.Live(id) {
			activity := activityIn(&file.Slots[id])
			if !steered {
				activity.Ready, activity.Queued = false, 0
			}
			seen.NFs[id] = activity
		}
	}
	return seen, nil
}

// verdictsWithin keeps a steering process that has frozen from holding up an observation.
const verdictsWithin = 100 * time.Millisecond

// verdicts is what a steering process last said of its neighbours, and its count of changes then.
type verdicts struct {
	sync.Mutex
	pid, changes uint64
	neighbours   []steering.Neighbour
}

// neighbours asks steering only when its slot shows a change. That of the first release never does.
func (p *platform) neighbours(ctx context.Context, slot *counters.Slot) []steering.Neighbour {
	known := &p.verdicts
	known.Lock()
	defer known.Unlock()
	if pid := slot.PID.Load(); pid != known.pid {
		known.pid, known.changes, known.neighbours = pid, 0, nil
	}
	if changes := slot.Verdicts.Load(); changes != known.changes {
		ctx, cancel := context.WithTimeout(ctx, verdictsWithin)
		defer cancel()
		if neighbours, err := query[[]steering.Neighbour](ctx, p, link.Request{Neighbours: true}); err == nil {
			known.changes, known.neighbours = changes, neighbours
		}
	}
	return known.neighbours
}

func activityIn(slot *counters.Slot) nfvm.Activity {
	return nfvm.Activity{
		PID:      int(slot.PID.Load()),
		Ready:    slot.Ready.Load() != 0,
		Progress: slot.Progress.Load(),
		Received: slot.Received.Load(),
		Sent:     slot.Sent.Load(),
		Dropped:  slot.Dropped.Load(),
		Queued:   slot.Queued.Load(),
	}
}

// Release has little to do, since the kernel frees a process's slot and connection.
func (p *platform) Release(_ context.Context, exited nfvm.Exited) error {
	file, err := p.openCounters()
	if file != nil && counters.CheckServiceID(exited.ServiceID) == nil {
		file.Forget(exited.ServiceID, exited.PID)
	}
	return err
}

// openCounters returns nil until the first process has made the file.
func (p *platform) openCounters() (*counters.File, error) {
	p.opening.Lock()
	defer p.opening.Unlock()
	if p.counters == nil {
		file, err := counters.Open(p.host.Dir)
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return nil, err
		}
		p.counters = file
	}
	return p.counters, nil
}
