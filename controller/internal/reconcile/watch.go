package reconcile

import (
	"context"
	"errors"
	"time"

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
	// quiet lists the servers that get no arrivals. It is replaced, never changed.
	quiet []string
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
	return nil, nil
}

// probeAll aborts the calls to the agents that are past their grace, and starts a probe of each that has none under way.
func (o *operation) probeAll() {
	v := o.judge()
	o.monitor.quiet = v.quiet
	for _, name := range v.lose {
		for _, work := range o.links[name].calls {
			o.abort(work, errPastGrace)
		}
	}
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

// note takes nil as the end of the trouble. The operation holds the change lock.
func (f *failureLog) note(o *operation, err error) {
	if err == nil {
		f.last = ""
		return
	}
	if err.Error() == f.last || o.Err() != nil || errors.Is(err, errUndone) {
		return // a change that is taken back has its own event
	}
	f.last = err.Error()
	if failed := o.record(service.EventFailed, f.last); failed != nil {
		o.config.Logger.Error(f.last, "error", failed)
	}
}
