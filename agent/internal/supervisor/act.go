package supervisor

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
	"mvdp/nfvm"
)

const (
	lastLines = 10
	// finalReleaseTries is how often a release is tried when the agent is to exit afterwards.
	finalReleaseTries = 2
)

// act carries out a decision. Like everything in this file, it runs with mu held.
func (s *Supervisor) act(ctx context.Context, d decision) {
	for _, killOrder := range d.kill {
		s.kill(killOrder.instance, killOrder.killReason)
	}
	for _, i := range d.terminate {
		s.terminate(i)
	}
	for _, i := range d.release {
		s.release(ctx, i)
	}
	if d.steer {
		s.steer(ctx)
	}
	for _, slot := range d.start {
		if err := s.start(slot); err != nil {
			slot.lastLines = nil
			s.model.fail(slot, "could not be started: "+err.Error(), time.Time{}, s.scheduler.Now())
			s.config.Log.Error("cannot start", "process", slot.String(), "error", err)
		}
	}
}

func (s *Supervisor) start(slot *slot) error {
	if slot.unrunnable != nil {
		if err := s.revalidate(slot); err != nil {
			return err
		}
	}
	spec := slot.spec
	i := &instance{cores: slot.cores, Record: state.Record{
		Name: spec.Name, Platform: s.description.Name, VNF: slot.vnf, Rank: slot.rank, Command: commandLine(spec),
		CPUs: spec.CPUs, Log: spec.Log, StopWithin: spec.StopWithin, Since: s.scheduler.Now(), Restarts: slot.starts,
		DataAddress: s.description.DataAddress,
	}}
	if slot.vnf == nil {
		i.Capabilities = s.description.Capabilities
	}
	handle, err := s.config.Runner.Start(spec, func(id process.ID) error {
		i.ID = id
		return s.config.Store.Remember(i.Record)
	})
	if err != nil {
		if i.ID != (process.ID{}) {
			s.forget(i)
		}
		return err
	}
	i.handle = handle
	i.fill(slot)
	s.model.instances = append(s.model.instances, i)
	s.watch(i)
	s.logAbout(i).Debug("started", "command", i.Command)
	return nil
}

// revalidate tries a stored VNF again on the host as it is now: its CPU may have come online.
func (s *Supervisor) revalidate(slot *slot) error {
	host, err := s.hostInfo()
	if err != nil {
		return err
	}
	slot.spec, slot.unrunnable = host.process(*slot.vnf)
	return slot.unrunnable
}

func commandLine(spec nfvm.Process) []string { return append([]string{spec.Path}, spec.Args...) }

func (s *Supervisor) watch(i *instance) {
	handle := i.handle
	s.scheduler.Watch(handle, func() {
		how, err := handle.Wait()
		if err != nil {
			return // the handle was closed, as the agent exits
		}
		s.change(func(now time.Time) {
			handle.Close()
			if s.model.exit(i, how, now) {
				s.reportFailure(i)
			} else {
				s.logAbout(i).Info("stopped", "how", how)
			}
		})
	})
}

func (s *Supervisor) reportFailure(i *instance) {
	slot := i.slot
	log, _ := s.config.Runner.ReadLog(i.Log, lastLines, nil) // the failure matters more than its log
	slot.lastLines = log.Lines
	if diagnoser, ok := s.config.Platform.(nfvm.Diagnoser); ok && i.health.activity.Fault == "" {
		if cause, known := diagnoser.Diagnose(slot.lastLines); known {
			slot.lastFailure += ": " + cause
		}
	}
	s.logAbout(i).Error("failed", "reason", slot.lastFailure, "in_a_row", slot.failures,
		"retry_in", max(0, slot.retryAt.Sub(s.scheduler.Now())).Round(100*time.Millisecond))
}

func (s *Supervisor) terminate(i *instance) {
	i.phase, i.due = terminating, s.scheduler.Now().Add(cmp.Or(i.StopWithin, defaultStopWithin))
	stop := i.handle.Terminate
	if i.slot != nil && i.slot.spec.KillToStop {
		stop = i.handle.Kill
	}
	if err := stop(); err != nil {
		s.logAbout(i).Error("cannot stop it", "error", err)
	}
}

