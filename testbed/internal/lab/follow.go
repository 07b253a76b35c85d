package lab

import (
	"context"
	"slices"
	"sync"
	"time"

	"mvdp/controller/spec"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

// followEvery is how late a sender may learn that a flow enters elsewhere.
const followEvery = 200 * time.Millisecond

// Send runs a deployment's traffic through the lab. A flow whose ingress the file leaves open follows that ingress if it moves.
func (l *Lab) Send(ctx context.Context, deployment *spec.Deployment, load traffic.Load) (traffic.Result, error) {
	// The log starts before the flows are read, so that no move falls between the two.
	var log *deploy.IngressLog
	if slices.ContainsFunc(deployment.Flows, func(flow spec.Flow) bool { return len(flow.Ingress) == 0 }) {
		var err error
		if log, err = l.Controller().IngressLog(ctx); err != nil {
			return traffic.Result{}, err
		}
	}
	flows, err := l.Flows(ctx, deployment)
	if err != nil {
		return traffic.Result{}, err
	}
	wire, err := l.OpenWire()
	if err != nil {
		return traffic.Result{}, err
	}
	defer wire.Close()
	if log != nil {
		load.Redirects = &traffic.Redirects{}
		following, stop := context.WithCancel(ctx)
		var follower sync.WaitGroup
		follower.Go(func() { l.follow(following, log, deployment, load.Redirects) })
		defer follower.Wait()
		defer stop()
	}
	return traffic.Run(ctx, wire, flows, load)
}

func (l *Lab) follow(ctx context.Context, log *deploy.IngressLog, deployment *spec.Deployment, redirects *traffic.Redirects) {
	ticker := time.NewTicker(followEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		moves, _ := log.Next(ctx) // a state that cannot be read now is read again at the next tick
		for _, move := range moves {
			flow := slices.IndexFunc(deployment.Flows, func(flow spec.Flow) bool { return flow.Name == move.Flow && len(flow.Ingress) == 0 })
			for _, server := range l.Servers {
				if flow >= 0 && server.Name == move.Server {
					redirects.Set(flow, server.DataAddress)
				}
			}
		}
	}
}
