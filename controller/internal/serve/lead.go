package serve

import (
	"context"
	"errors"
	"sync"
	"time"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/cluster"
	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/store"
	"mvdp/controller/internal/web"
	"mvdp/internal/systemd"
)

// electionPause keeps a controller that cannot reach etcd, or cannot lead, from spinning.
const electionPause = 500 * time.Millisecond

func (d *daemon) holdFolder(ctx context.Context) error {
	state, err := d.Site.OpenWriter(ctx, backend.ServeHolder(d.url), func(reason error) { d.Logger.Info("waiting", "reason", reason) })
	if err != nil {
		return err
	}
	defer state.Close()
	return d.lead(ctx, state)
}

// standForElection outlasts every failure that a later election might not meet.
func (d *daemon) standForElection(ctx context.Context) error {
	for ctx.Err() == nil {
		systemd.Ready("following, at " + d.url)
		err := d.serveOneTerm(ctx)
		if errors.Is(err, store.ErrDamaged) {
			return err
		}
		if ctx.Err() == nil {
			d.Logger.Warn("not leading; standing for election again", "reason", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(electionPause):
		}
	}
	return nil
}

func (d *daemon) serveOneTerm(ctx context.Context) error {
	leadership, err := d.etcd.Campaign(ctx, backend.ServeHolder(d.url), d.Lease)
	if err != nil {
		d.campaignFailure.Store(&err)
		return err
	}
	d.campaignFailure.Store(nil)
	defer leadership.Close()
	// This derives from the leadership, so that a write refused by etcd has ended it by the time that it returns.
	leading, cancel := context.WithCancel(leadership.Context())
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	if err := d.lead(leading, leadership); leading.Err() == nil {
		return err
	}
	return store.ErrNotLeader
}

// lead builds a controller from the state, and keeps nothing of it for a later term.
func (d *daemon) lead(ctx context.Context, state store.Store) error {
	controller, err := cluster.Open(ctx, state, cluster.Settings{TLS: d.agentTLS, Logger: d.Logger})
	if err != nil {
		return err
	}
	defer controller.Close()

	watcher := overview.NewWatcher(controller)
	resign, err := d.api.Lead(ctx, web.Leader{Service: controller, Source: watcher}, state)
	if err != nil {
		return err
	}
	defer resign()

	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watching.Go(func() { watcher.Run(ctx, d.Watch) })

	current := newTerm(state.Term(), watcher, d.Loop.Interval)
	d.term.Store(current)
	defer d.term.Store(nil)
	d.Logger.Info("leading", "term", state.Term())
	systemd.Ready("leading, at " + d.url)
	return controller.Run(ctx, d.Loop, current.beat)
}
