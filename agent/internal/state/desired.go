package state

import (
	"errors"
	"io/fs"
	"path/filepath"

	"mvdp/agent/api"
	"mvdp/nfvm/steering"
)

// Desired is what the agent was last told.
type Desired struct {
	api.Desired
	// Leaving holds the steering of the VNFs that were still to be emptied when this state was stored.
	Leaving []Wiring
}

// Wiring is one VNF's part in a steering table.
type Wiring struct {
	Service steering.Service
	// Inbound are the hops whose packets it receives.
	Inbound []steering.Hop
	// Onward carries what the VNF hands back.
	Onward *steering.Route
}

// LoadDesired returns the stored state, or nil if there is none.
func (f *Folder) LoadDesired() (*Desired, error) {
	desired, err := readSealed(filepath.Join(f.path, desiredFile), desiredFormats...)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return desired, err
}

// SaveDesired returns once the state would survive a power cut.
func (f *Folder) SaveDesired(desired *Desired) error {
	return f.save(desiredFile, len(desiredFormats), storeDesired(desired))
}

// ForgetDesired deletes the stored state.
func (f *Folder) ForgetDesired() error {
	return errors.Join(removeIfPresent(filepath.Join(f.path, desiredFile)), f.sync())
}
