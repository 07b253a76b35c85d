package etcd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

const (
	// requestTimeout outlasts an election among etcd's own members.
	requestTimeout = 10 * time.Second
	// hedgeAfter is how long a member has a request to itself. It doubles once all have been asked.
	hedgeAfter = 500 * time.Millisecond
)

// members has a connection to each member of etcd. The client's own balancer would spread requests
// over all that accept connections, as one does that is frozen or cut off from its peers.
type members struct {
	clients []*clientv3.Client
	// preferred is the one that answered last.
	preferred atomic.Int32
}

func (m *members) connect(location Location) error {
	for _, endpoint := range location.Endpoints {
		client, err := clientv3.New(clientv3.Config{
			Endpoints: []string{endpoint},
			TLS:       location.TLS,
			// The shortest interval that gRPC allows. It finds a member that has died without closing its connections.
			DialKeepAliveTime:    10 * time.Second,
			DialKeepAliveTimeout: 3 * time.Second,
			Logger:               zap.NewNop(),
		})
		if err != nil {
			return err
		}
		m.clients = append(m.clients, client)
	}
	return nil
}

func (m *members) close() (err error) {
	for _, client := range m.clients {
		err = errors.Join(err, client.Close())
	}
	return err
}

// verdicts are the errors that every member would give. Any other may be the fault of one.
var verdicts = []error{
	rpctypes.ErrLeaseNotFound, rpctypes.ErrNoSpace, rpctypes.ErrRequestTooLarge, rpctypes.ErrTooManyOps,
	rpctypes.ErrPermissionDenied, rpctypes.ErrUserEmpty,
}

// ask returns the first answer to a request, which it gives to one member after another for as long as
// none has answered. So the request must be harmless if it is carried out twice, even much later.
func ask[T any](ctx context.Context, m *members, request func(context.Context, *clientv3.Client) (T, error)) (none T, _ error) {
	type answer struct {
		member int
		value  T
		err    error
	}
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	answers, next := make(chan answer), time.NewTimer(0)
	defer next.Stop()
	var failure error
	for first, asked := int(m.preferred.Load()), 0; ; {
		select {
		case <-next.C:
			member := (first + asked) % len(m.clients)
			next.Reset(hedgeAfter << (asked / len(m.clients)))
			asked++
			asking.Go(func() {
				// gRPC would wait up to two minutes before it tried a member again that has been down.
				m.clients[member].ActiveConnection().ResetConnectBackoff()
				value, err := request(ctx, m.clients[member])
				select {
				case answers <- answer{member, value, err}:
				case <-ctx.Done():
				}
			})
		case a := <-answers:
			if a.err == nil || slices.ContainsFunc(verdicts, func(verdict error) bool { return errors.Is(a.err, verdict) }) {
				m.preferred.Store(int32(a.member))
				return a.value, a.err
			}
			if ctx.Err() == nil {
				failure = a.err
			}
		case <-ctx.Done():
			if failure != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
				return none, &timeoutError{failure}
			}
			return none, ctx.Err()
		}
	}
}

// timeoutError is a request that no member carried out in time, with the last thing that any said instead.
type timeoutError struct{ last error }

func (e *timeoutError) Error() string { return e.last.Error() }
func (e *timeoutError) Unwrap() error { return context.DeadlineExceeded }

func (c *Client) checkVersion(ctx context.Context) error {
	status, err := ask(ctx, &c.members, func(ctx context.Context, member *clientv3.Client) (*etcdserverpb.StatusResponse, error) {
		return etcdserverpb.NewMaintenanceClient(member.ActiveConnection()).Status(ctx, &etcdserverpb.StatusRequest{})
	})
	if err != nil {
		return c.explain(err)
	}
	if tooOld(status.Version) {
		return fmt.Errorf("%s runs etcd %s, and the controller needs 3.3 or later", c.location, status.Version)
	}
	return nil
}

// tooOld is true before 3.3, which brought the nested transactions that read the journal.
func tooOld(version string) bool {
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	return err == nil && (major < 3 || major == 3 && minor < 3)
}
