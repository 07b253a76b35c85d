package overview

import (
	"context"
	"sync"
	"time"

	"mvdp/controller/internal/service"
)

const (
	// DefaultInterval is the time between two polls of a small deployment.
	DefaultInterval = 2 * time.Second
	// intervalPerServer stretches it, so that polling makes at most 200 requests a second.
	intervalPerServer = 10 * time.Millisecond
	historyPoints     = 300
)

// Controller is what a Watcher asks.
type Controller interface {
	Plan(ctx context.Context, request service.PlanRequest) (*service.Plan, error)
	Status(ctx context.Context) (*service.Status, error)
	Top(ctx context.Context, request service.TopRequest) (*service.Top, error)
	Events(ctx context.Context, request service.EventsRequest) (*service.Events, error)
}

// Watcher is a Source that asks the agents at its own pace, however many people are looking.
type Watcher struct {
	controller Controller
	polled     chan struct{} // closed after the first poll
	firstPoll  sync.Once

	mutex   sync.Mutex
	latest  *snapshot
	failure error
	history []historyEntry
	// events counts, by kind, the events since the first poll. lastEvent is nil until then.
	events    map[string]uint64
	lastEvent *uint64
	// explained is the last plan of what is deployed, with only its generation and its explanation.
	explained service.Plan
	// looked holds a token while someone has looked since then, and seen another generation.
	looked chan struct{}
}

// historyEntry is what the history keeps of a snapshot.
type historyEntry struct {
	Point
	byServer map[string]*Reading
}

// NewWatcher returns a Watcher that has nothing to show until it runs.
func NewWatcher(controller Controller) *Watcher {
	return &Watcher{controller: controller, polled: make(chan struct{}), events: map[string]uint64{}, looked: make(chan struct{}, 1)}
}

// Run polls the controller until ctx ends.
func (w *Watcher) Run(ctx context.Context, interval time.Duration) {
	var explaining sync.WaitGroup
	defer explaining.Wait()
	explaining.Go(func() { w.explainWhenLookedAt(ctx, interval) })
	for {
		servers := w.Poll(ctx)
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(interval, time.Duration(servers)*intervalPerServer)):
		}
	}
}

// Poll adds one point to the history, and returns the number of servers. It is not to be called concurrently.
func (w *Watcher) Poll(ctx context.Context) (servers int) {
	defer w.firstPoll.Do(func() { close(w.polled) })
	seen, events, err := w.ask(ctx)
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.failure = err; err != nil {
		return 0
	}
	w.latest = seen
	w.history = append(w.history[max(0, len(w.history)+1-historyPoints):], seen.historyEntry())
	w.count(events)
	return len(seen.servers)
}

// ask makes its requests one after another, so that they need only one connection to each agent.
func (w *Watcher) ask(ctx context.Context) (*snapshot, []service.Event, error) {
	status, err := w.controller.Status(ctx)
	if err != nil {
		return nil, nil, err
	}
	top, err := w.controller.Top(ctx, service.TopRequest{})
	if err != nil {
		return nil, nil, err
	}
	sinceLast := service.EventsRequest{Limit: 1}
	if w.lastEvent != nil {
		sinceLast = service.EventsRequest{After: *w.lastEvent}
	}
	events, err := w.controller.Events(ctx, sinceLast)
	if err != nil {
		return nil, nil, err
	}
	return newSnapshot(time.Now(), status, top), events.Events, nil
}

func (w *Watcher) count(events []service.Event) {
	first := w.lastEvent == nil
	if first {
		w.lastEvent = new(uint64)
	}
	for _, event := range events {
		*w.lastEvent = event.ID
		if !first {
			w.events[event.Kind]++
		}
	}
}

func (s *snapshot) historyEntry() historyEntry {
	m := historyEntry{Point{s.time, s.status.Cost, s.status.LowerBound, s.total}, make(map[string]*Reading, len(s.servers))}
	for _, server := range s.servers {
		m.byServer[server.Name] = server.Reading
	}
	return m
}

// Overview implements Source.
func (w *Watcher) Overview(ctx context.Context, request Request) (*Overview, error) {
	select {
	case <-w.polled:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	w.mutex.Lock()
	latest, history, failure := w.latest, w.history, w.failure
	w.mutex.Unlock()
	if failure != nil {
		return nil, failure
	}
	events, err := w.controller.Events(ctx, service.EventsRequest{Flow: request.Flow, Server: request.Server, Limit: pageEvents})
	if err != nil {
		return nil, err
	}
	page := latest.page(request)
	page.Events = events.Events
	w.addBinding(page, latest.status)
	for _, past := range history {
		if request.Server != "" {
			past.Reading = past.byServer[request.Server]
		}
		page.History = append(page.History, past.Point)
	}
	return page, nil
}

// Impaired says why each impaired server is, as of the last poll.
func (w *Watcher) Impaired() map[string]string {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	reasons := map[string]string{}
	for i := 0; w.latest != nil && i < len(w.latest.servers); i++ {
		if server := &w.latest.servers[i]; server.State == service.ServerImpaired {
			reasons[server.Name] = server.Reason
		}
	}
	return reasons
}
