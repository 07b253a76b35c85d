package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// Destroy implements service.Service. It needs no stages, since no packet is to be kept.
func (c *Controller) Destroy(ctx context.Context, request service.DestroyRequest) (*service.Plan, error) {
	if err := c.turn.take(ctx); err != nil {
		return nil, err
	}
	defer c.turn.give()
	if err := c.checkCurrent(); err != nil && !request.Force {
		return nil, fmt.Errorf("%w\nto empty only this copy, add --force", err)
	}
	update, described := rollout.Teardown(c.state), report.Teardown(c.state)
	described.Generation = c.header.Generation
	if len(update.Servers) == 0 {
		return described, nil
	}
	var events []service.Event
	if len(update.Flows) > 0 {
		events = []service.Event{{Kind: service.EventDestroyed, Message: summarize(described)}}
	}
	err := c.commit(ctx, transaction{
		Update: update, Events: events, demands: state.Some[feedback.Demands](nil), prices: state.Some[*placement.PlacerState](nil), lowerBound: state.Some(0.0),
	})
	if err != nil {
		return nil, err
	}
	left, err := c.emptyAll(ctx, request.Force)
	if len(left) > 0 {
		described.Warnings = append(described.Warnings, leftBehind(left))
	}
	if err != nil {
		return nil, err
	}
	return described, nil
}

// emptyAll forgets each server once its VNFs have exited. By force it forgets the others too, and returns them.
func (c *Controller) emptyAll(ctx context.Context, force bool) (left []string, err error) {
	names := slices.Sorted(maps.Keys(c.links))
	failures := inParallel(names, func(name string) error {
		return c.await(ctx, c.links[name], goal{emptied: true, unused: true}, defaultTimeout)
	})
	forget := state.Update{Servers: map[string]*state.Server{}}
	for i, name := range names {
		if failures[i] != nil && force && ctx.Err() == nil {
			left, failures[i] = append(left, name), nil
		}
		if failures[i] == nil {
			forget.Servers[name] = nil
		}
	}
	if err := c.commit(ctx, transaction{Update: forget}); err != nil {
		return nil, err
	}
	if err := joinFaults(failures); err != nil {
		return nil, fmt.Errorf("%w\nany other server is empty; run destroy again, or forget these with --force", err)
	}
	return left, nil
}
