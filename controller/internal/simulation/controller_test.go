package simulation

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"
	"time"

	"mvdp/controller/internal/reconcile"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/store"
)

var errControllerGone = errors.New("the controller has gone")

// controller is one process that runs a reconciler, and does its work on the virtual clock.
type controller struct {
	w          *world
	name       string
	term       uint64
	db         *records.DB
	reconciler *reconcile.Reconciler
	serves     bool

	lastCommand uint64
	commands    map[uint64]func(any, error)
	working     map[uint64]reconcile.Action
	dead        bool
	paused      int
	// held is what has happened while it was paused.
	held []func()
}

// startController reads the state through the real codec, as a new process does.
func (w *world) startController(serves bool) {
	db, stored, err := records.Open(context.Background(), &w.store)
	if err != nil {
		w.Errorf("the state does not open: %v", err)
		return
	}
	if w.mode == serveEtcd {
		w.store.term++
	}
	c := &controller{
		w: w, name: fmt.Sprint("c", len(w.controllers)+1), term: w.store.term, db: db, serves: serves,
		commands: map[uint64]func(any, error){}, working: map[uint64]reconcile.Action{},
	}
	c.reconciler = reconcile.New(w.Now(), stored, reconcile.Config{Term: c.term, NewOwner: c.name, Patience: w.patience, Logger: w.panicLogger()})
	w.leader, w.controllers = c, append(w.controllers, c)
	w.reload()
	if serves {
		w.logf("%s serves, in term %d", c.name, c.term)
		c.submit(reconcile.Watch{Grace: grace, Interval: interval}, func(any, error) {})
	}
}

// reload has the checks go by what the store really holds.
func (w *world) reload() {
	_, stored, err := records.Open(context.Background(), &w.store)
	if err == nil {
		w.stored, w.checker.stale = stored, true
	}
}

func (c *controller) submit(command reconcile.Command, replied func(any, error)) {
	c.lastCommand++
	id := c.lastCommand
	c.commands[id] = replied
	c.whenAwake(func() { c.step(reconcile.Submit{ID: id, Command: command}) })
}

func (c *controller) whenAwake(do func()) {
	if c.paused > 0 {
		c.held = append(c.held, do)
	} else if !c.dead {
		do()
	}
}

func (c *controller) resume() {
	held := c.held
	c.held = nil
	for _, do := range held {
		c.whenAwake(do)
	}
}

func (c *controller) step(input reconcile.Input) {
	out := c.reconciler.Step(c.w.Now(), input)
	for _, work := range out.Work {
		c.working[work.ID] = work.Action
		if !c.dead {
			c.begin(work)
		}
	}
	if c.dead {
		return
	}
	for _, abort := range out.Aborts {
		c.finishAfter(0, abort.ID, func() (any, error) { return nil, abort.Cause })
	}
	for _, reply := range out.Replies {
		replied := c.commands[reply.ID]
		delete(c.commands, reply.ID)
		replied(reply.Value, reply.Err)
	}
	if !c.serves && len(c.commands)+len(c.working) == 0 {
		c.kill()
	}
}

// finishAfter reports the outcome of some work, unless it has had one by then.
func (c *controller) finishAfter(d time.Duration, id uint64, outcome func() (any, error)) {
	c.w.after(d, func() {
		if c.working[id] != nil {
			c.finish(id, outcome)
		}
	})
}

func (c *controller) finish(id uint64, outcome func() (any, error)) {
	c.whenAwake(func() {
		if c.working[id] == nil {
			return
		}
		delete(c.working, id)
		value, err := outcome()
		c.step(reconcile.Done{ID: id, Value: value, Err: err})
	})
}

