package reconcile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"mvdp/controller/internal/records"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// transaction begins one that makes an update, with the present header.
func (r *Reconciler) transaction(update state.Update, events ...service.Event) *records.Transaction {
	return &records.Transaction{Update: update, Header: r.stored.Header, Events: events}
}

// withoutBound is for a transaction after which the stored lower bound no longer holds.
func withoutBound(t *records.Transaction) *records.Transaction {
	t.Header.LowerBound = 0
	return t
}

// commit stores a transaction, and only then lets it take effect. It waits for the
// store even if the operation is cancelled. The operation holds the change lock.
func (o *operation) commit(t *records.Transaction) error {
	if t.Redefines() || t.Demands.Set {
		o.admitter = nil
	}
	if t.Progress.Set && t.Progress.Value == nil {
		t.Undo = state.Some(rollout.Undo{})
	}
	t.Header.Owner, t.Header.LeastTerm = cmp.Or(t.Header.Owner, o.config.NewOwner), o.leastTerm
	t.Header.Generation++
	t.Events = t.Events[max(0, len(t.Events)-records.KeptEvents):]
	for i := range t.Events {
		t.Header.LastEvent++
		t.Events[i].ID, t.Events[i].Time = t.Header.LastEvent, o.now.UTC()
	}

	saved := o.begin(Save{t})
	if o.Join(&saved.known); saved.Err != nil {
		return fmt.Errorf("storing the state (running VNFs are not affected): %w", saved.Err)
	}
	if t.Functions.Set {
		o.redefined = t.Header.Generation
	}
	touched := o.stored.Apply(t)
	for _, name := range sortedKeys(t.Servers) {
		o.relink(name)
	}
	for _, name := range touched {
		o.links[name].dirty = true
	}
	return nil
}

// record stores an event that goes with no change.
func (o *operation) record(kind, message string) error {
	return o.commit(o.transaction(state.Update{}, service.Event{Kind: kind, Message: message}))
}

// changeServers stores an edit to some servers' records, with an event for each if kind is not empty.
func (o *operation) changeServers(names []string, edit func(*state.Server), kind, message string) error {
	if len(names) == 0 {
		return nil
	}
	t := withoutBound(o.transaction(state.Update{Servers: map[string]*state.Server{}}))
	for _, name := range names {
		t.Servers[name] = new(*o.stored.State.Servers[name])
		edit(t.Servers[name])
		if kind != "" {
			t.Events = append(t.Events, service.Event{Kind: kind, Server: name, Message: message})
		}
	}
	return o.commit(t)
}

func (o *operation) markLost(names []string, why string) error {
	return o.changeServers(names, func(server *state.Server) { server.Lost = true }, service.EventLost, why)
}

// forgetServers deletes the records of some servers.
func (o *operation) forgetServers(names []string) error {
	update := state.Update{Servers: map[string]*state.Server{}}
	for _, name := range names {
		update.Servers[name] = nil
	}
	return o.commit(o.transaction(update))
}

// sortedKeys keeps the random order of a map from deciding the order of work.
func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
