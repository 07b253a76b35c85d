package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"mvdp/agent/api"
	"mvdp/controller/internal/rollout"
)

// link is the connection to one agent, and what is known of it. However many
// callers want it told or asked at once, it carries one request of each sort.
type link struct {
	server, address string
	client          *api.Client
	patience        time.Duration
	made            time.Time

	sending turn
	asking  singleflight.Group
	// queued means that a background push has yet to read the state, and probing that Run is asking.
	queued, probing atomic.Bool

	mutex sync.Mutex
	// held is the desired state that the agent is known to hold, or nil.
	held *api.Desired
	// touched means that the state has changed since a desired state was last made from it.
	touched bool
	// heard is when the agent last answered, if it has, and silence why it has not since.
	heard   time.Time
	silence error
	// calls holds a way to end each call that is under way.
	calls map[*context.CancelFunc]struct{}
}

// relink brings the links in line with one server's record. The caller holds the mutex.
func (c *Controller) relink(name string) {
	server, old := c.state.Servers[name], c.links[name]
	if old != nil && server != nil && old.address == server.Agent {
		return
	}
	if old != nil {
		old.client.Close()
		delete(c.links, name)
	}
	if server != nil {
		c.links[name] = c.newLink(name, server.Agent)
	}
}

func (c *Controller) newLink(server, address string) *link {
	client := c.introduced[address]
	if client == nil {
		client = api.NewClient(address, c.settings.TLS)
	}
	return &link{
		server: server, address: address, client: client, patience: c.settings.Patience, sending: newTurn(), made: time.Now(),
		calls: map[*context.CancelFunc]struct{}{},
	}
}

func (c *Controller) link(server string) *link {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	return c.links[server]
}

func (l *link) touch() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.touched = true
}

// forget makes the next push send, whatever was sent before.
func (l *link) forget() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.held = nil
}

func (l *link) isTouched() bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.touched
}

// lastHeard returns when the agent last answered, and the failure of any call since.
func (l *link) lastHeard() (time.Time, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.heard, l.silence
}

// hangUp fails the calls that are under way, so that a change which waits for a dead agent does not hold up its failover.
func (l *link) hangUp() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for cancel := range l.calls {
		(*cancel)()
	}
}

// slowFailure tells a host that is off, whose connections time out, from one that refuses them at once.
const slowFailure = time.Second

// unreachableError is a call that got no answer from the agent, not even a refusal.
type unreachableError struct {
	server string
	cause  error
	slow   bool
}

func (e *unreachableError) Error() string {
	return fmt.Sprintf("server %s is unreachable: %v", e.server, e.cause)
}

func (e *unreachableError) Unwrap() error { return e.cause }

func isUnreachable(err error) bool {
	var unreachable *unreachableError
	return errors.As(err, &unreachable)
}

// call makes one request, which may take extra time beyond the patience, and names the server in its error.
func call[T any](ctx context.Context, l *link, extra time.Duration, request func(context.Context) (T, error)) (T, error) {
	bounded, cancel := context.WithTimeout(ctx, l.patience+extra)
	defer cancel()
	l.mutex.Lock()
	l.calls[&cancel] = struct{}{}
	l.mutex.Unlock()
	due := time.Now().Add(extra + slowFailure)
	answer, err := request(bounded)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	delete(l.calls, &cancel)
	var refusal *api.Error
	var silence error
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return answer, context.Cause(ctx)
	case errors.As(err, &refusal):
		err = fmt.Errorf("server %s refused: %w", l.server, err)
	case errors.Is(bounded.Err(), context.Canceled):
		silence = &unreachableError{l.server, fmt.Errorf("agent at %s: silent past the grace period", l.address), true}
	case bounded.Err() != nil:
		silence = &unreachableError{l.server, fmt.Errorf("agent at %s: no answer within %v", l.address, l.patience), true}
	default:
		silence = &unreachableError{l.server, err, time.Now().After(due)}
	}
	if l.silence = silence; silence == nil {
		l.heard = time.Now()
	}
	return answer, cmp.Or(silence, err)
}

// push makes sure that an agent holds its share of the stored state. It returns
// the version under which it does, and its status if it had to be told.
func (c *Controller) push(ctx context.Context, l *link) (api.Version, *api.Status, error) {
	asked := time.Now()
	if err := l.sending.take(ctx); err != nil {
		return api.Version{}, nil, err
	}
	defer l.sending.give()
	l.queued.Store(false)
	if _, silence := l.lastHeard(); silence != nil && time.Since(asked) > l.patience/2 {
		return api.Version{}, nil, silence // the caller ahead has waited in vain for both
	}
	desired, held, err := c.due(l)
	if desired == nil {
		return held, nil, err
	}
	status, err := call(ctx, l, 0, func(ctx context.Context) (api.Status, error) { return l.client.SetDesired(ctx, *desired) })
	err = c.noteRefusal(err)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if err != nil {
		l.held, l.touched = nil, true
		return api.Version{}, nil, err
	}
	l.held = desired
	return desired.Version, &status, nil
}

// due returns what an agent must be told, or else the version under which it holds that already.
func (c *Controller) due(l *link) (*api.Desired, api.Version, error) {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	if c.links[l.server] != l {
		return nil, api.Version{}, fmt.Errorf("server %s has left the deployment, or has another address", l.server)
	}
	if c.isSuperseded() {
		return nil, api.Version{}, errSuperseded
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	version := c.version()
	current := l.held != nil && l.held.Term == version.Term
	if current && !l.touched {
		return nil, l.held.Version, nil
	}
	l.touched = false
	desired := rollout.Desired(c.state, l.server)
	if current && reflect.DeepEqual(desired.VNFs, l.held.VNFs) && reflect.DeepEqual(desired.Steering, l.held.Steering) {
		return nil, l.held.Version, nil
	}
	desired.Version, desired.TakeOver = version, c.takingOver.Load()
	return &desired, version, nil
}

// pushLater tells an agent in the background. Run makes up for a failure.
func (c *Controller) pushLater(ctx context.Context, l *link) {
	if l == nil || l.queued.Swap(true) {
		return
	}
	c.background.Go(func() {
		if _, _, err := c.push(context.WithoutCancel(ctx), l); err != nil {
			c.settings.Logger.Debug("an agent could not be told", "error", err)
		}
	})
}

// status asks what runs. The answer may be to a question that another caller asked a little earlier.
func (l *link) status(ctx context.Context, wait time.Duration) (*api.Status, error) {
	answers := l.asking.DoChan("", func() (any, error) {
		return l.askStatus(context.WithoutCancel(ctx), wait, func(ctx context.Context) (api.Status, error) { return l.client.Status(ctx, wait) })
	})
	select {
	case answer := <-answers:
		return answer.Val.(*api.Status), answer.Err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// askStatus also notices an agent that no longer holds what it was told.
func (l *link) askStatus(ctx context.Context, wait time.Duration, request func(context.Context) (api.Status, error)) (*api.Status, error) {
	l.mutex.Lock()
	held := l.held
	l.mutex.Unlock()
	status, err := call(ctx, l, wait, request)
	if err != nil {
		return nil, err
	}
	if held != nil && !reaches(status.Version, held.Version) {
		l.forget()
	}
	return &status, nil
}
