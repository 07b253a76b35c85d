package sender

import (
	"context"
	"maps"
	"sync"
	"time"

	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

const (
	// followEvery is how late a sender may learn that a flow enters elsewhere.
	followEvery  = 200 * time.Millisecond
	statusWithin = 30 * time.Second
)

// follower keeps up with where flows enter. The controller's events tell it of a move at once,
// where its status would first wait for the agent that has just died.
type follower struct {
	controller deploy.Controller
	log        *deploy.IngressLog
	// addresses holds each server's data address, and moved the server of each flow that has left its first ingress.
	addresses, moved map[string]string
	// entries holds the flows' entry addresses, which on a switch follow the ingress by themselves.
	entries map[string]string
}

func newFollower(controller deploy.Controller, log *deploy.IngressLog, status deploy.Status) *follower {
	f := &follower{controller: controller, log: log, addresses: status.DataAddresses(), moved: map[string]string{}, entries: map[string]string{}}
	for _, flow := range status.Flows {
		f.entries[flow.Name] = flow.Entry.MAC
	}
	return f
}

// follow redirects a load's flows until stop is called.
func (f *follower) follow(ctx context.Context, flows []traffic.Flow, load *traffic.Load) (stop func()) {
	redirects := &traffic.Redirects{}
	load.Redirects, load.Deployed = redirects, f.deployed
	f.redirect(flows, redirects)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		ticker := time.NewTicker(followEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				f.catchUp(ctx)
				f.redirect(flows, redirects)
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

// deployed returns nothing if the controller cannot say.
func (f *follower) deployed(ctx context.Context) []traffic.Flow {
	ctx, cancel := context.WithTimeout(ctx, statusWithin)
	defer cancel()
	status, _ := f.controller.Status(ctx)
	flows, replies, _ := status.Traffic()
	return append(flows, replies...)
}

// catchUp passes over errors: a state that cannot be read now is read again at the next tick.
func (f *follower) catchUp(ctx context.Context) {
	moves, _ := f.log.Next(ctx)
	for _, move := range moves {
		f.moved[move.Flow] = move.Server
	}
	for _, server := range f.moved {
		if f.addresses[server] == "" { // it has been added, or renamed, since the start
			status, _ := f.controller.Status(ctx)
			maps.Copy(f.addresses, status.DataAddresses())
			return
		}
	}
}

func (f *follower) redirect(flows []traffic.Flow, redirects *traffic.Redirects) {
	for i, flow := range flows {
		server, moved := f.moved[flow.Name]
		if address := f.addresses[server]; moved && address != "" && !flow.Reply && flow.Ingress[0] != f.entries[flow.Name] {
			redirects.Set(i, address)
		}
	}
}
