package supervisor

import (
	"fmt"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/nfvm"
)

// health is what observations have shown of a process.
type health struct {
	ready bool
	// readyAt is zero until it has been ready once.
	readyAt  time.Time
	activity nfvm.Activity
	// stalled is the time in which it could have made progress, and has not.
	stalled time.Duration
	// cpu is its CPU time when it was last probed. It is 0 while it makes progress.
	cpu time.Duration
}

// scheduling is how the kernel has been treating a stalled process.
type scheduling struct {
	runnable bool
	cpu      time.Duration
}

// snapshot is the platform and the kernel as observed at the start of a step.
type snapshot struct {
	nfvm.Observation
	at time.Time
	// elapsed is the time since the last snapshot.
	elapsed time.Duration
	// unobserved means that the platform could not be observed.
	unobserved bool
	stalled    map[*instance]scheduling
}

// stalled reports whether a process has stalled for long enough to ask the kernel why.
func (m *model) stalled(i *instance) bool {
	return i.phase == alive && i.health.stalled > min(m.timing.HangAfter/4, 2500*time.Millisecond)
}

// update takes in a snapshot, and returns the processes that have become ready for the first time.
func (m *model) update(seen snapshot) (cameUp []*instance) {
	// A long gap means that the host was suspended or the agent starved, which is no fault of an NF.
	seen.elapsed = min(seen.elapsed, 2*m.timing.idlePause())
	for _, i := range m.instances {
		if i.phase != alive || seen.unobserved && !i.health.readyAt.IsZero() {
			continue
		}
		activity, _ := seen.Of(i.Name, i.serviceID(), i.ID.PID)
		progressed := activity.Ready && (!i.health.ready || activity.Progress != i.health.activity.Progress)
		i.health.ready, i.health.activity = activity.Ready, activity
		if activity.Ready && i.health.readyAt.IsZero() {
			i.health.readyAt = seen.at
			cameUp = append(cameUp, i)
		}
		if progressed || m.dependsOnStalledDaemon(i) {
			i.health.stalled, i.health.cpu = 0, 0
		} else {
			i.health.stall(seen.elapsed, seen.stalled[i])
		}
	}
	m.watchLeaving(seen)
	m.neighbours, m.linkDown, m.nicDrops = seen.Neighbours, seen.LinkDown, api.NICDropsAmong(seen.Drops)
	return cameUp
}

// dependsOnStalledDaemon reports whether a daemon is down or stalled, which would stall this process through no fault of its own.
func (m *model) dependsOnStalledDaemon(i *instance) bool {
	return m.daemonBefore(i.Rank, func(d *slot) bool { return !d.forwarding() || m.stalled(d.current) }) != nil
}

// stall adds to the time without progress. For a runnable process only its CPU time counts,
// so one that is starved on a loaded host is not taken for hung, while one that spins is.
func (h *health) stall(elapsed time.Duration, kernel scheduling) {
	if kernel.runnable {
		elapsed = min(elapsed, kernel.cpu-h.cpu)
	}
	h.stalled, h.cpu = h.stalled+elapsed, kernel.cpu
}

// hangReason returns why a desired process counts as hung, or nil.
func (m *model) hangReason(i *instance) *killReason {
	if !i.health.readyAt.IsZero() {
		if i.health.stalled >= m.timing.HangAfter {
			return &killReason{reason: fmt.Sprintf("hung: no progress for %v", m.timing.HangAfter), hung: true}
		}
	} else if fault := i.health.activity.Fault; fault != "" {
		return &killReason{reason: fault, hung: true}
	} else if limit := readyWithin(i.slot.spec); i.health.stalled >= limit {
		return &killReason{reason: fmt.Sprintf("was not ready within %v", limit), hung: true}
	}
	return nil
}

// fail notes that a slot's process has ended by its own fault, or could not be started.
func (m *model) fail(s *slot, reason string, readyAt, now time.Time) {
	cameUp := !readyAt.IsZero()
	if cameUp && now.Sub(readyAt) >= m.timing.Stable {
		s.failures = 0
	}
	s.failures++
	s.lastFailure, s.retryAt = reason, now.Add(m.timing.backoff(s.failures, cameUp))
}

// exit notes the end of a process, and reports whether that was a failure.
func (m *model) exit(i *instance, how string, now time.Time) (failed bool) {
	asked := i.phase == terminating
	i.phase, i.due, i.health.ready = exited, time.Time{}, false
	i.exitedCleanly = how == process.Succeeded && !i.health.readyAt.IsZero()
	if i.Rank != vnfRank {
		m.steering.invalidate()
	}
	switch {
	case i.slot == nil || m.stoppingAll || asked:
		return false
	case i.killReason != nil && !i.killReason.hung:
		i.slot.lastFailure = i.killReason.reason
		return false
	case i.killReason != nil:
		how = i.killReason.reason
	case i.health.readyAt.IsZero() && i.adopted:
		// The last agent may have been killed while it was starting or stopping this process.
		i.slot.lastFailure = unwatchedEnd
		return false
	case i.health.readyAt.IsZero():
		how += " before it was ready"
	}
	m.fail(i.slot, how, i.health.readyAt, now)
	return true
}
