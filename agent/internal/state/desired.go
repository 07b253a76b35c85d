package state

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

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
	Inbound []Inbound
	// Onward carries what the VNF hands back, in each direction and to each replica.
	Onward []steering.Route
}

// Inbound is a hop that leads to a VNF, and the replica that the VNF is there.
type Inbound struct {
	steering.Hop
	Replica int
}

// format returns the earliest format that holds the state, so that a server can go back to an older agent while it uses nothing new.
func (d *Desired) format() int {
	all := d.Desired
	all.Steering.Routes = slices.Clone(all.Steering.Routes)
	for _, wiring := range d.Leaving {
		all.Steering.Routes = append(all.Steering.Routes, wiring.Onward...)
		for _, inbound := range wiring.Inbound {
			all.Steering.Routes = append(all.Steering.Routes, steering.Route{Hop: inbound.Hop, Replica: inbound.Replica})
		}
	}
	if (api.Status{}).Supports(all) == nil { // the status of the first release
		return 1
	}
	return 2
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
	return f.save(desiredFile, desired.format(), storeDesired(desired))
}

// ForgetDesired deletes the stored state, and its functions' files.
func (f *Folder) ForgetDesired() error {
	return errors.Join(removeIfPresent(filepath.Join(f.path, desiredFile)), os.RemoveAll(f.FilesPath()), f.sync())
}
