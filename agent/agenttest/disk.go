package agenttest

import (
	"encoding/json"
	"maps"
	"slices"
	"syscall"

	"mvdp/agent/internal/state"
)

// disk is the fake supervisor.Store. The desired state passes through JSON, as on a real one.
type disk struct{ *life }

func (d disk) LoadDesired() (desired *state.Desired, err error) {
	d.locked(func() {
		if d.desired != nil {
			err = json.Unmarshal(d.desired, &desired)
		}
	})
	return desired, err
}

func (d disk) SaveDesired(desired *state.Desired) error {
	text, err := json.Marshal(desired)
	if err != nil {
		return err
	}
	return d.change(func() error {
		if d.diskFull {
			return syscall.ENOSPC
		}
		d.desired = text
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
