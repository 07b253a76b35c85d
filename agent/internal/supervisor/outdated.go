package supervisor

import (
	"fmt"
	"slices"

	"mvdp/agent/api"
)

// outdated reports whether a daemon runs with other settings than it would be started with now.
func (s *slot) outdated() bool {
	i := s.current
	return s.vnf == nil && i != nil && i.live() && i.Command != nil && !slices.Equal(i.Command, commandLine(s.spec))
}

// idle reports whether the daemons can be restarted without a packet being lost.
func (w *world) idle() bool {
	return w.desired != nil && len(w.vnfs)+len(w.desired.Steering.Routes)+len(w.desired.Steering.Classifiers) == 0 &&
		!slices.ContainsFunc(w.instances, func(i *instance) bool { return i.Rank == vnfRank })
}

// renewing reports whether a daemon is to be restarted now, to take up its new settings.
func (w *world) renewing(daemon *slot) bool { return daemon.outdated() && w.idle() }

// outdatedProblem blocks an apply where other servers would be sent to an address that nothing receives on.
func outdatedProblem(daemon *slot, dataAddress string) api.Problem {
	problem := api.Problem{
		Code:    "daemon-outdated",
		Message: fmt.Sprintf("the %s process was started with other settings than the agent now has", daemon),
		Fix:     "when traffic can be interrupted, run 'agent stop' and start the agent again",
	}
	if old := daemon.current.DataAddress; old != "" && old != dataAddress {
		problem.Code, problem.Blocking = "data-address-changed", true
		problem.Message = fmt.Sprintf("the %s process still receives on %s, but the settings now say %s", daemon, old, dataAddress)
	}
	return problem
}
