package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// Everything in this file is done under the change lock.

// change is a plan that is about to be carried out.
type change struct {
	plan    *plan.Plan
	report  *service.Plan
	update  state.Update
	undo    rollout.Undo
	demands feedback.Demands
}

// prepare plans a change, when none is under way. The cause names it in events and in its progress.
func (o *operation) prepare(cause string, request plan.Request) (*change, error) {
	ch := &change{demands: request.Demands}
	err := o.compute(func(ctx context.Context) (err error) {
		if ch.plan, err = plan.Make(ctx, o.stored.State, request); err == nil {
			ch.report = report.Plan(ch.plan, false)
			ch.update, ch.undo = ch.plan.Begin(cause)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if o.Err() != nil {
		return nil, fmt.Errorf("interrupted before anything was changed: %w", o.Err())
	}
	ch.report.Generation = o.stored.Header.Generation
	return ch, nil
}

// carryOut stores a whole change, with the events that announce it, and then
// takes the agents through it. If there is nothing to change, it stores nothing.
func (o *operation) carryOut(ch *change, events ...service.Event) error {
	t := o.transaction(ch.update, events...)
	t.Header.LowerBound = ch.report.LowerBound
	if t.Progress.Set {
		t.Undo = state.Some(ch.undo)
	}
	if !slices.Equal(ch.demands, o.stored.Demands) {
		t.Demands = state.Some(ch.demands)
	}
	if !t.Redefines() && !t.Demands.Set {
		return nil
	}
	if err := o.commit(t); err != nil {
		return err
	}
	err := o.finish()
	if errors.Is(err, errUndone) && ch.report.Changes.Breaks > 0 {
		// A VNF may have been stopped for a successor that then failed.
		o.timeout = defaultTimeout
		if restoring := o.restore("recovery", nil); restoring != nil {
			err = fmt.Errorf("%w\nstarting again the VNFs that had made way: %w", err, restoring)
		}
	}
	return err
}

// restore gives a server to the VNFs that have none, or a lost one, as far as there is room. It does without the excluded servers.
func (o *operation) restore(cause string, excluded []string) error {
	request := plan.Request{Demands: o.stored.Demands, Salvage: true, Shun: excluded}
	request.Options.SkipBound = true
	ch, err := o.prepare(cause, request)
	if err != nil || !ch.update.Progress.Set {
		return err
	}
	t := withoutBound(o.transaction(ch.update))
	t.Undo = state.Some(ch.undo)
	if err := o.commit(t); err != nil {
		return err
	}
	return o.finish()
}

// resume finishes a change that an earlier command left, and returns a note for the report
// of the next one. If it has to be taken back, the way is clear all the same.
func (o *operation) resume() (notes []string, err error) {
	progress := o.stored.State.Progress
	if progress == nil {
		return nil, nil
	}
	if err := o.finish(); err != nil && o.stored.State.Progress != nil {
		return nil, err
	}
	return []string{fmt.Sprintf("an unfinished change (%s) was settled first: see `controller events`", progress)}, nil
}

// finish takes the agents through the remaining stages of the change under way.
func (o *operation) finish() error {
	current := o.stored.State
	for progress := current.Progress; progress != nil; progress = current.Progress {
		err := o.awaitStage()
		switch {
		case err == nil:
			err = o.commit(o.transaction(rollout.Advance(current), report.WaveEvents(current)...))
		case o.Err() != nil:
			err = fmt.Errorf("interrupted (%s); run the command again to finish: %w", progress, err)
		case progress.Stage == state.Starting:
			err = o.abandon(err)
		default:
			err = fmt.Errorf("%w\nthe change stands unfinished (%s), and chains keep forwarding; run the command again to finish it%s", err, progress, forceHint(err))
		}
		if err != nil {
			return err
		}
	}
	return o.tidy()
}

func (o *operation) awaitStage() error {
	starts, stage := rollout.WaveServers(o.stored.State), o.stored.State.Progress.Stage
	servers := sortedKeys(starts)
	if stage != state.Starting {
		return o.awaitAll(servers, always(goal{emptied: stage == state.Stopping}))
	}
	for _, name := range servers {
		if len(starts[name]) > 0 && o.stored.State.Servers[name].Lost {
			return fmt.Errorf("server %s was lost before its new VNFs had started", name)
		}
	}
	return o.awaitAll(servers, func(server string) goal {
		return goal{running: func(vnf *api.VNF) bool { return slices.Contains(starts[server], vnf.ServiceID) }}
	})
}

// abandon takes back the wave that could not start, and drops those after it.
func (o *operation) abandon(cause error) error {
	progress := o.stored.State.Progress
	event := service.Event{Kind: service.EventFailed, Message: fmt.Sprintf("%s was taken back: %v", progress.Cause, cause)}
	if err := o.commit(withoutBound(o.transaction(rollout.Abandon(o.stored.State, o.stored.Undo), event))); err != nil {
		return errors.Join(cause, err)
	}
	// An agent that cannot be told now has only VNFs that get no packets, and is told by the next apply.
	_ = o.tidy()
	outcome := "running chains are as they were"
	if progress.Wave > 0 {
		outcome = fmt.Sprintf("only the first %d of its %d waves stand", progress.Wave, progress.Waves)
	}
	return fmt.Errorf("%w\n%w: %s%s", cause, errUndone, outcome, forceHint(cause))
}

// tidy tells the agents whose shares have changed, and forgets the retired servers that are now empty.
func (o *operation) tidy() error {
	current := o.stored.State
	var behind, retired []string
	for name, server := range current.Servers {
		switch l := o.links[name]; {
		case server.Retired && !current.InUse(name) && (server.Lost || l.silence == nil):
			retired = append(retired, name)
		case l.dirty && l.silence == nil:
			behind = append(behind, name)
		}
	}
	goalOf := func(name string) goal { return goal{emptied: true, unused: !current.InUse(name)} }
	if err := o.awaitAll(slices.Concat(behind, retired), goalOf); err != nil || len(retired) == 0 {
		return err
	}
	return o.forgetServers(retired)
}

// summarize says in a line what a plan changes.
func summarize(described *service.Plan) string {
	return fmt.Sprintf("%s; cost %.6g, from %.6g", described.Changes, described.Cost, described.PreviousCost)
}
