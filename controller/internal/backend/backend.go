// Package backend opens a deployment's state, in a folder or in etcd, and finds its credentials.
package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"time"

	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/backup"
	"mvdp/controller/internal/store/etcd"
	"mvdp/internal/mtls"
)

const (
	// busyWait is how long a command queues behind another that is changing the state.
	busyWait  = time.Minute
	busyPause = 50 * time.Millisecond
)

// Location is where a deployment's state is.
type Location struct {
	// Dir is the state folder. With a Store it holds only the default credentials.
	Dir string
	// Store is the URL of a state in etcd, and StoreTLS whichever files reach it.
	Store    string
	StoreTLS mtls.Files
	// PKI is the folder of the credentials, where that is not Dir's own.
	PKI string
}

func (l Location) String() string { return cmp.Or(l.Store, l.Dir) }

// Writer is a state that is open for writing.
type Writer interface {
	store.Store
	backup.Target
}

// ServeHolder is how `serve` describes itself to those who find the state in use.
func ServeHolder(url string) string { return "controller serve at " + url }

var serveHolder = regexp.MustCompile(`^controller serve at (https://\S+)`)

// ServeURL returns the URL in a holder from ServeHolder, or "" for any other.
func ServeURL(holder string) string {
	if match := serveHolder.FindStringSubmatch(holder); match != nil {
		return match[1]
	}
	return ""
}

// ServedAt returns the URL of the `serve` that made OpenWriter fail, or "".
func ServedAt(err error) string {
	if busy, ok := errors.AsType[*store.BusyError](err); ok {
		return ServeURL(busy.Holder)
	}
	return ""
}

// LastServedAt returns the URL of a `serve` that has the state or lately had it, or "".
func (l Location) LastServedAt(ctx context.Context) (string, error) {
	if l.Store == "" {
		return ServeURL(store.LastHolder(l.Dir)), nil
	}
	client, err := l.Connect(ctx)
	if err != nil {
		return "", err
	}
	defer client.Close()
	holder, err := client.Leader(ctx)
	return ServeURL(holder), err
}

// OpenReader opens the state whoever else has it, and creates nothing.
func (l Location) OpenReader(ctx context.Context) (store.Store, error) {
	if l.Store != "" {
		return l.Connect(ctx)
	}
	return store.OpenReadOnly(ctx, l.Dir)
}

// OpenWriter opens the state for one holder. It waits for another command to
// finish, calling waiting once if so, but not for `serve`, which never finishes.
func (l Location) OpenWriter(ctx context.Context, holder string, waiting func(reason error)) (Writer, error) {
	open := func() (Writer, error) { return store.Open(ctx, l.Dir, holder) }
	if l.Store == "" {
		return retryWhileBusy(ctx, open, waiting)
	}
	client, err := l.Connect(ctx)
	if err != nil {
		return nil, err
	}
	writer, err := retryWhileBusy(ctx, func() (Writer, error) { return l.leadIfNoLeader(ctx, client, holder) }, waiting)
	if err != nil {
		client.Close()
	}
	return writer, err
}

func retryWhileBusy(ctx context.Context, open func() (Writer, error), waiting func(error)) (Writer, error) {
	deadline := time.Now().Add(busyWait)
	for attempt := 0; ; attempt++ {
		writer, err := open()
		switch {
		case err == nil:
			return writer, nil
		case !errors.Is(err, store.ErrBusy) || ServedAt(err) != "":
			return nil, err
		case time.Now().After(deadline) || ctx.Err() != nil:
			return nil, fmt.Errorf("%w: run this again when that has finished", err)
		case attempt == 0:
			waiting(err)
		}
		time.Sleep(busyPause)
	}
}

// ownedLeadership closes its connection to etcd when it is closed itself.
type ownedLeadership struct {
	*etcd.Leadership
	client *etcd.Client
}

func (l ownedLeadership) Close() error { return errors.Join(l.Leadership.Close(), l.client.Close()) }

func (l Location) leadIfNoLeader(ctx context.Context, client *etcd.Client, holder string) (Writer, error) {
	leader, err := client.Leader(ctx)
	if err != nil {
		return nil, err
	}
	busy := &store.BusyError{State: l.Store, Holder: leader}
	if leader != "" {
		return nil, busy
	}
	// Another candidate may have come in between.
	ctx, cancel := context.WithTimeoutCause(ctx, etcd.DefaultLease, busy)
	defer cancel()
	host, _ := os.Hostname()
	leadership, err := client.Campaign(ctx, fmt.Sprintf("%s (pid %d on %s)", holder, os.Getpid(), host), etcd.DefaultLease)
	if err != nil {
		return nil, err
	}
	return ownedLeadership{leadership, client}, nil
}
