package supervisor

import (
	"slices"

	"mvdp/agent/api"
)

// AgentCapabilities lists what the agent understands by itself, on any platform and with any steering process.
func AgentCapabilities() []string {
	return []string{api.CapFunctionArgs, api.CapFunctionFiles, api.CapCredentials}
}

// orFirstRelease reads a steering process's capabilities. The first release's listed none.
func orFirstRelease(capabilities []string) []string {
	if capabilities == nil {
		return []string{api.CapIPv4Match}
	}
	return capabilities
}

// steeringCapabilities splits the platform's capabilities into those that can be used now,
// and those that the running steering process lacks because an earlier agent started it.
func (m *model) steeringCapabilities() (usable, afterRestart []string) {
	running := m.platformCapabilities
	if daemon := m.steeringDaemon(); daemon != nil && daemon.current != nil && daemon.current.live() {
		running = orFirstRelease(daemon.current.Capabilities)
	}
	if slices.Equal(running, m.platformCapabilities) { // as it nearly always is, and this is asked at every step
		return running, nil
	}
	for _, capability := range m.platformCapabilities {
		if slices.Contains(running, capability) {
			usable = append(usable, capability)
		} else {
			afterRestart = append(afterRestart, capability)
		}
	}
	return usable, afterRestart
}

// steeringDaemon returns the last daemon, which is the one that steers.
func (m *model) steeringDaemon() *slot {
	if len(m.daemons) == 0 {
		return nil
	}
	return m.daemons[len(m.daemons)-1]
}
