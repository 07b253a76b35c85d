package supervisor

import (
	"fmt"
	"slices"
	"time"
)

// decision is everything that is to be done now. No part of it depends on another.
type decision struct {
	start     []*slot
	terminate []*instance
	kill      []killOrder
	release   []*instance
	steer     bool
}

type killOrder struct {
	*instance
	killReason killReason
}

func (d decision) empty() bool {
	return len(d.start)+len(d.terminate)+len(d.kill)+len(d.release) == 0 && !d.steer
}

// decide changes nothing. It is level-triggered: it reads the present state, never
// events, so a restarted agent decides as its predecessor would have.
func (m *model) decide(now time.Time) decision {
	var d decision
	for _, i := range m.instances {
		if killReason := m.shouldKill(i, now); killReason != nil {
			d.kill = append(d.kill, killOrder{i, *killReason})
		} else if m.shouldTerminate(i, now) {
			d.terminate = append(d.terminate, i)
		} else if m.shouldRelease(i, now) {
			d.release = append(d.release, i)
		}
	}
	if m.stoppingAll {
		return d
	}
	for s := range m.slots() {
		if s.current == nil && !now.Before(s.retryAt) && m.blockedBy(s) == "" {
			d.start = append(d.start, s)
		}
	}
	d.steer = m.desired != nil && !m.steering.busy && !now.Before(m.steering.retryAt) && m.tableIsDue()
	return d
}

// tableIsDue reports whether to call Steer. That includes after a daemon's failure,
// since a damaged table file would keep steering from starting.
func (m *model) tableIsDue() bool {
	if awaited := m.awaitedDaemon(vnfRank); awaited != nil {
		return awaited.failures > 0 && m.steering.stored != m.steering.wanted
	}
	return m.steering.loaded != m.steering.wanted
}

// shouldKill returns why a process is to be killed now, or nil.
func (m *model) shouldKill(i *instance, now time.Time) *killReason {
	if i.phase >= killed {
		return nil
	}
	lost := m.daemonBefore(i.Rank, func(d *slot) bool { return d.spec.Vital && (d.current == nil || !d.current.live()) })
	switch {
	case lost != nil:
		return &killReason{reason: fmt.Sprintf("was restarted with the %s", lost)}
	case i.phase == terminating && !now.Before(i.due):
		return &killReason{reason: "did not exit in time after SIGTERM"}
	case i.phase == alive && i.slot != nil && !m.stoppingAll:
		return m.hangReason(i)
	}
	return nil
}

// shouldTerminate reports whether a process is to be asked to exit now.
func (m *model) shouldTerminate(i *instance, now time.Time) bool {
	switch {
	case i.phase != alive:
		return false
	case m.stoppingAll, m.daemonBefore(i.Rank+1, m.shouldRestart) != nil:
		return m.instanceAfter(i.Rank) == nil
	default:
		return i.slot == nil && m.desired != nil && m.drained(i, now)
	}
}

// shouldRelease holds back a vital daemon until the later processes are gone, since they use what its release removes.
func (m *model) shouldRelease(i *instance, now time.Time) bool {
	vital := i.slot != nil && i.slot.spec.Vital
	return i.phase == exited && !now.Before(i.due) && (!vital || m.instanceAfter(i.Rank) == nil)
}

// blockedBy says what keeps a slot from starting, or is empty.
func (m *model) blockedBy(s *slot) string {
	if daemon := m.awaitedDaemon(s.rank); daemon != nil {
		return fmt.Sprintf("waiting for the %s process", daemon)
	}
	for _, i := range m.instances {
		if held := i.holds(s); held != "" {
			return fmt.Sprintf("waiting for %s to give up %s%s", i, held, i.releaseErrorNote())
		}
	}
	if s.vnf != nil && m.desired != nil && m.steering.mayMislead(s.vnf.ServiceID) {
		return "waiting for the steering table to be loaded"
	}
	return ""
}

// holds names what a process has that a slot needs.
func (i *instance) holds(s *slot) string {
	if at := slices.IndexFunc(i.cores, func(core int) bool { return slices.Contains(s.cores, core) }); at >= 0 {
		return fmt.Sprintf("core %d", i.cores[at])
	}
	switch {
	case s.vnf != nil && i.serviceID() == s.vnf.ServiceID:
		return "its service ID"
	case i.Name == s.spec.Name:
		return "its name"
	case i.Unreadable != nil && len(s.cores) > 0:
		return "its cores, which are unknown"
	case s.spec.Vital && i.Rank > s.rank:
		return "the memory of the last " + s.spec.Name
	}
	return ""
}

func (i *instance) releaseErrorNote() string {
	if i.releaseError == nil {
		return ""
	}
	return fmt.Sprintf(" (releasing it failed: %v)", i.releaseError)
}
