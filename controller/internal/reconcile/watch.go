package reconcile

import (
	"context"
	"errors"
	"slices"
	"time"

	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/service"
)

// Watch keeps the agents in line with the state until it is cancelled, and gives no value. Only one may run.
type Watch struct {
	// Grace is how long a server may be silent before its VNFs are placed elsewhere.
	Grace time.Duration
	// Interval is how often each agent is probed.
	Interval time.Duration
	// Epoch is how often readings steer the placement; 0 is never.
	Epoch time.Duration
	// MaxMoves bounds an epoch's moves. MinGain is the share of the cost that they must save, unless a server is overfull.
	MaxMoves int
	MinGain  float64
}

// monitor is what a running Watch has concluded of the agents.
type monitor struct {
	Watch
	// trustedSince is when the controller started, or last found most agents silent.
	trustedSince time.Time
	// quiet lists the servers that get no arrivals, in order. It is replaced, never changed.
	quiet []string
	// doubted lists those that show a fault, however briefly. They get no arrivals either.
	doubted []string
	// helpers are the operations that the loops have started, of which some may have ended.
	helpers []*task.Task
}

// watchOver starts an operation that ends with the Watch.
func (r *Reconciler) watchOver(body func(*operation)) {
	running := slices.DeleteFunc(r.monitor.helpers, func(t *task.Task) bool { return t.Done.Fired() })
	r.monitor.helpers = append(running, r.spawn(body))
}

// isQuiet reports whether Watch has found a server failing or late.
func (r *Reconciler) isQuiet(server string) bool {
	if r.monitor == nil {
		return false
	}
	_, found := slices.BinarySearch(r.monitor.quiet, server)
	return found
}

// Each loop is an operation of its own, so that none delays another.
func (w Watch) run(o *operation) (any, error) {
	o.monitor = &monitor{Watch: w, trustedSince: o.now}
	defer func() { o.monitor = nil }()
	type loop struct {
		interval time.Duration
		round    func(*operation)
	}
	loops := []loop{{w.Interval, (*operation).probeAll}, {w.Interval, new(failover).round}, {w.Interval, (*operation).refreshBound}}
	if w.Epoch > 0 {
		loops = append(loops, loop{w.Epoch, new(feedbackLoop).round})
	}
	o.parallel(len(loops), func(o *operation, i int) error {
		o.every(loops[i].interval, func() {
			// A panic has been logged, and the next round may fare better.
			_ = o.contain(func() error { loops[i].round(o); return nil })
		})
		return nil
	})
	for _, name := range sortedKeys(o.links) {
		if probe := o.links[name].probe; probe != nil {
			probe.Cancel(o.Err())
		}
	}
	for len(o.monitor.helpers) > 0 {
		helpers := o.monitor.helpers
		o.monitor.helpers = nil
		for _, helper := range helpers {
			helper.Cancel(o.Err())
		}
		for _, helper := range helpers {
			o.Join(&helper.Done)
		}
	}
	return nil, nil
}

// probeAll starts a probe of each agent that has none under way.
func (o *operation) probeAll() {
	o.monitor.quiet = o.judge().quiet
	for _, name := range sortedKeys(o.links) {
		if l := o.links[name]; l.probe == nil || l.probe.Done.Fired() {
			l.probe = o.background("an agent is not in line", func(o *operation) error { return o.probe(l) })
		}
	}
	o.output.Beat = true
}

// probe tells an agent its share if it does not hold it, which stops the stale VNFs
// of a server that returns. It reads the inventory once for each start of the agent.
func (o *operation) probe(l *link) error {
	status, err := o.askStatus(l, Call{Method: GetPulse})
	if err != nil {
		return err
	}
	if _, _, err := o.push(l); err != nil || l.start == status.Start() {
		return err
	}
	inventory, err := o.askInventory(l)
	if err == nil {
		l.start, l.inventory = status.Start(), inventory
	}
	return err
}

// refreshBound computes the bound that arrivals and departures have made unknown. It uses at most a tenth of the time.
func (o *operation) refreshBound() {
	generation := o.stored.Header.Generation
	if o.stored.Header.LowerBound != 0 || o.bound.generation == generation || len(o.stored.State.Flows) == 0 {
		return
	}
	started, view := o.now, o.view()
	var bound float64
	// Where nothing fits on the open servers there is no bound, which 0 says.
	_ = o.compute(func(ctx context.Context) (err error) {
		bound, err = view.LowerBound(ctx)
		return err
	})
	o.bound.generation, o.bound.value = generation, bound
	_ = o.sleep(9 * o.now.Sub(started))
}

// failureLog records a failure that keeps recurring only once.
type failureLog struct{ last string }

// note takes nil as the end of the trouble.
func (f *failureLog) note(o *operation, err error) {
	if err == nil {
		f.last = ""
		return
	}
	if err.Error() == f.last || o.Err() != nil || errors.Is(err, errUndone) {
		return // a change that is taken back has its own event
	}
	f.last = err.Error()
	if _, failed := locked(o, func() (any, error) { return nil, o.record(service.EventFailed, err.Error()) }); failed != nil {
		o.config.Logger.Error(err.Error(), "error", failed)
	}
}