func (s *Supervisor) kill(i *instance, why killReason) {
	i.phase, i.killReason = killed, &why
	s.logAbout(i).Warn("killing", "reason", why.reason)
	if err := i.handle.Kill(); err != nil {
		s.logAbout(i).Error("cannot send SIGKILL", "error", err)
	}
}

func (s *Supervisor) release(ctx context.Context, i *instance) {
	i.phase = releasing
	gone := nfvm.Exited{Name: i.Name, ServiceID: i.serviceID(), PID: i.ID.PID, Clean: i.exitedCleanly}
	if i.VNF != nil {
		gone.Function = i.VNF.Run
	}
	s.inBackground(ctx, releaseWithin, func(ctx context.Context) error { return s.config.Platform.Release(ctx, gone) }, func(err error, now time.Time) {
		if err != nil {
			i.phase, i.due, i.releaseError = exited, now.Add(s.config.Timing.Retry), err
			if i.releaseFailures++; i.releaseFailures == 1 {
				s.logAbout(i).Error("cannot release it, so its cores stay held", "error", err)
			}
			if !s.model.stoppingAll || i.releaseFailures < finalReleaseTries {
				return
			}
			s.unreleased = append(s.unreleased, fmt.Errorf("%s has ended, but releasing it failed: %w", i, err))
		}
		if i.slot == nil {
			s.removeLog(i.Log)
		}
		s.forget(i)
		s.model.remove(i)
	})
}

func (s *Supervisor) steer(ctx context.Context) {
	steering := &s.model.steering
	steering.busy = true
	revision, table := steering.wanted, s.model.table()
	daemonsRun := s.model.awaitedDaemon(vnfRank) == nil
	s.inBackground(ctx, steerWithin, func(ctx context.Context) error { return s.config.Platform.Steer(ctx, table) }, func(err error, now time.Time) {
		if err != nil && steering.failure == nil {
			s.config.Log.Error("cannot load the steering table", "error", err)
		}
		steering.busy, steering.failure = false, err
		if err != nil {
			steering.retryAt = now.Add(s.config.Timing.Retry)
			return
		}
		steering.stored = revision
		if daemonsRun {
			steering.loaded = revision
		}
	})
}

// inBackground calls the platform outside any step, and applies the outcome unless the agent is exiting.
func (s *Supervisor) inBackground(ctx context.Context, within time.Duration, call func(context.Context) error, apply func(error, time.Time)) {
	s.scheduler.Go(func() {
		bounded, cancel := context.WithTimeout(ctx, within)
		defer cancel()
		if err := call(bounded); ctx.Err() == nil {
			s.change(func(now time.Time) { apply(err, now) })
		}
	})
}

// Repin puts back every running process whose affinity has been changed.
func (s *Supervisor) Repin() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, i := range s.model.instances {
		if i.forwarding() {
			s.repin(i)
		}
	}
}

func (s *Supervisor) repin(i *instance) {
	found, err := i.handle.Repin(i.CPUs, s.description.PinsThreads || s.description.Polling)
	switch {
	case err != nil && i.pinError == nil:
		s.logAbout(i).Error("cannot pin it again", "found_on", api.FormatCoreList(found), "error", err)
	case err == nil && found != nil:
		s.logAbout(i).Warn("pinned it again", "found_on", api.FormatCoreList(found), "belongs_on", api.FormatCoreList(i.CPUs))
		if i.slot != nil {
			i.slot.repins++
			s.wakeUp()
		}
	}
	i.pinError = err
}

// forget deletes a record. It can fail without harm: the next agent finds that the process is gone.
func (s *Supervisor) forget(i *instance) {
	if err := s.config.Store.Forget(i.Record); err != nil {
		s.logAbout(i).Warn("cannot delete its record", "error", err)
	}
}

func (s *Supervisor) removeLog(path string) {
	if err := s.config.Runner.RemoveLog(path); err != nil {
		s.config.Log.Warn("cannot delete a log", "error", err)
	}
}
