package cluster

import (
	"context"
	"slices"
	"sync"

	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// errand is one arrival or departure. Whoever gets the turn runs all that are
// waiting, and stores them in one commit, so that they share its cost.
type errand struct {
	run  func(*batch) error
	done chan error
}

type errandQueue struct {
	mutex   sync.Mutex
	waiting []*errand
}

func (q *errandQueue) add(e *errand) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.waiting = append(q.waiting, e)
}

func (q *errandQueue) takeAll() []*errand {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	taken := q.waiting
	q.waiting = nil
	return taken
}

// withdraw reports whether an errand was still waiting.
func (q *errandQueue) withdraw(e *errand) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	i := slices.Index(q.waiting, e)
	if i >= 0 {
		q.waiting = slices.Delete(q.waiting, i, i+1)
	}
	return i >= 0
}

// batch is the state as the errands before have left it.
type batch struct {
	*admission.Admitter
	state  *state.State
	update state.Update
	events []service.Event
}

func (b *batch) chain(name string) *state.Chain {
	if flow, changed := b.update.Flows[name]; changed {
		return flow.Final()
	}
	return b.state.Flows[name].Final()
}

// runErrand returns once what run has done to the batch is stored.
func (c *Controller) runErrand(ctx context.Context, run func(*batch) error) error {
	e := &errand{run: run, done: make(chan error, 1)}
	c.errands.add(e)
	select {
	case err := <-e.done:
		return err
	case <-ctx.Done():
		if c.errands.withdraw(e) {
			return context.Cause(ctx)
		}
	case c.turn <- struct{}{}:
		c.runBatch(ctx, c.errands.takeAll())
		c.turn.give()
	}
	return <-e.done
}

func (c *Controller) runBatch(ctx context.Context, errands []*errand) {
	if len(errands) == 0 {
		return
	}
	outcomes := make([]error, len(errands))
	err := c.contain(func() error {
		b, err := c.openBatch(ctx)
		if err != nil {
			return err
		}
		for i, e := range errands {
			outcomes[i] = e.run(b)
		}
		return c.commitBatch(ctx, b)
	})
	if err != nil {
		c.admission = nil // it may know of changes that were not stored
	}
	for i, e := range errands {
		if err != nil {
			outcomes[i] = err
		}
		e.done <- outcomes[i]
	}
}

func (c *Controller) openBatch(ctx context.Context) (*batch, error) {
	if err := c.resume(ctx, defaultTimeout); err != nil {
		return nil, err
	}
	if c.admission == nil {
		admitter, err := admission.New(c.state, c.demands, c.prices)
		if err != nil {
			return nil, err
		}
		c.admission = admitter
	}
	if silent := c.silent.Load(); silent != nil {
		c.admission.Avoid(*silent)
	}
	return &batch{Admitter: c.admission, state: c.state, update: state.Update{Flows: map[string]*state.Flow{}}}, nil
}

// commitBatch keeps the admission, which knows of these changes.
func (c *Controller) commitBatch(ctx context.Context, b *batch) error {
	if len(b.update.Flows) == 0 {
		return nil
	}
	if err := c.commit(ctx, transaction{Update: b.update, Events: b.events, prices: state.Some(new(b.Prices())), lowerBound: state.Some(0.0)}); err != nil {
		return err
	}
	c.admission = b.Admitter
	return nil
}
