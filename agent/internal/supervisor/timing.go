package supervisor

import (
	"cmp"
	"time"

	"mvdp/nfvm"
)

// Timing holds the supervisor's timeouts and delays.
type Timing struct {
	// HangAfter is how long a process may show no progress.
	HangAfter time.Duration
	// Quiet is how long a leaving VNF must be without packets to count as empty. After DrainWithin it is stopped anyway.
	Quiet, DrainWithin time.Duration
	// FirstBackoff doubles with each consecutive failure, up to LongestBackoff. Running for Stable resets the count.
	FirstBackoff, LongestBackoff, Stable time.Duration
	// Retry is the pause after the platform has failed to steer or to release.
	Retry time.Duration
}

// DefaultTiming suits real processes.
func DefaultTiming() Timing {
	return Timing{
		HangAfter:      10 * time.Second,
		Quiet:          50 * time.Millisecond,
		DrainWithin:    5 * time.Second,
		FirstBackoff:   500 * time.Millisecond,
		LongestBackoff: 30 * time.Second,
		Stable:         10 * time.Second,
		Retry:          time.Second,
	}
}

const (
	// These are for a platform that does not say.
	defaultReadyWithin = 30 * time.Second
	defaultStopWithin  = 5 * time.Second

	// promptRestarts is how many failures in a row are followed by an immediate restart, if the process had become ready each time.
	promptRestarts = 3
	// The supervisor polls a changing server at intervals that grow from the shortest to the longest.
	shortestPause, longestPause = 2 * time.Millisecond, 100 * time.Millisecond
)

// idlePause is how often a settled server is polled for hangs. Exits and requests wake the supervisor by themselves.
func (t Timing) idlePause() time.Duration { return min(time.Second, t.HangAfter/4) }

func (t Timing) backoff(failures int, cameUp bool) time.Duration {
	if cameUp {
		failures -= promptRestarts
	}
	if failures <= 0 {
		return 0
	}
	return min(t.FirstBackoff<<min(failures-1, 20), t.LongestBackoff)
}

func readyWithin(spec nfvm.Process) time.Duration {
	return cmp.Or(spec.ReadyWithin, defaultReadyWithin)
}

// pause returns how long the supervisor may sleep, given when something last happened.
func (m *model) pause(now, lastEvent time.Time) time.Duration {
	pause := m.timing.idlePause()
	wakeAt := func(due time.Time) {
		if due.After(now) {
			pause = min(pause, due.Sub(now))
		}
	}
	wakeAt(m.steering.retryAt)
	for s := range m.slots() {
		wakeAt(s.retryAt)
	}
	for _, i := range m.instances {
		wakeAt(i.due)
		starting, emptying := i.slot != nil && !i.health.ready, i.slot == nil && m.desired != nil
		if i.phase == alive && (starting || emptying) {
			pause = min(pause, max(shortestPause, min(now.Sub(lastEvent)/4, longestPause)))
		}
	}
	return pause
}
