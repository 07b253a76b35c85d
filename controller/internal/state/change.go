package state

import (
	"fmt"
	"maps"
	"slices"
)

// MainChange is the ID of the only change that may replace definitions, as an apply does.
// The changes that merely move VNFs count from 1, and any number of them may be under way beside it.
const MainChange uint64 = 0

// Progress says how far a change has come. A change is made in waves, and each wave in stages.
// A flow belongs to at most one change at a time.
type Progress struct {
	// Cause names the change, such as "apply".
	Cause       string
	Wave, Waves int
	Stage       Stage
}

func (p *Progress) String() string {
	return fmt.Sprintf("%s, wave %d of %d, %s", p.Cause, p.Wave+1, p.Waves, p.Stage)
}

// Stage is a step of a wave. Agents take a stage in any order, so every mixture
// of two consecutive stages must forward; a stage begins once all have taken the last.
type Stage string

// The stages, in order.
const (
	// Starting starts the new VNFs and adds routes that no packet takes yet.
	Starting Stage = "starting"
	// SwitchingLocal has each new VNF's own server hand it the packets of its hop.
	SwitchingLocal Stage = "switching local routes"
	// SwitchingRemote points the other servers there, and changes the classifiers.
	SwitchingRemote Stage = "switching remote routes"
	// Stopping lets the old VNFs empty and exit. Their servers send late packets on.
	Stopping Stage = "stopping"
)

// Switched reports whether packets are sent the new way.
func (s Stage) Switched() bool { return s == SwitchingRemote || s == Stopping }

// Busy reports whether the flow belongs to a change. It may be nil.
func (f *Flow) Busy() bool { return f != nil && len(f.Pending) > 0 }

// Next returns the form that a flow takes in the current wave of its change, and that
// wave's stage. A flow that is not changing is in the last stage of a change into itself.
func (s *State) Next(flow *Flow) (*Chain, Stage) {
	if !s.inWave(flow) {
		return flow.Live, Stopping
	}
	return flow.Pending[0].Chain, s.Changes[flow.Change].Stage
}

func (s *State) inWave(flow *Flow) bool {
	progress := s.Changes[flow.Change]
	return flow.Busy() && progress != nil && flow.Pending[0].Wave == progress.Wave
}

// Members returns the names of the flows that a change has yet to finish, in order.
func (s *State) Members(change uint64) []string { return slices.Sorted(maps.Keys(s.members[change])) }

// Wave returns the names of the flows in the current wave of a change, in order.
func (s *State) Wave(change uint64) []string {
	return slices.DeleteFunc(s.Members(change), func(name string) bool { return !s.inWave(s.Flows[name]) })
}

// ChangeIDs lists the changes that are under way, in order.
func (s *State) ChangeIDs() []uint64 { return slices.Sorted(maps.Keys(s.Changes)) }

// Changing describes the changes that are under way. It is empty if there are none.
func (s *State) Changing() string {
	switch ids := s.ChangeIDs(); len(ids) {
	case 0:
		return ""
	case 1:
		return s.Changes[ids[0]].String()
	default:
		return fmt.Sprintf("%s, and %d more", s.Changes[ids[0]], len(ids)-1)
	}
}
