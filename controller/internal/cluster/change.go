package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// change is a plan that is about to be carried out.
type change struct {
	plan   *plan.Plan
	report *service.Plan
	// cause names it in events and in its progress, and event announces it if it changes anything.
	cause   string
	event   service.Event
	demands feedback.Demands
	timeout time.Duration
}

// errUndone marks the failure of a change that has been taken back.
var errUndone = errors.New("the change was taken back")

// prepare plans a change of the state itself. The caller holds the turn, and no change is under way.
func (c *Controller) prepare(ctx context.Context, cause string, request plan.Request) (*change, error) {
	planned, err := plan.Make(ctx, c.state, request)
	if err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, fmt.Errorf("interrupted before anything was changed: %w", context.Cause(ctx))
	}
	described := report.Plan(planned, false)
	described.Generation = c.header.Generation
	return &change{plan: planned, report: described, cause: cause, demands: request.Demands, timeout: defaultTimeout}, nil
}

// carryOut stores a whole change, and then takes the agents through it.
func (c *Controller) carryOut(ctx context.Context, ch *change) error {
	update, undo := ch.plan.Begin(ch.cause)
	t := transaction{Update: update, lowerBound: state.Some(ch.report.LowerBound)}
	if update.Progress.Set {
		t.undo = state.Some(undo)
	}
	if !slices.Equal(ch.demands, c.demands) {
		t.demands = state.Some(ch.demands)
	}
	if len(update.Flows)+len(update.Servers) == 0 && !update.Functions.Set && !t.demands.Set {
		return nil
	}
	if ch.event.Kind != "" {
		t.Events = []service.Event{ch.event}
	}
	if err := c.commit(ctx, t); err != nil {
		return err
	}
	err := c.finish(ctx, ch.timeout)
	if errors.Is(err, errUndone) && ch.report.Changes.Breaks > 0 {
		// A VNF may have been stopped for a successor that then failed.
		if restoring := c.restore(ctx, "recovery", nil); restoring != nil {
			err = fmt.Errorf("%w\nstarting again the VNFs that had made way: %w", err, restoring)
		}
	}
	return err
}

// restore gives a server to the VNFs that have none, or a lost one, as far as there is room.
// It does without the shunned servers.
func (c *Controller) restore(ctx context.Context, cause string, shunned []string) error {
	request := plan.Request{Demands: c.demands, Salvage: true, Shun: shunned}
	request.Options.SkipBound = true
	ch, err := c.prepare(ctx, cause, request)
	if err != nil {
		return err
	}
	update, undo := ch.plan.Begin(cause)
	if !update.Progress.Set {
		return nil
	}
	if err := c.commit(ctx, transaction{Update: update, undo: state.Some(undo), lowerBound: state.Some(0.0)}); err != nil {
		return err
	}
	return c.finish(ctx, ch.timeout)
}

// resume finishes a change that an earlier command left. If that has to be taken back, the way is clear all the same.
func (c *Controller) resume(ctx context.Context, timeout time.Duration) error {
	if c.state.Progress == nil {
		return nil
	}
	if err := c.finish(ctx, timeout); err != nil && c.state.Progress != nil {
		return err
	}
	return nil
}

// noteUnfinished is for the report of a change that begins with resume, whose work it does not show.
func (c *Controller) noteUnfinished() []string {
	if c.state.Progress == nil {
		return nil
	}
	return []string{fmt.Sprintf("an unfinished change (%s) was settled first: see `controller events`", c.state.Progress)}
}

// finish takes the agents through the remaining stages of the change under way.
func (c *Controller) finish(ctx context.Context, timeout time.Duration) error {
	for progress := c.state.Progress; progress != nil; progress = c.state.Progress {
		err := c.awaitStage(ctx, timeout)
		switch {
		case err == nil:
			err = c.commit(ctx, transaction{Update: rollout.Advance(c.state), Events: report.WaveEvents(c.state)})
		case ctx.Err() != nil:
			err = fmt.Errorf("interrupted (%s); run the command again to finish: %w", progress, err)
		case progress.Stage == state.Starting:
			err = c.abandon(ctx, err, timeout)
		default:
			err = fmt.Errorf("%w\nthe change stands unfinished (%s), and chains keep forwarding; run the command again to finish it%s", err, progress, forceHint(err))
		}
		if err != nil {
			return err
		}
	}
	return c.tidy(ctx, timeout)
}

func forceHint(err error) string {
	if isUnreachable(err) {
		return "\nto go on without a server that is down, use `controller drain --force SERVER`"
	}
	return ""
}

func (c *Controller) awaitStage(ctx context.Context, timeout time.Duration) error {
	starts, stage := rollout.WaveServers(c.state), c.state.Progress.Stage
	servers := slices.Sorted(maps.Keys(starts))
	if stage != state.Starting {
		return c.awaitAll(ctx, servers, always(goal{emptied: stage == state.Stopping}), timeout)
	}
	for _, name := range servers {
		if len(starts[name]) > 0 && c.state.Servers[name].Lost {
			return fmt.Errorf("server %s was lost before its new VNFs had started", name)
		}
	}
	return c.awaitAll(ctx, servers, func(server string) goal {
		return goal{running: func(vnf *api.VNF) bool { return slices.Contains(starts[server], vnf.ServiceID) }}
	}, timeout)
}

// abandon takes back the wave that could not start, and drops those after it.
func (c *Controller) abandon(ctx context.Context, cause error, timeout time.Duration) error {
	progress := c.state.Progress
	update := rollout.Abandon(c.state, c.undo)
	events := []service.Event{{Kind: service.EventFailed, Message: fmt.Sprintf("%s was taken back: %v", progress.Cause, cause)}}
	if err := c.commit(ctx, transaction{Update: update, Events: events, lowerBound: state.Some(0.0)}); err != nil {
		return errors.Join(cause, err)
	}
	// An agent that cannot be told now has only VNFs that get no packets, and is told by the next apply.
	_ = c.tidy(ctx, timeout)
	outcome := "running chains are as they were"
	if progress.Wave > 0 {
		outcome = fmt.Sprintf("only the first %d of its %d waves stand", progress.Wave, progress.Waves)
	}
	return fmt.Errorf("%w\n%w: %s%s", cause, errUndone, outcome, forceHint(cause))
}

// tidy tells the agents whose shares have changed, and forgets the retired servers that are now empty.
func (c *Controller) tidy(ctx context.Context, timeout time.Duration) error {
	var behind, retired []string
	for name, server := range c.state.Servers {
		l := c.links[name]
		_, silence := l.lastHeard()
		switch {
		case server.Retired && !c.state.InUse(name) && (server.Lost || silence == nil):
			retired = append(retired, name)
		case l.isTouched() && silence == nil:
			behind = append(behind, name)
		}
	}
	goalOf := func(name string) goal { return goal{emptied: true, unused: !c.state.InUse(name)} }
	if err := c.awaitAll(ctx, slices.Concat(behind, retired), goalOf, timeout); err != nil || len(retired) == 0 {
		return err
	}
	forget := state.Update{Servers: map[string]*state.Server{}}
	for _, name := range retired {
		forget.Servers[name] = nil
	}
	return c.commit(ctx, transaction{Update: forget})
}

// summarize says in a line what a plan changes.
func summarize(report *service.Plan) string {
	return fmt.Sprintf("%s; cost %.6g, from %.6g", report.Changes, report.Cost, report.PreviousCost)
}
