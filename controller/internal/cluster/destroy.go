package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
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
	update, report := c.state.Demolish()
	report.Generation = c.header.Generation
	if len(update.Servers) == 0 {
		return report, nil
	}
	if len(update.Flows) > 0 {
		update.Events = []service.Event{{Kind: service.EventDestroyed, Message: summarize(report)}}
	}
	err := c.commit(ctx, transaction{
		Update: update, demands: plan.Some[feedback.Demands](nil), prices: plan.Some[*placement.PlacerState](nil), lowerBound: plan.Some(0.0),
	})
	if err != nil {
		return nil, err
	}
	left, err := c.emptyAll(ctx, request.Force)
	if len(left) > 0 {
		report.Warnings = append(report.Warnings, leftBehind(left))
	}
	if err != nil {
		return nil, err
	}
	return report, nil
}

// emptyAll forgets each server once its VNFs have exited. By force it forgets the others too, and returns them.
func (c *Controller) emptyAll(ctx context.Context, force bool) (left []string, err error) {
	names := slices.Sorted(maps.Keys(c.links))
	failures := inParallel(names, func(name string) error {
		return c.await(ctx, c.links[name], goal{emptied: true, unused: true}, defaultTimeout)
	})
	forget := plan.Update{Servers: map[string]*plan.Server{}}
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
