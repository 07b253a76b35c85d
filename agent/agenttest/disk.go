package agenttest

import (
	"maps"
	"slices"
	"syscall"

	"mvdp/agent/internal/state"
)

// disk is the fake supervisor.Store.
type disk struct{ *session }

func (d disk) LoadDesired() (desired *state.Desired, _ error) {
	d.locked(func() { desired = d.desired })
	return desired, nil
}

func (d disk) SaveDesired(desired *state.Desired) error {
	return d.change(func() error {
		if d.diskFull {
			return syscall.ENOSPC
		}
		d.desired = desired
		return nil
	})
}

func (d disk) Records() (records []state.Record, _ error) {
	d.locked(func() { records = slices.Collect(maps.Values(d.records)) })
	slices.SortFunc(records, func(a, b state.Record) int { return a.ID.PID - b.ID.PID })
	return records, nil
}

func (d disk) Remember(record state.Record) error {
	return d.change(func() error {
		if err := d.writeFile(); err != nil {
			return err
		}
		d.records[record.ID] = record
		return nil
	})
}

func (d disk) Forget(record state.Record) error {
	return d.change(func() error {
		delete(d.records, record.ID)
		return nil
	})
}
