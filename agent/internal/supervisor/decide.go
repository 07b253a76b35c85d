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
	kill      []sentence
	release   []*instance
	steer     bool
}

type sentence struct {
	*instance
	verdict verdict
}

func (d decision) empty() bool {
	return len(d.start)+len(d.terminate)+len(d.kill)+len(d.release) == 0 && !d.steer
}

// decide changes nothing. It goes by how things stand and not by what has
// happened, so a restarted agent decides as its predecessor would have.
func (w *world) decide(now time.Time) decision {
	var d decision
	for _, i := range w.instances {
		if verdict := w.condemned(i, now); verdict != nil {
			d.kill = append(d.kill, sentence{i, *verdict})
		} else if w.dismissed(i, now) {
			d.terminate = append(d.terminate, i)
		} else if w.releasable(i, now) {
			d.release = append(d.release, i)
		}
	}
	if w.closing {
		return d
	}
	for s := range w.slots() {
		if s.current == nil && !now.Before(s.retryAt) && w.obstacle(s) == "" {
			d.start = append(d.start, s)
		}
	}
	d.steer = w.desired != nil && !w.steering.busy && !now.Before(w.steering.retryAt) && w.tableIsDue()
	return d
}

// tableIsDue also has the table stored again after a daemon fails, since a damaged copy would keep steering from starting.
func (w *world) tableIsDue() bool {
	if awaited := w.awaitedDaemon(vnfRank); awaited != nil {
		return awaited.failures > 0 && w.steering.stored != w.steering.wanted
	}
	return w.steering.loaded != w.steering.wanted
}

// condemned returns why a process is to be killed now, or nil.
func (w *world) condemned(i *instance, now time.Time) *verdict {
	if i.phase >= killed {
		return nil
	}
	lost := w.daemonBefore(i.Rank, func(d *slot) bool { return d.spec.Vital && (d.current == nil || !d.current.live()) })
	switch {
	case lost != nil:
		return &verdict{reason: fmt.Sprintf("was restarted with the %s", lost)}
	case i.phase == terminating && !now.Before(i.due):
		return &verdict{reason: "did not exit in time after SIGTERM"}
	case i.phase == alive && i.slot != nil && !w.closing:
		return w.overdue(i)
	}
	return nil
}

// dismissed reports whether a process is to be asked to exit now.
func (w *world) dismissed(i *instance, now time.Time) bool {
	switch {
	case i.phase != alive:
		return false
	case w.closing, w.daemonBefore(i.Rank+1, w.renewing) != nil:
		return w.instanceAfter(i.Rank) == nil
	default:
		return i.slot == nil && w.desired != nil && w.emptied(i, now)
	}
}

// releasable keeps a vital daemon for last, because those after it use what its release removes.
func (w *world) releasable(i *instance, now time.Time) bool {
	vital := i.slot != nil && i.slot.spec.Vital
	return i.phase == exited && !now.Before(i.due) && (!vital || w.instanceAfter(i.Rank) == nil)
}

// obstacle says what keeps a slot from starting, or is empty.
func (w *world) obstacle(s *slot) string {
	if daemon := w.awaitedDaemon(s.rank); daemon != nil {
		return fmt.Sprintf("waiting for the %s process", daemon)
	}
	for _, i := range w.instances {
		if held := i.holds(s); held != "" {
			return fmt.Sprintf("waiting for %s to give up %s%s", i, held, i.releaseTrouble())
		}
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

func (i *instance) releaseTrouble() string {
	if i.releaseError == nil {
		return ""
	}
	return fmt.Sprintf(" (releasing it failed: %v)", i.releaseError)
}
