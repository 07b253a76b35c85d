// Package reconcile decides everything that a controller does: it carries out
// operators' commands, takes the agents through each change, and fails over.
//
// It does no I/O, reads no clock and draws no random number. A driver feeds
// Step with what has happened and does the work that comes out, so the same
// inputs always give the same outputs. Package cluster is the driver for real
// stores and agents; this package's tests drive it on a virtual clock.
//
// Inside, each command is a coroutine of package task that suspends until its
// work is done. Only one runs at a time, so memory needs no mutex. Whoever
// writes the records holds the write lock, but never while searching or waiting for a change:
// a plan is made from a copy of the state, checked against the state as it is stored, and then
// carried out as changes that each have their own flows, and proceed side by side.
//
// Agents are only ever told what has been stored. So a controller that is killed
// at any point leaves a state from which the next one simply goes on.
package reconcile

import (
	"cmp"
	"fmt"
	"log/slog"
	"runtime/debug"
	"time"

	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/records"
)

// Config is fixed for a reconciler's life.
type Config struct {
	// Term is the store's leader term.
	Term uint64
	// NewOwner becomes the identity of a state that has none yet. It must be unique.
	NewOwner string
	// Patience is how long an agent may take to answer.
	Patience time.Duration
	// Logger gets what is no event, such as the stack of a panic.
	Logger *slog.Logger
}

// Reconciler is not safe for concurrent use.
type Reconciler struct {
	config Config
	stored *records.Records
	links  map[string]*link
	// leastTerm is the header's, as agents' refusals have raised it since. The next commit stores it.
	leastTerm uint64
	// redefined is the generation at which the functions last changed.
	redefined uint64
	// bound is a lower bound that Watch has computed, for one generation.
	bound struct {
		generation uint64
		value      float64
	}
	// monitor is nil unless a Watch is running.
	monitor *monitor

	// revision counts the commits that may have outdated a plan.
	revision uint64

	writeLock task.Lock
	// fileLock lets one apply or destroy run at a time.
	fileLock task.Lock
	// drivers holds the changes that some operation is finishing, and steps the ends of stages that wait to be stored.
	drivers map[uint64]*driver
	steps   []*step
	// pauses holds back arrivals until each has fired.
	pauses []*task.Signal
	// arriving holds, by path, the flows that an AddFlow has stored and may yet take back.
	arriving map[uint32]*newcomer
	// queued holds the additions and removals of flows that wait for the next batch.
	queued []*flowEdit
	// burstUntil is how long flows count as arriving in a burst, after one has had to queue.
	burstUntil time.Time
	// admitter is kept from one batch to the next, and dropped by any other change.
	admitter *admission.Admitter

	now       time.Time
	scheduler task.Scheduler
	commands  map[uint64]*task.Task
	pending   map[uint64]*outcome
	lastWork  uint64
	output    Output
}

// New returns a reconciler that owns the records from now on.
func New(now time.Time, stored *records.Records, config Config) *Reconciler {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	r := &Reconciler{
		config: config, stored: stored, links: map[string]*link{}, leastTerm: stored.Header.LeastTerm,
		now: now, commands: map[uint64]*task.Task{}, pending: map[uint64]*outcome{},
		revision: 1, drivers: map[uint64]*driver{}, arriving: map[uint32]*newcomer{},
	}
	for name := range stored.State.Servers {
		r.relink(name)
	}
	return r
}

// Step takes one input, at a time no earlier than that of the last, and returns what is to be done.
func (r *Reconciler) Step(now time.Time, input Input) Output {
	r.now, r.output = now, Output{}
	switch in := input.(type) {
	case Submit:
		r.commands[in.ID] = r.spawn(func(o *operation) {
			reply := Reply{ID: in.ID}
			reply.Err = o.contain(func() (err error) {
				reply.Value, err = in.Command.run(o)
				return err
			})
			delete(r.commands, in.ID)
			r.output.Replies = append(r.output.Replies, reply)
		})
	case Cancel:
		if t := r.commands[in.ID]; t != nil {
			t.Cancel(in.Cause)
		}
	case Done:
		awaited := r.pending[in.ID]
		delete(r.pending, in.ID)
		awaited.Done = in
		awaited.known.Fire()
	}
	r.scheduler.Run()
	return r.output
}

// Records returns what is stored. The caller must not change it, nor read it during a Step.
func (r *Reconciler) Records() *records.Records { return r.stored }

// Contain turns a panic into an error. Otherwise a problem that trips a solver
// would end serve again after every restart. The state is safe, since only a commit changes it.
func Contain(logger *slog.Logger, work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the controller has a bug: %v", cause)
			logger.Error(err.Error(), "stack", string(debug.Stack()))
		}
	}()
	return work()
}

func (r *Reconciler) contain(work func() error) error { return Contain(r.config.Logger, work) }
