package reconcile

import (
	"errors"
	"fmt"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// No change waits for a server for good. If one fails that has yet to take over its new part, the wave is taken
// back, and otherwise it is completed. Either way the server is left behind, as the holder of a state.Remnant.

// driver is the right to take the agents through one change. A change without one was interrupted.
type driver struct {
	done task.Signal
	// stage is the wait for the current stage, if that is under way.
	stage *task.Task
	// overtaken, once set, says why the change must end as soon as it can.
	overtaken error
}

// errSkipped stands for the answer of a server that a stage has not waited for.
var errSkipped = errors.New("it was not waited for")

// claim must be followed by finish, for each of the changes.
func (r *Reconciler) claim(changes []uint64) {
	for _, id := range changes {
		r.drivers[id] = &driver{}
	}
}

// interrupted returns those of some changes that are under way and have no driver.
func (r *Reconciler) interrupted(changes []uint64) []uint64 {
	return slices.DeleteFunc(slices.Clone(changes), func(id uint64) bool { return r.stored.State.Changes[id] == nil || r.drivers[id] != nil })
}

// overtake cuts a change short, so that its flows are free for another.
func (r *Reconciler) overtake(change uint64, why string) {
	if d := r.drivers[change]; d != nil && d.overtaken == nil {
		if d.overtaken = fmt.Errorf("%s, so %w", why, errOvertaken); d.stage != nil {
			d.stage.Cancel(d.overtaken)
		}
	}
}

// drive finishes some changes that the operation has claimed, each at its own pace.
func (o *operation) drive(changes []uint64) error {
	return joinFaults(o.parallel(len(changes), func(o *operation, i int) error { return o.finish(changes[i]) }))
}

// outwait returns once some changes have ended, however they do. It finishes those that nobody else does.
func (o *operation) outwait(changes []uint64) error {
	for {
		orphans := o.interrupted(changes)
		o.claim(orphans)
		if err := o.drive(orphans); err != nil && slices.ContainsFunc(orphans, func(id uint64) bool { return o.stored.State.Changes[id] != nil }) {
			return err
		}
		if slices.Contains(orphans, state.MainChange) {
			_ = o.releaseRetired() // or else the next apply does
		}
		i := slices.IndexFunc(changes, func(id uint64) bool { return o.stored.State.Changes[id] != nil })
		if i < 0 {
			return nil
		}
		if d := o.drivers[changes[i]]; d != nil {
			if err := o.Wait(&d.done); err != nil {
				return err
			}
		}
	}
}

// whenFree calls try again, after the changes that it names have ended, for as long as it fails with a busyError.
func (o *operation) whenFree(try func() error) error {
	for {
		err := try()
		busy, is := errors.AsType[*busyError](err)
		if !is {
			return err
		}
		if err := o.outwait(busy.changes); err != nil {
			return err
		}
	}
}

// resume finishes the changes that earlier commands left, and returns a note for the report of the next one.
func (o *operation) resume() (notes []string, err error) {
	orphans := o.interrupted(o.stored.State.ChangeIDs())
	if len(orphans) == 0 {
		return nil, nil
	}
	note := fmt.Sprintf("an unfinished change (%s) was settled first: see `controller events`", o.stored.State.Changes[orphans[0]])
	return []string{note}, o.outwait(orphans)
}

// finish takes the agents through the remaining stages of a change that the operation has claimed.
func (o *operation) finish(id uint64) error {
	current, d := o.stored.State, o.drivers[id]
	defer func() {
		if o.drivers[id] == d {
			delete(o.drivers, id)
		}
		d.done.Fire()
	}()
	// unsettled has each server of the change. It is false for one that has taken every stage, and so has been emptied.
	flows, unsettled := current.Members(id), map[string]bool{}
	var outcome error
	failed := map[string]error{}
	for ended := false; !ended; {
		progress := current.Changes[id]
		if progress == nil {
			return errors.New("the deployment was destroyed during this change")
		}
		roles, reversible := rollout.Roles(current, id), rollout.Reversible(current, id)
		behind := o.awaitStage(id, roles, reversible, failed)
		if o.Err() != nil {
			return fmt.Errorf("interrupted (%s); run the command again to finish: %w", progress, o.Err())
		}
		if progress.Stage.Switched() && reversible && slices.ContainsFunc(sortedKeys(behind), func(name string) bool { return roles[name].Gains && errors.Is(behind[name], errOvertaken) }) {
			continue // so late in a wave, finishing it is the quickest way out
		}
		next := &step{change: id, from: progress, behind: map[string]bool{}, failure: o.obstacle(id, progress, roles, reversible, behind)}
		for name := range roles {
			next.behind[name] = behind[name] != nil
			unsettled[name] = unsettled[name] || behind[name] != nil || next.failure != nil
			if err := behind[name]; err != nil && !errors.Is(err, errSkipped) && !errors.Is(err, errOvertaken) {
				if failed[name] = errSkipped; roles[name].Needed && !mends(progress) {
					failed[name] = err
				}
			}
		}
		if err := o.takeStep(next); err != nil {
			return errors.Join(next.failure, err)
		}
		if ended = next.last; next.failure != nil {
			outcome = undone(progress, next.failure)
		}
	}
	// A server that cannot be told now has nothing left that gets a packet, or else holds a remnant.
	_ = o.tell(slices.DeleteFunc(sortedKeys(unsettled), func(name string) bool {
		return failed[name] != nil && isUnreachable(failed[name]) || !unsettled[name] && o.holdsItsShare(name)
	}), flows)
	if outcome != nil {
		return outcome
	}
	return leftBehind(failed)
}

func mends(p *state.Progress) bool { return p.Cause == causeFailover || p.Cause == causeRecovery }

// awaitStage returns why each server has not taken the current stage of a change. It does not wait
// for one that is down, nor for one that has failed in an earlier stage unless the wave depends on it.
func (o *operation) awaitStage(id uint64, roles map[string]*rollout.Role, reversible bool, failed map[string]error) map[string]error {
	current, d, overtaken := o.stored.State, o.drivers[id], o.drivers[id].overtaken
	progress, flows, behind := current.Changes[id], setOf(current.Wave(id)), map[string]error{}
	var awaited []string
	for _, name := range sortedKeys(roles) {
		vital := roles[name].Gains && reversible
		doubtful := (mends(progress) || !roles[name].Needed) && o.isQuiet(name)
		switch {
		case overtaken != nil && (!vital || !progress.Stage.Switched()):
			behind[name] = overtaken
		case current.Servers[name].Down(), !vital && (failed[name] != nil || doubtful):
			behind[name] = errSkipped
		default:
			awaited = append(awaited, name)
		}
	}
	o.Fork(1, func(t *task.Task) {
		stage := *o
		if stage.Task, d.stage = t, t; overtaken == nil && d.overtaken != nil {
			t.Cancel(d.overtaken)
		}
		for i, err := range stage.awaitEach(awaited, func(server string) goal {
			if progress.Stage != state.Starting {
				return goal{emptied: progress.Stage == state.Stopping, flows: flows}
			}
			return goal{running: func(vnf *api.VNF) bool { return slices.Contains(roles[server].Starts, vnf.ServiceID) }, flows: flows}
		}) {
			if err != nil {
				behind[awaited[i]] = err
			}
		}
	})
	d.stage = nil
	return behind
}

// obstacle returns why a wave must be taken back, or nil. Until it has switched,
// an operator's change stops for any server that it needs, since that harms no flow.
func (o *operation) obstacle(id uint64, progress *state.Progress, roles map[string]*rollout.Role, reversible bool, behind map[string]error) error {
	early := !progress.Stage.Switched()
	if overtaken := o.drivers[id].overtaken; overtaken != nil && early {
		return overtaken
	} else if !reversible {
		return nil
	}
	var errs []error
	for _, name := range sortedKeys(behind) {
		switch err := behind[name]; {
		case errors.Is(err, errSkipped) && roles[name].Gains:
			errs = append(errs, serverFault{name, fmt.Errorf("server %s is lost or impaired, and so cannot take its new part", name)})
		case !errors.Is(err, errSkipped) && (roles[name].Gains || early && roles[name].Needed && !mends(progress)):
			errs = append(errs, err)
		}
	}
	return joinFaults(errs)
}

func undone(progress *state.Progress, cause error) error {
	outcome := "running chains are as they were"
	if progress.Wave > 0 {
		outcome = fmt.Sprintf("only the first %d of its %d waves stand", progress.Wave, progress.Waves)
	}
	return fmt.Errorf("%w\n%w: %s%s", cause, errUndone, outcome, forceHint(cause))
}

// leftBehind is the error of a change that was completed without some of the servers that it concerns.
func leftBehind(failed map[string]error) error {
	var errs []error
	for _, name := range sortedKeys(failed) {
		if !errors.Is(failed[name], errSkipped) {
			errs = append(errs, failed[name])
		}
	}
	if err := joinFaults(errs); err != nil {
		return fmt.Errorf("%w\nthe change was completed on the other servers, and chains keep forwarding; run the command again to finish it there%s", err, forceHint(err))
	}
	return nil
}

// step ends a stage of a change.
type step struct {
	change uint64
	from   *state.Progress
	behind map[string]bool
	// failure, if set, has the change taken back.
	failure error

	// last means that the change is over.
	taken, last bool
	stored      task.Signal
	err         error
}

// takeStep stores a step. Those that wait for the write lock share one commit, so many small changes cost little more than one large.
func (o *operation) takeStep(own *step) error {
	o.steps = append(o.steps, own)
	_, err := locked(o, func() (any, error) {
		if !own.taken {
			o.commitSteps()
		}
		return nil, nil
	})
	if !own.taken {
		o.steps = slices.DeleteFunc(o.steps, func(other *step) bool { return other == own })
		return fmt.Errorf("interrupted (%s); run the command again to finish: %w", own.from, err)
	}
	o.Join(&own.stored)
	return own.err
}

func (o *operation) commitSteps() {
	steps, current := o.steps, o.stored.State
	o.steps = nil
	for _, s := range steps {
		s.taken = true
	}
	err := o.contain(func() error {
		t := o.transaction(state.Update{})
		for _, s := range steps {
			switch {
			case current.Changes[s.change] != s.from: // destroyed
				continue
			case s.failure != nil:
				withoutBound(t).Merge(rollout.Abandon(current, s.change, o.stored.Undo))
				event := service.Event{Kind: service.EventFailed, Message: fmt.Sprintf("%s was taken back: %v", s.from.Cause, s.failure)}
				if members := current.Members(s.change); len(members) == 1 {
					event.Flow = members[0]
				}
				t.Events = append(t.Events, event)
			default:
				t.Merge(rollout.Advance(current, s.change, s.behind))
				t.Events = append(t.Events, report.WaveEvents(current, s.change)...)
			}
			if s.last = t.Changes[s.change] == nil; s.last && s.change == state.MainChange {
				t.History = o.stored.History.End(s.from, s.failure != nil)
			}
		}
		if len(t.Changes) == 0 {
			return nil
		}
		return o.commit(t)
	})
	for _, s := range steps {
		s.err = err
		s.stored.Fire()
	}
}
