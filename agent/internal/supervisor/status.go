package supervisor

import (
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/state"
)

// status reports on the world. The result shares nothing that the world will change.
func (w *world) status(now time.Time) api.Status {
	status := api.Status{Daemons: []api.DaemonStatus{}, VNFs: []api.VNFStatus{}}
	if w.desired != nil {
		status.Version, status.Server = w.desired.Version, w.desired.Server
		status.Steered = w.steering.current() && !w.withholdsRoutes()
	}
	status.Settled = status.Steered && w.steering.loaded == w.steering.wanted && !w.closing
	add := func(vnf *api.VNF, name string, p api.Process) {
		status.Settled = status.Settled && p.State == api.Running
		if vnf == nil {
			status.Daemons = append(status.Daemons, api.DaemonStatus{Name: name, Process: p})
		} else {
			status.VNFs = append(status.VNFs, api.VNFStatus{VNF: *vnf, Process: p})
		}
	}
	for s := range w.slots() {
		add(s.vnf, s.spec.Name, w.slotStatus(s, now))
	}
	for _, i := range w.instances {
		if i.slot == nil {
			add(i.VNF, i.Name, w.leavingStatus(i))
		}
	}
	if last := len(w.daemons) - 1; last >= 0 && w.steering.failure != nil {
		status.Daemons[last].Reason = "cannot load the steering table: " + w.steering.failure.Error()
	}
	return status
}

// withholdsRoutes reports whether the loaded table may lack a desired VNF, whose service ID a leaving one had.
func (w *world) withholdsRoutes() bool {
	return slices.ContainsFunc(w.desired.Leaving, func(old state.Wiring) bool {
		at := slices.IndexFunc(w.vnfs, func(s *slot) bool { return s.vnf.ServiceID == old.Service.ID })
		return at >= 0 && (w.vnfs[at].starts == 0 || w.steering.loaded != w.steering.wanted)
	})
}

func (w *world) slotStatus(s *slot, now time.Time) api.Process {
	p := api.Process{
		Restarts: max(0, s.starts-1), Repins: s.repins,
		Reason: s.lastFailure, LastFailure: s.lastFailure, LastLines: s.lastLines,
	}
	i := s.current
	switch {
	case i != nil && i.live():
		p.PID, p.Since, p.State = i.ID.PID, i.Since, i.state()
		if i.verdict != nil {
			p.Reason = i.verdict.reason
		} else if p.State == api.Running {
			p.Reason = errorText(i.pinError)
		}
	case now.Before(s.retryAt):
		p.State = api.Backoff
	default:
		p.State = api.Pending
		if obstacle := w.obstacle(s); obstacle != "" {
			p.Reason = obstacle
		}
	}
	return p
}

func (i *instance) state() api.State {
	switch {
	case i.verdict != nil && i.verdict.hung:
		return api.Hung
	case i.phase != alive:
		return api.Stopping
	case i.health.ready:
		return api.Running
	default:
		return api.Starting
	}
}

func (w *world) leavingStatus(i *instance) api.Process {
	p := api.Process{State: api.Stopping, Since: i.Since, Restarts: i.Restarts}
	if i.live() {
		p.PID = i.ID.PID
	}
	switch {
	case !i.live():
		p.Reason = "being released" + i.releaseTrouble()
	case i.phase != alive:
		p.Reason = "exiting"
	case w.desired == nil:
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

// concluded reports whether a status is worth ending a wait for: all is well, or something has failed.
func concluded(status api.Status) bool {
	return status.Settled ||
		slices.ContainsFunc(status.Daemons, func(d api.DaemonStatus) bool { return d.State == api.Backoff }) ||
		slices.ContainsFunc(status.VNFs, func(v api.VNFStatus) bool { return v.State == api.Backoff })
}
