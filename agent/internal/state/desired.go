package state

import (
	"errors"
	"io/fs"
	"path/filepath"

	"mvdp/agent/api"
	"mvdp/internal/steering"
)

// Desired is what the agent was last told.
type Desired struct {
	api.Desired
	// Leaving holds the steering of the VNFs that were still to be emptied when this state was stored.
	Leaving []Wiring `json:"leaving,omitempty"`
}

// Wiring is one VNF's part in a steering table.
type Wiring struct {
	Service steering.Service `json:"service"`
	// Onward carries what the VNF hands back.
	Onward *steering.Route `json:"onward,omitempty"`
}

// LoadDesired returns the stored state, or nil if there is none.
func (f *Folder) LoadDesired() (*Desired, error) {
	var desired Desired
	switch err := f.load(desiredFile, &desired); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &desired, nil
}

// SaveDesired returns once the state would survive a power cut.
func (f *Folder) SaveDesired(desired *Desired) error { return f.save(desiredFile, desired) }

// ForgetDesired deletes the stored state.
func (f *Folder) ForgetDesired() error {
	return errors.Join(removeIfPresent(filepath.Join(f.path, desiredFile)), f.sync())
}
