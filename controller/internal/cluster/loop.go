package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"mvdp/controller/internal/service"
)

// The defaults of a Loop.
const (
	DefaultGrace    = 15 * time.Second
	DefaultInterval = time.Second
	DefaultMaxMoves = 10
	DefaultMinGain  = 0.02
)

// Loop configures Run. A zero Grace, Interval or MaxMoves is the default.
type Loop struct {
	// Grace is how long a server may be silent before its VNFs are placed elsewhere.
	Grace time.Duration
	// Interval is how often each agent is asked. It is cut to a quarter of Grace.
	Interval time.Duration
	// Epoch is how often readings steer the placement; 0 is never.
	Epoch time.Duration
	// MaxMoves bounds an epoch's moves. MinGain is the share of the cost that they must save, unless a server is overfull.
	MaxMoves int
	MinGain  float64
	// Beat, if set, is called each interval for as long as the controller is not stuck.
	Beat func()
}

// watcher is Run's own memory.
type watcher struct {
	*Controller
	loop Loop

	memory sync.Mutex
	// trustedSince is when the controller started, or last doubted itself.
	trustedSince time.Time
	// agentPIDs shows a restarted agent, and inventories holds what such agents have said until it is stored.
	agentPIDs   map[string]int
	inventories map[string]*inventoryAt
}

// Run keeps the agents in line with the state until ctx ends, and then returns nil.
// Watching, mending and learning each have a goroutine, so that none delays another.
func (c *Controller) Run(ctx context.Context, loop Loop) error {
	if loop.Grace < 0 || loop.Interval < 0 || loop.Epoch < 0 || loop.MaxMoves < 0 || !(loop.MinGain >= 0 && loop.MinGain < 1) {
		return service.Errorf(service.CodeInvalid, "no time or number of moves may be negative, and the least gain is a share from 0 up to 1")
	}
	loop.Grace, loop.MaxMoves = cmp.Or(loop.Grace, DefaultGrace), cmp.Or(loop.MaxMoves, DefaultMaxMoves)
	loop.Interval = max(time.Millisecond, min(cmp.Or(loop.Interval, DefaultInterval), loop.Grace/4))
	w := &watcher{Controller: c, loop: loop, trustedSince: time.Now(), agentPIDs: map[string]int{}, inventories: map[string]*inventoryAt{}}
	c.watching.Store(true)
	defer c.watching.Store(false)
	defer c.silent.Store(new([]string))

	var group sync.WaitGroup
	mend := &mender{watcher: w}
	group.Go(func() { every(ctx, loop.Interval, func() { w.watch(ctx, &group) }) })
	group.Go(func() { every(ctx, loop.Interval, func() { mend.step(ctx) }) })
	group.Go(func() { every(ctx, loop.Interval, func() { w.refreshBound(ctx) }) })
	if loop.Epoch > 0 {
		var complaint complainer
		group.Go(func() { every(ctx, loop.Epoch, func() { w.learn(ctx, &complaint) }) })
	}
	group.Wait()
	return nil
}

// every calls do at once, and then each interval.
func every(ctx context.Context, interval time.Duration, do func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		do()
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

// watch hangs up on the agents that are past their grace, and only then starts a probe of each that has none under way.
func (w *watcher) watch(ctx context.Context, group *sync.WaitGroup) {
	v := w.judge()
	w.silent.Store(&v.quiet)
	for _, name := range v.lose {
		if l := w.link(name); l != nil {
			l.hangUp()
		}
	}
	w.mutex.RLock()
	links := slices.Collect(maps.Values(w.links))
	w.mutex.RUnlock()
	for _, l := range links {
		if l.probing.Swap(true) {
			continue
		}
		group.Go(func() {
			defer l.probing.Store(false)
			if err := w.probe(ctx, l); err != nil && ctx.Err() == nil {
				w.settings.Logger.Debug("an agent is not in line", "error", err)
			}
		})
	}
	if w.loop.Beat != nil {
		w.loop.Beat()
	}
}

// probe tells an agent its share if it does not hold it. That stops the stale VNFs of a server that returns.
func (w *watcher) probe(ctx context.Context, l *link) error {
	status, err := l.askStatus(ctx, 0, l.client.Pulse)
	if err != nil {
		return err
	}
	_, _, pushErr := w.push(ctx, l)
	w.memory.Lock()
	restarted := w.agentPIDs[l.server] != status.AgentPID
	w.memory.Unlock()
	if !restarted || pushErr != nil {
		return pushErr
	}
	inventory, err := l.inventory(ctx)
	if err != nil {
		return err
	}
	w.memory.Lock()
	defer w.memory.Unlock()
	w.agentPIDs[l.server], w.inventories[l.server] = status.AgentPID, &inventoryAt{inventory, l.address}
	return nil
}

func (w *watcher) judge() verdict {
	var pulses []pulse
	w.mutex.RLock()
	for name, server := range w.state.Servers {
		l := w.links[name]
		heard, silence := l.lastHeard()
		pulses = append(pulses, pulse{
			server: name, lost: server.Lost, silentFor: time.Since(cmp.Or(heard, l.made)), failing: silence != nil || server.Lost && heard.IsZero(),
		})
	}
	w.mutex.RUnlock()
	slices.SortFunc(pulses, func(a, b pulse) int { return cmp.Compare(a.server, b.server) })
	w.memory.Lock()
	defer w.memory.Unlock()
	v := judgeLiveness(pulses, w.loop.Grace, time.Since(w.trustedSince))
	if v.suspect {
		w.trustedSince = time.Now()
	}
	return v
}

// knownSilent spares a caller the wait for an agent that has just kept Run waiting in vain.
func (c *Controller) knownSilent(l *link) error {
	_, silence := l.lastHeard()
	if unreachable, is := errors.AsType[*unreachableError](silence); is && unreachable.slow && c.watching.Load() {
		return silence
	}
	return nil
}

// refreshBound computes the bound that arrivals and departures have made unknown. It uses at most a tenth of the time.
func (w *watcher) refreshBound(ctx context.Context) {
	w.mutex.RLock()
	known := w.header.LowerBound != 0 || w.bound.generation == w.header.Generation || len(w.state.Flows) == 0
	w.mutex.RUnlock()
	if known {
		return
	}
	started, v := time.Now(), w.view()
	var bound float64
	// Where nothing fits on the open servers there is no bound, which 0 says.
	_ = w.contain(func() (err error) {
		bound, err = v.LowerBound(ctx)
		return err
	})
	w.mutex.Lock()
	w.bound.generation, w.bound.value = v.header.Generation, bound
	w.mutex.Unlock()
	select {
	case <-time.After(9 * time.Since(started)):
	case <-ctx.Done():
	}
}

func (w *watcher) learn(ctx context.Context, complaint *complainer) {
	if len(w.judge().quiet) > 0 {
		return // moves wait until every server answers or is lost
	}
	err := w.contain(func() error { return w.runEpoch(ctx, w.loop) })
	if w.turn.take(ctx) == nil {
		defer w.turn.give()
		complaint.report(ctx, w.Controller, err)
	}
}

// complainer records a failure that keeps recurring only once.
type complainer struct{ last string }

// report takes nil as the end of the trouble. The caller holds the turn.
func (p *complainer) report(ctx context.Context, c *Controller, err error) {
	if err == nil {
		p.last = ""
		return
	}
	if err.Error() == p.last || ctx.Err() != nil || errors.Is(err, errUndone) {
		return // a change that is taken back has its own event
	}
	p.last = err.Error()
	if failed := c.record(ctx, service.EventFailed, p.last); failed != nil {
		c.settings.Logger.Error(p.last, "error", failed)
	}
}
