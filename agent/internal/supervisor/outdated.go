package supervisor

import (
	"fmt"
	"slices"

	"mvdp/agent/api"
)

// outdated reports whether a daemon has other settings, or fewer capabilities, than it would be started with now.
func (m *model) outdated(daemon *slot) bool {
	i := daemon.current
	if daemon.vnf != nil || i == nil || !i.live() || i.Command == nil {
		return false
	}
	_, lacking := m.steeringCapabilities()
	return daemon == m.steeringDaemon() && len(lacking) > 0 || !slices.Equal(i.Command, commandLine(daemon.spec))
}

// idle reports whether the daemons can be restarted without a packet being lost.
func (m *model) idle() bool {
	return m.desired != nil && len(m.vnfs)+len(m.desired.Steering.Routes)+len(m.desired.Steering.Classifiers) == 0 &&
		!slices.ContainsFunc(m.instances, func(i *instance) bool { return i.Rank == vnfRank })
}

// shouldRestart reports whether a daemon is to be restarted now, because it is outdated and no packet would be lost.
func (m *model) shouldRestart(daemon *slot) bool { return m.idle() && m.outdated(daemon) }

// outdatedProblem blocks an apply where other servers would be sent to an address that nothing receives on.
func outdatedProblem(daemon *slot, dataAddress string) api.Problem {
	problem := api.Problem{
		Code:    "daemon-outdated",
		Message: fmt.Sprintf("the %s process was started by an older agent, or with other settings than the agent now has", daemon),
		Fix:     "when traffic can be interrupted, run 'agent stop' and start the agent again",
	}
	if old := daemon.current.DataAddress; old != "" && old != dataAddress {
		problem.Code, problem.Blocking = "data-address-changed", true
		problem.Message = fmt.Sprintf("the %s process still receives on %s, but the settings now say %s", daemon, old, dataAddress)
	}
	return problem
}
