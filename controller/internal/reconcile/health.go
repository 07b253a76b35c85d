package reconcile

import (
	"maps"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/health"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

const (
	// settleTime lets a steering process that has just started be probed, and its neighbours' agents observe the answer.
	settleTime = time.Second + 2*steering.ProbeEvery
	// mostWitnesses bounds what an impaired server probes, with the peers that it has failed to reach.
	mostWitnesses = 8
)

// diagnose goes by the latest status of each agent that answers.
func (r *Reconciler) diagnose() health.Diagnosis {
	var reports []health.Report
	for _, server := range r.stored.State.RankedServers() {
		if l := r.links[server.Name]; r.answers(server.Name) && !server.Retired {
			reports = append(reports, health.Report{Server: server, Status: l.status, Fault: l.fault()})
		}
	}
	return health.Diagnose(reports, func(server string) bool {
		for name := range r.stored.State.FlowsOn(server) {
			if r.stored.State.Flows[name].Final().Pins(server) {
				return true
			}
		}
		return false
	})
}

func (r *Reconciler) answers(server string) bool {
	l := r.links[server]
	return l.status != nil && l.silence == nil && !r.isQuiet(server)
}

// watchHealth stores a fault once it has lasted, and its end once that has. Arrivals avoid a server from the first sign.
// The operation holds the write lock.
func (o *operation) watchHealth() error {
	found, confirm := o.diagnose(), settleTime+o.monitor.Interval
	o.monitor.doubted = sortedKeys(found.Impaired)
	return o.recordHealth(found, func(server *state.Server) bool {
		damper := &o.links[server.Name].damper
		if !o.answers(server.Name) {
			damper.Interrupt()
			return server.Impaired != ""
		}
		return damper.Observe(o.now, found.Impaired[server.Name] != "", server.Impaired != "", confirm)
	})
}

// undecided returns the servers that show a fault, and are not yet stored as impaired.
func (r *Reconciler) undecided() []string {
	return slices.DeleteFunc(slices.Clone(r.monitor.doubted), func(name string) bool { return r.stored.State.Servers[name].Down() })
}

// survey does for one command what watchHealth does for Watch. It asks the agents unless they have just been.
func (o *operation) survey(fresh bool) error {
	if o.monitor != nil {
		o.monitor.doubted = sortedKeys(o.diagnose().Impaired)
		return nil
	}
	if !fresh {
		o.pulse(o.notLost(sortedKeys(o.links)))
	}
	first := o.diagnose()
	if slices.ContainsFunc(sortedKeys(first.Unreached), func(name string) bool { return first.Impaired[name] != "" && !o.stored.State.Servers[name].Down() }) {
		if err := o.sleep(settleTime); err != nil {
			return err
		}
		o.pulse(o.notLost(sortedKeys(o.links)))
	}
	_, err := locked(o, func() (any, error) {
		found := o.diagnose()
		return nil, o.recordHealth(found, func(server *state.Server) bool {
			if !o.answers(server.Name) {
				return server.Impaired != ""
			}
			return found.Impaired[server.Name] != "" && (first.Impaired[server.Name] != "" || server.Impaired != "")
		})
	})
	return err
}

// recordHealth stores which servers are impaired, and whom each is to probe. The operation holds the write lock.
func (o *operation) recordHealth(found health.Diagnosis, impaired func(*state.Server) bool) error {
	current := o.stored.State
	t := withoutBound(o.transaction(state.Update{Servers: map[string]*state.Server{}}))
	listed := slices.DeleteFunc(current.RankedServers(), func(server *state.Server) bool { return server.Retired })
	for i, server := range listed {
		is := impaired(server)
		if is == (server.Impaired != "") {
			continue
		}
		changed, event := *server, service.Event{Kind: service.EventRecovered, Server: server.Name, Message: "it works again, and can take VNFs"}
		if changed.Impaired = ""; is {
			changed.Impaired = found.Impaired[server.Name]
			event.Kind, event.Message = service.EventImpaired, changed.Impaired
		}
		listed[i], t.Servers[server.Name], t.Events = &changed, &changed, append(t.Events, event)
	}
	o.assignWitnesses(t, listed, nil, found.Unreached)
	if len(t.Servers) == 0 || o.isSuperseded() {
		return nil
	}
	return o.commit(t)
}

// assignWitnesses adds to a transaction the servers whose witnesses must change. Statuses, if given, take the place of the links'.
// An impaired server also goes on probing the peers that it could not reach, or moving its VNFs would make the fault seem gone.
func (r *Reconciler) assignWitnesses(t *records.Transaction, listed []*state.Server, statuses map[string]*api.Status, unreached map[string][]string) {
	var ring []*state.Server
	for _, server := range listed {
		status := statuses[server.Name]
		if l := r.links[server.Name]; status == nil && l != nil {
			status = l.status
		}
		if status == nil && len(server.Witnesses) > 0 || status != nil && health.Probes(status) {
			ring = append(ring, server)
		}
	}
	wanted := make(map[string][]string, len(ring))
	for i, server := range ring {
		witnesses := health.Witnesses(ring, i)
		if server.Impaired != "" {
			more := slices.Clone(server.Witnesses)
			for _, peer := range unreached[server.Name] {
				more = append(more, r.stored.State.Servers[peer].DataAddress())
			}
			for _, address := range more {
				if len(witnesses) < mostWitnesses && !slices.Contains(witnesses, address) {
					witnesses = append(witnesses, address)
				}
			}
			slices.Sort(witnesses)
		}
		wanted[server.Name] = witnesses
	}
	t.Servers = maps.Clone(t.Servers)
	for _, server := range listed {
		if !slices.Equal(server.Witnesses, wanted[server.Name]) {
			t.Servers[server.Name] = new(*server)
			t.Servers[server.Name].Witnesses = wanted[server.Name]
		}
	}
}

// showsTrouble reports whether a server's own status gives reason for a survey.
func (l *link) showsTrouble() bool {
	return l.fault() != "" || l.status != nil && (l.status.Fault != "" || l.status.LinkDown || health.HearsSilence(l.status))
}
