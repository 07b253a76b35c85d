package cluster

import "time"

// pulse is what is known of one agent's liveness.
type pulse struct {
	server string
	lost   bool
	// silentFor is the time since it last answered, and failing whether a call has failed since.
	silentFor time.Duration
	failing   bool
}

// verdict is what follows from the agents' liveness.
type verdict struct {
	// quiet servers get no arrivals. Those to lose are past the grace period, and those returned were lost and answer.
	quiet, lose, returned []string
	// suspect means that so many are quiet that the fault is more likely the controller's own.
	suspect bool
}

// judgeLiveness decides which servers to give up. Trusted is how long the
// controller has had no reason to doubt itself: silence before that counts for nothing.
func judgeLiveness(pulses []pulse, grace, trusted time.Duration) verdict {
	var v verdict
	expected := 0
	for _, p := range pulses {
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
