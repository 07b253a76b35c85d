package cluster

import (
	"context"
	"fmt"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// view is the state as of one moment, for a request that changes nothing.
type view struct {
	*capacity.Deployed
	servers  []*state.Server
	names    []string
	progress *state.Progress
	header   header
}

func (c *Controller) view() *view {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	v := &view{Deployed: capacity.Declared(c.state), servers: c.state.RankedServers(), progress: c.state.Progress, header: c.header}
	if v.header.LowerBound == 0 && c.bound.generation == c.header.Generation {
		v.header.LowerBound = c.bound.value
	}
	for _, server := range v.servers {
		v.names = append(v.names, server.Name)
	}
	return v
}

type answer[T any] struct {
	value *T
	err   error
}

// askAll puts one question to some servers' agents.
func askAll[T any](ctx context.Context, c *Controller, servers []string, ask func(context.Context, *link) (T, error)) []answer[T] {
	return inParallel(servers, func(name string) answer[T] {
		l := c.link(name)
		if l == nil {
			return answer[T]{err: fmt.Errorf("server %s has left the deployment", name)}
		}
		if err := c.knownSilent(l); err != nil {
			return answer[T]{err: err}
		}
		value, err := call(ctx, l, 0, func(ctx context.Context) (T, error) { return ask(ctx, l) })
		if err != nil {
			return answer[T]{err: err}
		}
		return answer[T]{value: &value}
	})
}

func (c *Controller) askStatuses(ctx context.Context, servers []string) []answer[api.Status] {
	return askAll(ctx, c, servers, func(ctx context.Context, l *link) (api.Status, error) { return l.client.Status(ctx, 0) })
}

// Status implements service.Service. An agent that does not answer is part of the answer, not an error.
func (c *Controller) Status(ctx context.Context) (*service.Status, error) {
	v := c.view()
	answers := c.askStatuses(ctx, v.names)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	status := &service.Status{
		LowerBound: v.header.LowerBound, Generation: v.header.Generation,
		Servers: []service.ServerStatus{}, Flows: []service.Flow{}, VNFs: v.vnfStatuses(answers),
	}
	if v.progress != nil {
		status.Changing = v.progress.String()
	}
	status.Cost = v.Cost()
	loads := report.Loads(v.Deployed)
	for i, server := range v.servers {
		described := v.serverStatus(server, answers[i])
		if i < len(loads) { // the retired servers come last, and have none
			described.ServerLoad = loads[i]
		}
		status.Servers = append(status.Servers, described)
	}
	for _, chain := range v.Chains {
		status.Flows = append(status.Flows, report.Flow(chain))
	}
	return status, nil
}

func (v *view) serverStatus(server *state.Server, a answer[api.Status]) service.ServerStatus {
	s := service.ServerStatus{State: service.ServerReady, Agent: server.Agent, Type: server.Type}
	s.Name = server.Name
	if inventory := server.Inventory; inventory != nil {
		s.Platform, s.DataAddress = inventory.Platform.Name, inventory.Platform.DataAddress
		s.Cores, s.FoldedOnto = capacity.OfferedCPUs(inventory), inventory.FoldedOnto
	}
	if a.err != nil {
		s.Reason = a.err.Error()
	} else {
		s.AgentPID, s.Daemons = a.value.AgentPID, a.value.Daemons
	}
	switch {
	case server.Retired:
		s.State = service.ServerRetired
	case server.Lost:
		s.State = service.ServerLost
	case a.err != nil:
		s.State = service.ServerUnreachable
	case isForeign(a.value, v.header.Owner):
		s.State, s.Reason = service.ServerForeign, "its agent obeys another state"
	case server.Drained:
		s.State = service.ServerDrained
	}
	return s
}

// processKey tells a VNF from one that had its service ID before it.
type processKey struct {
	server, flow  string
	serviceID, id int
}

func keyOf(vnf service.VNF) processKey {
	return processKey{vnf.Server, vnf.Flow, vnf.ServiceID, vnf.ID}
}

// vnfStatuses lists the VNFs that should run, and then any others that do.
func (v *view) vnfStatuses(answers []answer[api.Status]) []service.VNFStatus {
	var found []service.VNFStatus
	index, silent := map[processKey]int{}, map[string]bool{}
	for i, a := range answers {
		silent[v.names[i]] = a.err != nil
		if a.err != nil || isForeign(a.value, v.header.Owner) {
			continue
		}
		for _, vnf := range a.value.VNFs {
			status := describeVNF(v.names[i], vnf)
			if vnf.State != api.Stopping {
				index[keyOf(status.VNF)] = len(found)
			}
			found = append(found, status)
		}
	}
	statuses, listed := []service.VNFStatus{}, make([]bool, len(found))
	for _, chain := range v.Chains {
		for position := range chain.VNFs {
			status := service.VNFStatus{VNF: report.VNF(chain, position), State: service.VNFMissing}
			if i, runs := index[keyOf(status.VNF)]; runs {
				status, listed[i] = found[i], true
				status.Position = position
			} else if silent[status.Server] {
				status.State = service.VNFUnknown
			} else if v.progress != nil {
				status.State, status.Reason = api.Pending, "it waits for its wave"
			}
			statuses = append(statuses, status)
		}
	}
	for i, status := range found {
		if listed[i] {
			continue
		}
		if v.progress == nil && status.State != api.Stopping {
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
	}
}
