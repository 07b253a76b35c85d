package etcd

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"mvdp/controller/internal/store"
)

const (
	// DefaultLease is how long a leader may be silent before another takes over.
	DefaultLease = 5 * time.Second
	// electionPoll is how often a candidate looks whether it leads. A watch would stay silent on a member that is cut off.
	electionPoll = 100 * time.Millisecond
)

// Leadership is a store.Store that writes for as long as its holder leads. etcd
// itself checks that with every request, so a holder that was paused and does
// not know that it has been replaced can change nothing.
type Leadership struct {
	client *Client
	lease  *lease
	term   atomic.Uint64
	// key is the holder's in the election, and created the revision that made it.
	key, holder string
	created     int64

	writing sync.Mutex
	// version is the key's. Each write raises it, and requires the one before, so that a copy which comes late does nothing.
	version int64
}

// Leader returns the holder that leads now, or "" if none does.
func (c *Client) Leader(ctx context.Context) (string, error) {
	_, holder, err := c.oldestCandidate(ctx)
	return holder, err
}

func (c *Client) oldestCandidate(ctx context.Context) (key, holder string, err error) {
	response, err := c.get(ctx, clientv3.OpGet(c.key("election/"), clientv3.WithFirstCreate()...))
	if err != nil {
		return "", "", err
	}
	if oldest := response.Responses[0].GetResponseRange().Kvs; len(oldest) > 0 {
		return string(oldest[0].Key), string(oldest[0].Value), nil
	}
	return "", "", nil
}

// Campaign waits until holder leads. The context bounds only that wait.
func (c *Client) Campaign(ctx context.Context, holder string, length time.Duration) (*Leadership, error) {
	lease, err := c.newLease(ctx, length)
	if err != nil {
		return nil, err
	}
	l := &Leadership{client: c, lease: lease, key: c.key(fmt.Sprintf("election/%x", lease.id)), holder: holder, version: 1}
	if err = l.awaitElection(ctx); err == nil {
		err = l.beginTerm(context.WithoutCancel(ctx))
	} else if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Leadership) putKey() clientv3.Op {
	return clientv3.OpPut(l.key, l.holder, clientv3.WithLease(l.lease.id))
}

// awaitElection follows the protocol of etcd's package concurrency, which controllers of the first release use.
func (l *Leadership) awaitElection(ctx context.Context) error {
	absent, get := clientv3.Compare(clientv3.CreateRevision(l.key), "=", 0), clientv3.OpGet(l.key)
	response, err := l.client.transact(ctx, []clientv3.Cmp{absent}, []clientv3.Op{l.putKey(), get}, []clientv3.Op{get})
	if err != nil {
		return err
	}
	l.created = response.Responses[len(response.Responses)-1].GetResponseRange().Kvs[0].CreateRevision
	for {
		if oldest, _, err := l.client.oldestCandidate(ctx); err != nil || oldest == l.key {
			return err
		}
		select {
		case <-time.After(electionPoll):
		case <-l.lease.ctx.Done():
			return fmt.Errorf("%s: the lease ran out during the election", l.client.location)
		case <-ctx.Done():
			return ctx.Err()
		}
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
		if err := l.sendOne(context.WithoutCancel(ctx), operations); err != nil {
			l.lease.giveUp()
			return err
		}
	}
	return nil
}

func (l *Leadership) sendOne(ctx context.Context, operations []clientv3.Op) error {
	if l.lease.ctx.Err() != nil {
		return store.ErrNotLeader
	}
	fence := []clientv3.Cmp{
		clientv3.Compare(clientv3.CreateRevision(l.key), "=", l.created),
		clientv3.Compare(clientv3.Version(l.key), "=", l.version),
	}
	response, err := l.client.transact(ctx, fence, append(nested(operations), l.putKey()), []clientv3.Op{clientv3.OpGet(l.key)})
	if err != nil {
		return fmt.Errorf("%w, so %w", err, store.ErrNotLeader)
	}
	if !response.Succeeded {
		// Another member may have carried out this very request.
		found := response.Responses[0].GetResponseRange().Kvs
		if len(found) == 0 || found[0].CreateRevision != l.created || found[0].Version != l.version+1 {
			return store.ErrNotLeader
		}
	}
	l.version++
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
func (l *Leadership) Context() context.Context { return l.lease.ctx }

// Close resigns, so that the next candidate need not wait for the lease to run out. The Client stays open.
func (l *Leadership) Close() error { return l.lease.revoke() }
