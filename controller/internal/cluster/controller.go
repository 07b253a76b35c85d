// Package cluster is the controller on real stores and agents. It checks each
// request, hands it to the reconciler, and does the work that the reconciler
// asks for. It decides nothing itself.
package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"log/slog"
	"sync"
	"time"

	"mvdp/controller/internal/agents"
	"mvdp/controller/internal/reconcile"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
)

const (
	defaultPatience = 10 * time.Second
	// saveTimeout bounds a write, which no request may cut short: its outcome would be unknown.
	saveTimeout = time.Minute
)

// Settings configures a Controller.
type Settings struct {
	// TLS is how agents are reached. Nil is plain HTTP.
	TLS *tls.Config
	// Logger gets every event. Nil discards them.
	Logger *slog.Logger
	// Patience is how long an agent may take to answer; 0 is ten seconds.
	Patience time.Duration
}

// Controller is a service.Service that works on a store, of which it must be the only writer.
type Controller struct {
	db     *records.DB
	agents agents.Pool
	logger *slog.Logger
	// patience is how long an agent may take to answer.
	patience time.Duration

	// mutex is held for each step of the reconciler, and never while waiting.
	mutex       sync.Mutex
	reconciler  *reconcile.Reconciler
	lastCommand uint64
	replies     map[uint64]chan<- reconcile.Reply
	// working can abort each piece of work that is under way, and idle is signalled when none is left.
	working map[uint64]context.CancelCauseFunc
	idle    sync.Cond
	beat    func()
}

var _ service.Service = (*Controller)(nil)

// Open reads the state. It writes nothing, and contacts no agent.
func Open(ctx context.Context, from store.Store, settings Settings) (*Controller, error) {
	db, stored, err := records.Open(ctx, from)
	if err != nil {
		return nil, err
	}
	c := &Controller{
		db: db, agents: agents.Pool{TLS: settings.TLS}, logger: cmp.Or(settings.Logger, slog.New(slog.DiscardHandler)),
		replies: map[uint64]chan<- reconcile.Reply{}, working: map[uint64]context.CancelCauseFunc{}, patience: cmp.Or(settings.Patience, defaultPatience),
	}
	c.idle.L = &c.mutex
	c.reconciler = reconcile.New(time.Now(), stored, reconcile.Config{
		Term: from.Term(), NewOwner: rand.Text(), Patience: c.patience, Logger: c.logger,
	})
	return c, nil
}

// Close waits for what is still being sent to agents. It leaves the store open.
func (c *Controller) Close() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for len(c.working) > 0 {
		c.idle.Wait()
	}
	c.agents.Close()
}

// submit runs a command. When ctx ends it cancels the command, and still waits for its reply.
func submit[T any](ctx context.Context, c *Controller, command reconcile.Command) (*T, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	replied := make(chan reconcile.Reply, 1)
	c.mutex.Lock()
	c.lastCommand++
	id := c.lastCommand
	c.replies[id] = replied
	c.step(reconcile.Submit{ID: id, Command: command})
	c.mutex.Unlock()

	defer context.AfterFunc(ctx, func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		c.step(reconcile.Cancel{ID: id, Cause: context.Cause(ctx)})
	})()
	reply := <-replied
	if reply.Err != nil || reply.Value == nil {
		return nil, reply.Err
	}
	return reply.Value.(*T), nil
}

// step gives the reconciler one input, and sets its output going. The caller holds the mutex.
func (c *Controller) step(input reconcile.Input) {
	out := c.reconciler.Step(time.Now(), input)
	for _, work := range out.Work {
		ctx, abort := context.WithCancelCause(context.Background())
		c.working[work.ID] = abort
		go c.work(ctx, work)
	}
	for _, abort := range out.Aborts {
		c.working[abort.ID](abort.Cause)
	}
	for _, address := range out.Disconnect {
		c.agents.Disconnect(address)
	}
	for _, reply := range out.Replies {
		c.replies[reply.ID] <- reply
		delete(c.replies, reply.ID)
	}
	if out.Beat && c.beat != nil {
		c.beat()
	}
}

func (c *Controller) work(ctx context.Context, work reconcile.Work) {
	done := reconcile.Done{ID: work.ID}
	done.Err = reconcile.Contain(c.logger, func() (err error) {
		done.Value, err = c.perform(ctx, work.Action)
		return err
	})
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.step(done)
	if delete(c.working, work.ID); len(c.working) == 0 {
		c.idle.Broadcast()
	}
}

func (c *Controller) perform(ctx context.Context, action reconcile.Action) (any, error) {
	switch action := action.(type) {
	case reconcile.Call:
		return c.agents.Do(ctx, action)
	case reconcile.Compute:
		return nil, action(ctx)
	case reconcile.Sleep:
		select {
		case <-time.After(time.Duration(action)):
		case <-ctx.Done():
		}
	case reconcile.Save:
		ctx, cancel := context.WithTimeout(ctx, saveTimeout)
		defer cancel()
		if err := c.db.Write(ctx, action.Transaction); err != nil {
			return nil, err
		}
		for _, event := range action.Events {
			c.logEvent(event)
		}
	}
	return nil, nil
}
