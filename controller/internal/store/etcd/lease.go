package etcd

import (
	"context"
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// lease is kept alive through whichever member answers.
type lease struct {
	client *Client
	id     clientv3.LeaseID
	length time.Duration
	// ctx ends once the lease may have run out, or is given up. renewing is closed after that.
	ctx      context.Context
	giveUp   context.CancelFunc
	renewing chan struct{}
}

// newLease may leave a second one behind, which holds no key and runs out by itself.
func (c *Client) newLease(ctx context.Context, length time.Duration) (*lease, error) {
	granted, err := ask(ctx, &c.members, func(ctx context.Context, member *clientv3.Client) (*clientv3.LeaseGrantResponse, error) {
		return member.Grant(ctx, int64((length+time.Second-1)/time.Second))
	})
	if err != nil {
		return nil, c.explain(err)
	}
	l := &lease{client: c, id: granted.ID, length: time.Duration(granted.TTL) * time.Second, renewing: make(chan struct{})}
	l.ctx, l.giveUp = context.WithCancel(c.members.clients[0].Ctx())
	go l.renew()
	return l, nil
}

func (l *lease) renew() {
	defer close(l.renewing)
	defer l.giveUp()
	for expiry := time.Now().Add(l.length); time.Now().Before(expiry); {
		select {
		case <-l.ctx.Done():
			return
		case <-time.After(time.Until(expiry) - l.length*4/5):
		}
		ctx, cancel := context.WithDeadline(l.ctx, expiry)
		_, err := ask(ctx, &l.client.members, func(ctx context.Context, member *clientv3.Client) (*clientv3.LeaseKeepAliveResponse, error) {
			return member.KeepAliveOnce(ctx, l.id)
		})
		if cancel(); err == nil {
			expiry = time.Now().Add(l.length)
		} else if !errors.Is(err, context.DeadlineExceeded) {
			return
		}
	}
}

// revoke waits no longer than the lease would take to run out.
func (l *lease) revoke() error {
	l.giveUp()
	<-l.renewing
	ctx, cancel := context.WithTimeout(l.client.members.clients[0].Ctx(), l.length)
	defer cancel()
	_, err := ask(ctx, &l.client.members, func(ctx context.Context, member *clientv3.Client) (*clientv3.LeaseRevokeResponse, error) {
		return member.Revoke(ctx, l.id)
	})
	if errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return nil
	}
	return l.client.explain(err)
}
