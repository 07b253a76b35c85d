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
	"mvdp/controller/internal/history"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// KeptEvents bounds the event log.
const KeptEvents = 10000

// Records is all that is stored, apart from the event log and the contents of the history's files.
type Records struct {
	Header Header
	State  *state.State
	// Undo takes back the definitions of the main change, while that is under way.
	Undo rollout.Undo
	// Demands are the measured ones that have been acted on. Every later decision uses them, or it would undo those moves.
	Demands feedback.Demands
	// Prices is what the placement of arriving flows has learned.
	Prices *placement.PlacerState
	// History lists the files that were applied. Their contents are read only when asked for, by DB.File.
	History history.Log
}

// Transaction is a change to the records, which is stored whole or not at all.
type Transaction struct {
	state.Update
	Header  Header
	Undo    state.Optional[rollout.Undo]
	Demands state.Optional[feedback.Demands]
	Prices  state.Optional[*placement.PlacerState]
	Events  []service.Event
	// History is nil to leave it as it is.
	History *history.Update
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
	if t.History != nil {
		r.History = t.History.Log
	}
	return r.State.Apply(t.Update)
}
