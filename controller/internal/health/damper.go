package health

import "time"

const (
	// firstHold is how long an impaired server must work before it is trusted again. Each relapse doubles that, up to longestHold.
	firstHold   = 10 * time.Second
	longestHold = 10 * time.Minute
)

// Damper turns one server's diagnoses into a state that does not flap. The zero value has seen none.
type Damper struct {
	faulty bool
	// since is when faulty last changed, or was first seen.
	since time.Time
	// hold is the time that the server last had to work for, and recovered when that ended.
	hold      time.Duration
	recovered time.Time
}

// Observe takes a diagnosis, and returns whether the server should count as impaired, given whether it does.
// A fault must last for the time to confirm.
func (d *Damper) Observe(now time.Time, faulty, impaired bool, confirm time.Duration) bool {
	if faulty != d.faulty || d.since.IsZero() {
		d.faulty, d.since = faulty, now
	}
	lasted := now.Sub(d.since)
	switch {
	case faulty && !impaired && lasted >= confirm:
		if relapse := !d.recovered.IsZero(); relapse && now.Sub(d.recovered) < longestHold {
			d.hold = min(2*max(d.hold, firstHold), longestHold)
		} else if relapse {
			d.hold = 0
		}
		d.recovered = time.Time{}
		return true
	case !faulty && impaired && lasted >= max(d.hold, firstHold):
		d.recovered = now
		return false
	}
	return impaired
}

// Interrupt is for a server of which nothing is known for now. Whatever it shows next starts afresh.
func (d *Damper) Interrupt() { d.since = time.Time{} }
