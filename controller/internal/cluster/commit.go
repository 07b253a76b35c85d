package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/internal/store"
	"mvdp/controller/placement"
)

// commitTimeout bounds a write, which the caller's context must not cut short: its outcome would be unknown.
const commitTimeout = time.Minute

// transaction is an update, with the records that are stored beside the state.
type transaction struct {
	state.Update
	Events     []service.Event
	undo       state.Optional[rollout.Undo]
	demands    state.Optional[feedback.Demands]
	prices     state.Optional[*placement.PlacerState]
	lowerBound state.Optional[float64]
	moreTerms  uint64
}

// commit stores a transaction, and only then lets it take effect. The caller holds the turn.
func (c *Controller) commit(ctx context.Context, t transaction) error {
	if len(t.Flows)+len(t.Servers) > 0 || t.Functions.Set || t.demands.Set {
		c.admission = nil
	}
	if t.Progress.Set && t.Progress.Value == nil {
		t.undo = state.Some(rollout.Undo{})
	}
	next := c.header
	next.Format, next.Owner = recordFormat, cmp.Or(next.Owner, rand.Text())
	next.Generation++
	next.ExtraTerms, next.LeastTerm = next.ExtraTerms+t.moreTerms, c.leastTerm.Load()
	assign(&next.LowerBound, t.lowerBound)
	t.Events = t.Events[max(0, len(t.Events)-keptEvents):]
	for i := range t.Events {
		next.LastEvent++
		t.Events[i].ID, t.Events[i].Time = next.LastEvent, time.Now().UTC()
	}

	changes, err := t.encode(next)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if err := c.store.Write(ctx, changes); err != nil {
		return fmt.Errorf("storing the state (running VNFs are not affected): %w", err)
	}
	if t.Functions.Set {
		c.redefined = next.Generation
	}
	c.publish(t, next)
	for _, event := range t.Events {
		c.logEvent(event)
	}
	return nil
}

func (t transaction) encode(next header) (store.Changes, error) {
	e := &encoder{changes: store.Changes{}}
	e.put(headerKey, next)
	putIfSet(e, functionsKey, t.Functions)
	putIfSet(e, progressKey, t.Progress)
	putIfSet(e, undoKey, t.undo)
	putIfSet(e, demandsKey, t.demands)
	putIfSet(e, pricesKey, t.prices)
	for name, server := range t.Servers {
		e.put(serverPrefix+name, server)
	}
	for name, flow := range t.Flows {
		e.put(flowPrefix+name, flow)
	}
	for _, event := range t.Events {
		e.put(eventKey(event.ID), event)
		if event.ID > keptEvents {
			e.put(eventKey(event.ID-keptEvents), nil)
		}
	}
	return e.changes, e.err
}

func (c *Controller) publish(t transaction, next header) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.header = next
	assign(&c.undo, t.undo)
	assign(&c.demands, t.demands)
	assign(&c.prices, t.prices)
	touched := c.state.Apply(t.Update)
	for name := range t.Servers {
		c.relink(name)
	}
	for _, name := range touched {
		c.links[name].touch()
	}
	if c.events != nil {
		c.events = append(c.events, t.Events...)
		c.events = c.events[max(0, len(c.events)-keptEvents):]
	}
}

func assign[T any](target *T, value state.Optional[T]) {
	if value.Set {
		*target = value.Value
	}
}

// changeServers stores an edit to some servers' records, with an event for each if kind is not empty.
func (c *Controller) changeServers(ctx context.Context, names []string, edit func(*state.Server), kind, message string) error {
	if len(names) == 0 {
		return nil
	}
	u := transaction{Update: state.Update{Servers: map[string]*state.Server{}}, lowerBound: state.Some(0.0)}
	for _, name := range names {
		server := *c.state.Servers[name]
		edit(&server)
		u.Servers[name] = &server
		if kind != "" {
			u.Events = append(u.Events, service.Event{Kind: kind, Server: name, Message: message})
		}
	}
	return c.commit(ctx, u)
}