func (c *controller) begin(work reconcile.Work) {
	w := c.w
	switch action := work.Action.(type) {
	case reconcile.Sleep:
		c.finishAfter(time.Duration(action), work.ID, func() (any, error) { return nil, nil })
	case reconcile.Compute:
		took := w.lateness()
		if w.slowSearches > 0 {
			took += between(w.jitter, 0, 2*grace)
		}
		c.finishAfter(took, work.ID, func() (any, error) { return nil, action(context.Background()) })
	case reconcile.Save:
		c.finishAfter(w.lateness(), work.ID, func() (any, error) { return nil, c.save(action.Transaction) })
	case reconcile.Call:
		if desired := action.Desired; desired != nil && desired.Generation > w.stored.Header.Generation {
			w.Errorf("%s sends generation %d, which is not stored", c.name, desired.Generation)
		}
		w.serverAt(action.Address).request(action, func(value any, err error) {
			c.finish(work.ID, func() (any, error) { return value, err })
		})
		c.finishAfter(action.Timeout, work.ID, func() (any, error) { return nil, reconcile.ErrTimeout })
	default:
		w.Errorf("the simulation cannot do a %T", action)
	}
}

// save fails as the real stores do. A local write that fails has not happened. One to
// etcd may have, and ends the term. A former leader's is always refused.
func (c *controller) save(t *records.Transaction) error {
	w := c.w
	deposed, fails := c.term != w.store.term, w.failingWrites > 0 && w.jitter.IntN(2) == 0
	if !deposed && (!fails || w.mode == serveEtcd && w.jitter.IntN(2) == 0) {
		if err := c.db.Write(context.Background(), t); err != nil {
			w.Errorf("%s cannot store generation %d: %v", c.name, t.Header.Generation, err)
		}
		w.stored.Apply(t)
		w.checker.noteSave(t.Events)
		w.logf("%s stores %s", c.name, describeSave{w.stored, t})
	}
	switch {
	case deposed || fails && w.mode == serveEtcd:
		w.logf("%s fails to write, and no longer leads", c.name)
		w.after(w.lateness(), func() { w.replaceController(c, interval) })
		c.term = 0
		return store.ErrNotLeader
	case fails:
		w.logf("%s fails to write generation %d", c.name, t.Header.Generation)
		return syscall.EIO
	}
	return nil
}

// kill ends the process. Requests that it has sent still arrive.
func (c *controller) kill() {
	if c.dead {
		return
	}
	c.dead, c.paused, c.held = true, 0, nil
	if c.w.leader == c {
		c.w.leader = nil
	}
	for _, id := range slices.Sorted(maps.Keys(c.commands)) {
		c.commands[id](nil, errControllerGone)
		c.step(reconcile.Cancel{ID: id, Cause: errControllerGone})
	}
	c.unwind()
}

// unwind lets a dead controller's coroutines return, with nothing that they ask for taking effect.
func (c *controller) unwind() {
	for len(c.working) > 0 {
		for id := range c.working {
			delete(c.working, id)
			c.step(reconcile.Done{ID: id, Err: errControllerGone})
		}
	}
}

// replaceController kills one, and has another serve in its place after a while.
func (w *world) replaceController(c *controller, after time.Duration) {
	c.kill()
	w.after(after, func() {
		if w.leader == nil && w.mode != commandsOnly {
			w.startController(true)
		}
	})
}

// memoryStore is a store.Store that never fails.
type memoryStore struct {
	entries map[string][]byte
	term    uint64
}

func (m *memoryStore) Term() uint64 { return m.term }
func (m *memoryStore) Close() error { return nil }

func (m *memoryStore) Read(_ context.Context, prefixes ...string) (map[string][]byte, error) {
	found := maps.Clone(m.entries)
	maps.DeleteFunc(found, func(key string, _ []byte) bool { return !store.HasAnyPrefix(key, prefixes) })
	return found, nil
}

func (m *memoryStore) Write(_ context.Context, changes store.Changes) error {
	for key, value := range changes {
		if m.entries[key] = value; value == nil {
			delete(m.entries, key)
		}
	}
	return nil
}
