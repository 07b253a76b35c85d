package observe

import (
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/health"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// Status says what runs, and why anything does not.
func (v *View) Status(answers []Answer[api.Status]) *service.Status {
	status := &service.Status{
		LowerBound: v.header.LowerBound, Generation: v.header.Generation, Changing: v.changing,
		Servers: []service.ServerStatus{}, Flows: []service.Flow{}, VNFs: v.vnfStatuses(answers),
	}
	status.Cost = v.Cost()
	status.Links, status.LinkCost = report.Links(v.Model, v.Assignment)
	loads, found := report.Loads(v.Deployed), v.diagnose(answers)
	for i, server := range v.servers {
		described := v.serverStatus(server, answers[i], found)
		if i < len(loads) { // the retired servers come last, and have none
			described.ServerLoad = loads[i]
		}
		status.Servers = append(status.Servers, described)
	}
	for _, chain := range v.Chains {
		status.Flows = append(status.Flows, report.Flow(v.Model, chain))
	}
	for i, flow := range status.Flows {
		if ingress := v.entering[flow.Name]; ingress != nil {
			status.Flows[i].Ingress = ingress
		}
	}
	return status
}

// diagnose finds the faults that are not stored yet, or that nothing stores, since serve is not running.
func (v *View) diagnose(answers []Answer[api.Status]) health.Diagnosis {
	var reports []health.Report
	for i, server := range v.servers {
		if answers[i].Err == nil && !server.Retired {
			reports = append(reports, health.Report{Server: server, Status: answers[i].Value})
		}
	}
	return health.Diagnose(reports, func(server string) bool {
		return slices.ContainsFunc(v.Chains, func(chain *state.Chain) bool { return chain.Pins(server) })
	})
}

func (v *View) serverStatus(server *state.Server, a Answer[api.Status], found health.Diagnosis) service.ServerStatus {
	s := service.ServerStatus{State: service.ServerReady, Agent: server.Agent, Type: server.Type}
	s.Name, s.Unreached = server.Name, found.Unreached[server.Name]
	if inventory := server.Inventory; inventory != nil {
		s.Platform, s.DataAddress = inventory.Platform.Name, inventory.Platform.DataAddress
		s.Cores, s.FoldedOnto = capacity.OfferedCPUs(inventory), inventory.FoldedOnto
	}
	if a.Err != nil {
		s.Reason = a.Err.Error()
	} else {
		s.AgentPID, s.Daemons, s.NICDrops = a.Value.AgentPID, a.Value.Daemons, a.Value.NICDrops
	}
	switch {
	case server.Retired:
		s.State = service.ServerRetired
	case server.Lost:
		s.State = service.ServerLost
	case a.Err != nil:
		s.State = service.ServerUnreachable
	case IsForeign(a.Value, v.header.Owner):
		s.State, s.Reason = service.ServerForeign, "its agent obeys another state"
	case found.Impaired[server.Name] != "":
		s.State, s.Reason = service.ServerImpaired, found.Impaired[server.Name]
	case server.Impaired != "":
		s.State, s.Reason = service.ServerImpaired, "when it was closed, "+server.Impaired+"; serve opens it once it has worked for a while, and so does the next change"
	case server.Drained:
		s.State = service.ServerDrained
	case server.Cordoned:
		s.State = service.ServerCordoned
	}
	if unexplained := slices.DeleteFunc(slices.Clone(s.Unreached), func(peer string) bool { return found.Impaired[peer] != "" }); s.Reason == "" && len(unexplained) > 0 {
		s.Reason = "no packet passes between it and " + report.Abridge(unexplained) + ", and no other server tells which end is at fault"
	}
	return s
}

// vnfStatuses lists the VNFs that should run, and then any others that do.
func (v *View) vnfStatuses(answers []Answer[api.Status]) []service.VNFStatus {
	var found []service.VNFStatus
	index, silent := map[Process]int{}, map[string]bool{}
	for i, a := range answers {
		silent[v.Names[i]] = a.Err != nil
		if a.Err != nil || IsForeign(a.Value, v.header.Owner) {
			continue
		}
		for _, vnf := range a.Value.VNFs {
			status := describeVNF(v.Names[i], vnf)
			if vnf.State != api.Stopping {
				index[ProcessOf(status.VNF)] = len(found)
			}
			found = append(found, status)
		}
	}
	statuses, listed := []service.VNFStatus{}, make([]bool, len(found))
	for _, chain := range v.Chains {
		for at := range chain.VNFs {
			status := service.VNFStatus{VNF: report.VNF(chain, at), State: service.VNFMissing}
			if i, runs := index[ProcessOf(status.VNF)]; runs {
				found[i].Position, found[i].Replica, found[i].Replicas = status.Position, status.Replica, status.Replicas
				status, listed[i] = found[i], true
			} else if silent[status.Server] {
				status.State = service.VNFUnknown
			} else if v.busy[status.Flow] {
				status.State, status.Reason = api.Pending, "it waits for its wave"
			}
			statuses = append(statuses, status)
		}
	}
	for i, status := range found {
		if listed[i] {
			continue
		}
		if !v.busy[status.Flow] && status.State != api.Stopping {
			status.State = service.VNFStale
		}
		statuses = append(statuses, status)
	}
	return statuses
}

func describeVNF(server string, vnf api.VNFStatus) service.VNFStatus {
	return service.VNFStatus{
		VNF:   service.VNF{Flow: vnf.Flow, Position: vnf.Position, ID: vnf.Position, Function: vnf.Function, Server: server, CoreList: vnf.CoreList, ServiceID: vnf.ServiceID},
		State: vnf.State, PID: vnf.PID, Since: vnf.Since, Restarts: vnf.Restarts, Repins: vnf.Repins, Reason: vnf.Reason, LastLines: vnf.LastLines,
		LastFailure: vnf.LastFailure, Warning: vnf.Warning,
	}
}
