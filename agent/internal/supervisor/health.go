package supervisor

import (
	"fmt"
	"time"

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

// sighting is one look at the server.
type sighting struct {
	nfvm.Observation
	at time.Time
	// elapsed is the time since the last look.
	elapsed time.Duration
	// blind means that the platform could not be observed.
	blind    bool
	suspects map[*instance]scheduling
}

// suspect reports whether a process has stalled for long enough to ask the kernel why.
func (m *model) suspect(i *instance) bool {
	return i.phase == alive && i.health.stalled > min(m.timing.HangAfter/4, 2500*time.Millisecond)
}

// see takes in a sighting, and returns the processes that have become ready for the first time.
func (m *model) see(seen sighting) (cameUp []*instance) {
	// A long gap means that the host was suspended or the agent starved, which is no fault of an NF.
	seen.elapsed = min(seen.elapsed, 2*m.timing.idlePause())
	for _, i := range m.instances {
		if i.phase != alive || seen.blind && !i.health.readyAt.IsZero() {
			continue
		}
		activity := seen.activityOf(i)
		progressed := activity.Ready && (!i.health.ready || activity.Progress != i.health.activity.Progress)
		i.health.ready, i.health.activity = activity.Ready, activity
		if activity.Ready && i.health.readyAt.IsZero() {
			i.health.readyAt = seen.at
			cameUp = append(cameUp, i)
		}
		if progressed || m.excused(i) {
			i.health.stalled, i.health.cpu = 0, 0
		} else {
			i.health.stall(seen.elapsed, seen.suspects[i])
		}
	}
	m.watchLeaving(seen)
	return cameUp
}

// activityOf ignores what the platform still remembers of an earlier process.
func (seen sighting) activityOf(i *instance) nfvm.Activity {
	activity := seen.Daemons[i.Name]
	if i.VNF != nil {
		activity = seen.NFs[i.VNF.ServiceID]
	}
	if activity.PID != 0 && activity.PID != i.ID.PID {
		return nfvm.Activity{}
	}
	return activity
}

// excused spares a process whose silence may be that of a daemon which it depends on.
func (m *model) excused(i *instance) bool {
	return m.daemonBefore(i.Rank, func(d *slot) bool { return !d.forwarding() || m.suspect(d.current) }) != nil
}

// stall charges a process that wants a CPU only with the CPU time that it got.
// So a loaded host hangs nothing, while a process that spins is still caught.
func (h *health) stall(elapsed time.Duration, kernel scheduling) {
	if kernel.runnable {
		elapsed = min(elapsed, kernel.cpu-h.cpu)
	}
	h.stalled, h.cpu = h.stalled+elapsed, kernel.cpu
}

// overdue returns the verdict on a desired process that has been silent for too long, or nil.
func (m *model) overdue(i *instance) *verdict {
	if !i.health.readyAt.IsZero() {
		if i.health.stalled >= m.timing.HangAfter {
			return &verdict{reason: fmt.Sprintf("hung: no progress for %v", m.timing.HangAfter), hung: true}
		}
	} else if limit := readyWithin(i.slot.spec); i.health.stalled >= limit {
		return &verdict{reason: fmt.Sprintf("was not ready within %v", limit), hung: true}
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
	if i.Rank != vnfRank {
		m.steering.forget()
	}
	switch {
	case i.slot == nil || m.closing || asked:
		return false
	case i.verdict != nil && !i.verdict.hung:
		i.slot.lastFailure = i.verdict.reason
		return false
	case i.verdict != nil:
		how = i.verdict.reason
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
