package supervisor

import (
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/state"
)

// status reports on the model. The result shares nothing that the model will change.
func (m *model) status(now time.Time) api.Status {
	status := api.Status{Daemons: []api.DaemonStatus{}, VNFs: make([]api.VNFStatus, 0, len(m.vnfs)), Fault: m.fault(now), Neighbours: m.neighbours, LinkDown: m.linkDown}
	status.NICDrops = m.nicDrops
	usable, afterRestart := m.steeringCapabilities()
	status.Capabilities, status.AfterRestart = append(append(make([]string, 0, len(m.agentCapabilities)+len(usable)), m.agentCapabilities...), usable...), afterRestart
	if m.desired != nil {
		status.Version, status.Server = m.desired.Version, m.desired.Server
		status.Steered = m.steering.current() && !m.withholdsRoutes()
	}
	status.Settled = status.Steered && m.steering.loaded == m.steering.wanted && !m.stoppingAll
	add := func(vnf *api.VNF, name string, p api.Process) {
		status.Settled = status.Settled && p.State == api.Running
		if vnf == nil {
			status.Daemons = append(status.Daemons, api.DaemonStatus{Name: name, Process: p})
		} else {
			status.VNFs = append(status.VNFs, api.VNFStatus{VNF: *vnf, Process: p})
		}
	}
	for s := range m.slots() {
		add(s.vnf, s.spec.Name, m.slotStatus(s, now))
	}
	for _, i := range m.instances {
		if i.slot == nil {
			add(i.VNF, i.Name, m.leavingStatus(i))
		}
	}
	if last := len(m.daemons) - 1; last >= 0 && m.steering.failure != nil {
		status.Daemons[last].Reason = "cannot load the steering table: " + m.steering.failure.Error()
	}
	return status
}

// withholdsRoutes reports whether the loaded table may lack a desired VNF, whose service ID a leaving one had.
func (m *model) withholdsRoutes() bool {
	return slices.ContainsFunc(m.desired.Leaving, func(old state.Wiring) bool {
		at := slices.IndexFunc(m.vnfs, func(s *slot) bool { return s.vnf.ServiceID == old.Service.ID })
		return at >= 0 && (m.vnfs[at].starts == 0 || m.steering.loaded != m.steering.wanted)
	})
}

func (m *model) slotStatus(s *slot, now time.Time) api.Process {
	p := api.Process{
		Restarts: max(0, s.starts-1), Repins: s.repins,
		Reason: s.lastFailure, LastFailure: s.lastFailure, LastLines: s.lastLines,
	}
	i := s.current
	switch {
	case i != nil && i.live():
		p.PID, p.Since, p.State = i.ID.PID, i.Since, i.state()
		if i.killReason != nil {
			p.Reason = i.killReason.reason
		} else if p.State == api.Running {
			p.Reason = errorText(i.pinError)
			if warning := i.health.activity.Warning; warning.Message != "" {
				p.Warning = warning.Message + " (fix: " + warning.Fix + ")"
			}
		}
	case now.Before(s.retryAt):
		p.State = api.Backoff
	default:
		p.State = api.Pending
		if blockedBy := m.blockedBy(s); blockedBy != "" {
			p.Reason = blockedBy
		}
	}
	return p
}

func (i *instance) state() api.State {
	switch {
	case i.killReason != nil && i.killReason.hung:
		return api.Hung
	case i.phase != alive:
		return api.Stopping
	case i.health.ready:
		return api.Running
	default:
		return api.Starting
	}
}

func (m *model) leavingStatus(i *instance) api.Process {
	p := api.Process{State: api.Stopping, Since: i.Since, Restarts: i.Restarts}
	if i.live() {
		p.PID = i.ID.PID
	}
	switch {
	case !i.live():
		p.Reason = "being released" + i.releaseErrorNote()
	case i.phase != alive:
		p.Reason = "exiting"
	case m.desired == nil:
		p.State, p.Reason = api.Running, "left as it is: "+errorText(i.Unreadable)
	default:
		p.Reason = "emptying"
	}
	return p
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// Concluded reports whether a status is worth ending a wait for: all is well, or something has failed.
func Concluded(status api.Status) bool {
	return status.Settled ||
		slices.ContainsFunc(status.Daemons, func(d api.DaemonStatus) bool { return d.State == api.Backoff }) ||
		slices.ContainsFunc(status.VNFs, func(v api.VNFStatus) bool { return v.State == api.Backoff })
}
