package embedded

import (
	"context"
	"errors"
	"os"

	"mvdp/nfvm"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

func (p *platform) Observe(context.Context) (nfvm.Observation, error) {
	seen := nfvm.Observation{Daemons: map[string]nfvm.Activity{}, NFs: map[int]nfvm.Activity{}}
	file, err := p.openCounters()
	if file == nil {
		return seen, err
	}
	if file.Live(steering.ServiceID) {
		seen.Daemons[steeringName] = activityIn(&file.Slots[steering.ServiceID])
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
