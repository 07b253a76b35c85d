package reconcile

import (
	"cmp"
	"time"
)

// liveness is how one agent has been answering.
type liveness struct {
	server string
	lost   bool
	// silentFor is the time since it last answered, and failing whether a call has failed since.
	silentFor time.Duration
	failing   bool
}

// verdict is what follows from the agents' liveness.
type verdict struct {
	// quiet lists the servers that are failing or late, which get no arrivals. Of those, lose
	// lists the ones past the grace period. returned lists the lost servers that answer again.
	quiet, lose, returned []string
	// suspect means that so many are quiet that the fault is more likely the controller's own.
	suspect bool
}

// judgeLiveness decides which servers to give up. Trusted is how long the
// controller has had no reason to doubt itself: silence before that counts for nothing.
func judgeLiveness(agents []liveness, grace, trusted time.Duration) verdict {
	var v verdict
	expected := 0
	for _, p := range agents {
		quiet := p.failing || p.silentFor > grace/2
		switch {
		case p.lost && !quiet:
			v.returned = append(v.returned, p.server)
		case p.lost:
		case quiet:
			expected++
			v.quiet = append(v.quiet, p.server)
			if min(p.silentFor, trusted) > grace {
				v.lose = append(v.lose, p.server)
			}
		default:
			expected++
		}
	}
	if v.suspect = 2*len(v.quiet) > expected; v.suspect {
		v.lose = nil
	}
	return v
}

// judge applies judgeLiveness to the agents as they are now.
func (r *Reconciler) judge() verdict {
	agents := make([]liveness, 0, len(r.links))
	for _, name := range sortedKeys(r.links) {
		l, lost := r.links[name], r.stored.State.Servers[name].Lost
		agents = append(agents, liveness{server: name, lost: lost, silentFor: r.now.Sub(cmp.Or(l.heard, l.made)), failing: l.silence != nil || lost && l.heard.IsZero()})
	}
	v := judgeLiveness(agents, r.monitor.Grace, r.now.Sub(r.monitor.trustedSince))
	if v.suspect {
		r.monitor.trustedSince = r.now
	}
	return v
}
