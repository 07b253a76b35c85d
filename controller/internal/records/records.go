// Package records is the controller's stored state: which record lies under
// which key, in what form, and how older forms are brought up to date.
//
// The stored types are this package's own, so the types that the rest of the
// controller works with can change without changing what users have on disk.
// To store something new, add it to stored.go and convert.go, and append a
// migration to migrate.go, even one that edits nothing: that raises the format,
// so that an older controller refuses the state instead of dropping the field.
package records

import (
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// KeptEvents bounds the event log.
const KeptEvents = 10000

// Records is all that is stored, apart from the event log.
type Records struct {
	Header Header
	State  *state.State
	// Undo takes back the change that is under way.
	Undo rollout.Undo
	// Demands are the measured ones that have been acted on. Every later decision uses them, or it would undo those moves.
	Demands feedback.Demands
	// Prices is what the placement of arriving flows has learned.
	Prices *placement.PlacerState
}

// Header identifies a state and counts its changes. Every transaction rewrites it.
type Header struct {
	// Owner tells this state from any other, to the agents.
	Owner      string
	Generation uint64
	// ExtraTerms is added to the store's leader term. It is raised to take over from a newer copy of this state.
	ExtraTerms uint64
	// LeastTerm is the term below which this state is known to be an old copy.
	LeastTerm uint64
	LastEvent uint64
	// LowerBound is a bound on the cost of what is deployed, or 0 if none is known.
	LowerBound float64
}

// Transaction is a change to the records, which is stored whole or not at all.
type Transaction struct {
	state.Update
	Header  Header
	Undo    state.Optional[rollout.Undo]
	Demands state.Optional[feedback.Demands]
	Prices  state.Optional[*placement.PlacerState]
	Events  []service.Event
}

// Apply makes a transaction in memory, and returns the servers whose desired states it may have changed.
func (r *Records) Apply(t *Transaction) []string {
	r.Header = t.Header
	if t.Undo.Set {
		r.Undo = t.Undo.Value
	}
	if t.Demands.Set {
		r.Demands = t.Demands.Value
	}
	if t.Prices.Set {
		r.Prices = t.Prices.Value
	}
	return r.State.Apply(t.Update)
}
