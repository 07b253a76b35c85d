// Package site opens a deployment's state and finds its credentials, wherever the flags say that they are.
package site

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

// Site is where a deployment's state is.
type Site struct {
	// Dir is the state folder. With a Store it holds only the default credentials.
	Dir string
	// Store is the URL of a state in etcd, and StoreTLS whichever files reach it.
	Store    string
	StoreTLS mtls.Files
	// PKI is the folder of the credentials, where that is not Dir's own.
	PKI string
}

func (s Site) String() string { return cmp.Or(s.Store, s.Dir) }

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
	var busy *store.BusyError
	if errors.As(err, &busy) {
		return ServeURL(busy.Holder)
	}
	return ""
}

// LastServedAt returns the URL of a `serve` that has the state or lately had it, or "".
func (s Site) LastServedAt(ctx context.Context) (string, error) {
	if s.Store == "" {
		return ServeURL(store.LastHolder(s.Dir)), nil
	}
	client, err := s.Connect(ctx)
	if err != nil {
		return "", err
	}
	defer client.Close()
	holder, err := client.Leader(ctx)
	return ServeURL(holder), err
}

// OpenReader opens the state whoever else has it, and creates nothing.
func (s Site) OpenReader(ctx context.Context) (store.Store, error) {
	if s.Store != "" {
		return s.Connect(ctx)
	}
	return store.OpenReadOnly(ctx, s.Dir)
}

// OpenWriter opens the state for one holder. It waits for another command to
// finish, calling waiting once if so, but not for `serve`, which never does.
func (s Site) OpenWriter(ctx context.Context, holder string, waiting func(reason error)) (Writer, error) {
	open := func() (Writer, error) { return store.Open(ctx, s.Dir, holder) }
	if s.Store == "" {
		return queue(ctx, open, waiting)
	}
	client, err := s.Connect(ctx)
	if err != nil {
		return nil, err
	}
	writer, err := queue(ctx, func() (Writer, error) { return s.leadIfVacant(ctx, client, holder) }, waiting)
	if err != nil {
		client.Close()
	}
	return writer, err
}

func queue(ctx context.Context, open func() (Writer, error), waiting func(error)) (Writer, error) {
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

// soleLeader is a leadership that owns its connection.
type soleLeader struct {
	*etcd.Leadership
	client *etcd.Client
}

func (l soleLeader) Close() error { return errors.Join(l.Leadership.Close(), l.client.Close()) }

func (s Site) leadIfVacant(ctx context.Context, client *etcd.Client, holder string) (Writer, error) {
	leader, err := client.Leader(ctx)
	if err != nil {
		return nil, err
	}
	busy := &store.BusyError{State: s.Store, Holder: leader}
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
	return soleLeader{leadership, client}, nil
}
