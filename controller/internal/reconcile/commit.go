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
// store even if the operation is cancelled. The operation holds the write lock.
func (o *operation) commit(t *records.Transaction) error {
	if main, set := t.Changes[state.MainChange]; set && main == nil {
		t.Undo = state.Some(rollout.Undo{})
	}
	t.Header.Owner, t.Header.LeastTerm = cmp.Or(t.Header.Owner, o.config.NewOwner), o.leastTerm
	t.Header.Generation++
	t.Header.LastPath = o.stored.State.LastPathAfter(t.Update)
	for _, remnant := range t.Remnants {
		if remnant != nil {
			remnant.Generation = cmp.Or(remnant.Generation, t.Header.Generation)
		}
	}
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
	if redraws(t) {
		o.admitter = nil
		o.revision++
	}
	o.overtakeOnFailure(t.Servers)
	touched := o.stored.Apply(t)
	for _, name := range sortedKeys(t.Servers) {
		o.relink(name)
	}
	for _, name := range touched {
		o.links[name].dirty = true
	}
	return nil
}

// redraws reports whether a transaction changes anything that plans are made from.
func redraws(t *records.Transaction) bool {
	return t.Redefines() || t.Demands.Set
}

// overtakeOnFailure puts failover first: it cuts short the changes whose flows need a server that is about to be marked as down.
func (r *Reconciler) overtakeOnFailure(servers map[string]*state.Server) {
	current := r.stored.State
	for _, name := range sortedKeys(servers) {
		if servers[name] == nil || !servers[name].Down() || current.Servers[name].Down() {
			continue
		}
		why := "server " + name + " is lost"
		if !servers[name].Lost {
			why = "server " + name + " is impaired"
		}
		for _, flow := range slices.Sorted(current.FlowsOn(name)) {
			if flow := current.Flows[flow]; flow.Busy() && slices.ContainsFunc(flow.Forms(), func(c *state.Chain) bool { return c.Needs(name) }) {
				r.overtake(flow.Change, why)
			}
		}
	}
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

// forgetServers deletes the records of some servers, with an event for each that could not be emptied.
func (o *operation) forgetServers(names []string) error {
	t := o.transaction(state.Update{Servers: map[string]*state.Server{}})
	for _, name := range names {
		if t.Servers[name] = nil; o.stored.State.Servers[name].Lost {
			t.Events = append(t.Events, service.Event{Kind: service.EventForgotten, Server: name, Message: "it has left the file, and was " + untold})
		}
	}
	return o.commit(t)
}

const untold = "forgotten without being told: if VNFs still run there, stop them on the host with `agent stop --forget`"

// sortedKeys keeps the random order of a map from deciding the order of work.
func sortedKeys[K cmp.Ordered, V any](m map[K]V) []K { return slices.Sorted(maps.Keys(m)) }

// setOf returns nil for no names.
func setOf(names []string) (set map[string]bool) {
	if len(names) > 0 {
		set = make(map[string]bool, len(names))
	}
	for _, name := range names {
		set[name] = true
	}
	return set
}
