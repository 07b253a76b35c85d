package etcd

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"mvdp/controller/internal/store"
)

// DefaultLease is how long a leader may be silent before another takes over.
const DefaultLease = 5 * time.Second

// Leadership is a store.Store that writes for as long as its holder leads. etcd
// itself checks that with every request, so a holder that was paused and does
// not know that it has been replaced can change nothing.
type Leadership struct {
	client  *Client
	session *concurrency.Session
	fence   clientv3.Cmp
	term    atomic.Uint64
	writing sync.Mutex
}

// Leader returns the holder that leads now, or "" if none does.
func (c *Client) Leader(ctx context.Context) (string, error) {
	response, err := c.transact(ctx, nil, clientv3.OpGet(c.key("election/"), clientv3.WithFirstCreate()...))
	if err != nil {
		return "", err
	}
	if oldest := response.Responses[0].GetResponseRange().Kvs; len(oldest) > 0 {
		return string(oldest[0].Value), nil
	}
	return "", nil
}

// Campaign waits until holder leads. The context bounds only that wait.
func (c *Client) Campaign(ctx context.Context, holder string, lease time.Duration) (*Leadership, error) {
	session, err := c.newSession(ctx, lease)
	if err != nil {
		return nil, err
	}
	leadership := &Leadership{client: c, session: session}
	election := concurrency.NewElection(session, c.key("election"))
	if err := c.awaitElection(ctx, session, election, holder); err != nil {
		_ = leadership.Close()
		return nil, err
	}
	leadership.fence = clientv3.Compare(clientv3.CreateRevision(election.Key()), "=", election.Rev())
	if err := leadership.beginTerm(context.WithoutCancel(ctx)); err != nil {
		_ = leadership.Close()
		return nil, err
	}
	return leadership, nil
}

func (c *Client) newSession(ctx context.Context, lease time.Duration) (*concurrency.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	seconds := int((lease + time.Second - 1) / time.Second)
	granted, err := c.etcd.Grant(ctx, int64(seconds))
	if err != nil {
		return nil, c.explain(err)
	}
	session, err := concurrency.NewSession(c.etcd, concurrency.WithLease(granted.ID), concurrency.WithTTL(seconds))
	return session, c.explain(err)
}

// awaitElection returns as soon as the wait is over. A cancelled campaign resigns
// with no deadline, so while etcd is away its goroutine ends only with the Client.
func (c *Client) awaitElection(ctx context.Context, session *concurrency.Session, election *concurrency.Election, holder string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcome := make(chan error, 1)
	go func() { outcome <- election.Campaign(ctx, holder) }()
	select {
	case err := <-outcome:
		return c.explain(err)
	case <-session.Done():
		return fmt.Errorf("%s: the lease ran out during the election", c.location)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (l *Leadership) beginTerm(ctx context.Context) error {
	term, err := l.client.readMeta(ctx)
	if err != nil {
		return err
	}
	recovery, err := l.client.recoveryRequests(ctx)
	if err != nil {
		return err
	}
	return l.sendWithTerm(ctx, term+1, recovery)
}

// sendWithTerm raises the term first: one that is too high harms nothing.
func (l *Leadership) sendWithTerm(ctx context.Context, term uint64, requests [][]clientv3.Op) error {
	meta := []clientv3.Op{
		clientv3.OpPut(l.client.key("format"), strconv.Itoa(store.FormatVersion)),
		clientv3.OpPut(l.client.key("term"), strconv.FormatUint(term, 10)),
	}
	if err := l.send(ctx, append([][]clientv3.Op{meta}, requests...)); err != nil {
		return err
	}
	l.term.Store(term)
	return nil
}

// send ends the leadership when a request fails. Nobody knows whether such a
// request took effect or is yet to, so the holder's memory may differ from the
// store, and only the next leader's reading of it can be trusted.
func (l *Leadership) send(ctx context.Context, requests [][]clientv3.Op) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	for _, operations := range requests {
		if l.session.Ctx().Err() != nil {
			return store.ErrNotLeader
		}
		response, err := l.client.transact(context.WithoutCancel(ctx), []clientv3.Cmp{l.fence}, operations...)
		if err != nil {
			l.session.Orphan()
			return fmt.Errorf("%w, so %w", err, store.ErrNotLeader)
		}
		if !response.Succeeded {
			l.session.Orphan()
			return store.ErrNotLeader
		}
	}
	return nil
}

func (l *Leadership) prepare(changes store.Changes) ([][]clientv3.Op, error) {
	if err := store.CheckKeys(changes); err != nil {
		return nil, err
	}
	return l.client.writeRequests(changes)
}

// Write implements store.Store. After ErrNotLeader the change may have been made, but only whole.
func (l *Leadership) Write(ctx context.Context, changes store.Changes) error {
	requests, err := l.prepare(changes)
	if err != nil {
		return err
	}
	return l.send(ctx, requests)
}

// Restore is Write, and raises the term.
func (l *Leadership) Restore(ctx context.Context, changes store.Changes, term uint64) error {
	requests, err := l.prepare(changes)
	if err != nil {
		return err
	}
	return l.sendWithTerm(ctx, max(term, l.Term()), requests)
}

// Read implements store.Store.
func (l *Leadership) Read(ctx context.Context, prefixes ...string) (map[string][]byte, error) {
	return l.client.Read(ctx, prefixes...)
}

// Term implements store.Store.
func (l *Leadership) Term() uint64 { return l.term.Load() }

// Context ends once the holder knows that it no longer leads.
func (l *Leadership) Context() context.Context { return l.session.Ctx() }

// Close resigns, so that the next candidate need not wait for the lease to run out. The Client stays open.
func (l *Leadership) Close() error {
	if err := l.session.Close(); err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return l.client.explain(err)
	}
	return nil
}
