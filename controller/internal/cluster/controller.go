// Package cluster carries out what package plan decides: it stores each step,
// tells the agents, and waits until they have taken it.
//
// Agents are only ever told what has been stored. So a controller that is killed
// at any point leaves a state from which the next one simply goes on.
package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
)

const (
	defaultPatience = 10 * time.Second
	// defaultTimeout leaves room for OpenNetVM's manager, which is slow to start and admits NFs once a second.
	defaultTimeout = 2 * time.Minute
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
	store    store.Store
	settings Settings
	term     uint64

	// turn is held by whoever changes the state. Its holder may read the state without the mutex.
	turn turn
	// admission is built when a flow arrives or leaves, and dropped by any other change. It belongs to the turn.
	admission *admission.Admitter
	// introduced holds, by address, the connections that an apply has opened to agents not yet in the state. It belongs to the turn.
	introduced map[string]*api.Client
	// redefined is the generation at which the functions last changed. It belongs to the turn.
	redefined uint64
	errands   errandQueue

	mutex sync.RWMutex
	records
	links map[string]*link
	// events is nil until someone asks for them.
	events []service.Event
	// bound is a lower bound that was computed in the background, for one generation.
	bound struct {
		generation uint64
		value      float64
	}

	takingOver atomic.Bool
	// leastTerm is the header's, as pushes have raised it since.
	leastTerm atomic.Uint64
	// watching means that Run keeps track of which agents answer.
	watching atomic.Bool
	// silent lists the servers that Run would keep arrivals from.
	silent     atomic.Pointer[[]string]
	background sync.WaitGroup
}

var _ service.Service = (*Controller)(nil)

// Open reads the state. It writes nothing, and contacts no agent.
func Open(ctx context.Context, from store.Store, settings Settings) (*Controller, error) {
	settings.Logger = cmp.Or(settings.Logger, slog.New(slog.DiscardHandler))
	settings.Patience = cmp.Or(settings.Patience, defaultPatience)
	stored, err := loadRecords(ctx, from)
	if err != nil {
		return nil, err
	}
	c := &Controller{store: from, settings: settings, term: from.Term(), turn: newTurn(), records: *stored, links: map[string]*link{}}
	c.leastTerm.Store(c.header.LeastTerm)
	for name := range c.state.Servers {
		c.relink(name)
	}
	return c, nil
}

// Close waits for what is still being sent to agents. It leaves the store open.
func (c *Controller) Close() {
	c.background.Wait()
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	for _, l := range c.links {
		l.client.Close()
	}
}

// turn is a lock that can be waited for with a context.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (t turn) give() { <-t }

// mostAtOnce keeps the connections to a very large cluster within the usual limit on open files.
const mostAtOnce = 4096

// inParallel returns what do returns for each item. A slow item delays no other.
func inParallel[Item, Result any](items []Item, do func(Item) Result) []Result {
	results := make([]Result, len(items))
	slots := make(chan struct{}, mostAtOnce)
	var group sync.WaitGroup
	for i, item := range items {
		slots <- struct{}{}
		group.Go(func() {
			defer func() { <-slots }()
			results[i] = do(item)
		})
	}
	group.Wait()
	return results
}
