package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
)

const (
	// A reading is stale once it is this many sampling intervals old, and at least leastStaleAge.
	staleIntervals = 5
	leastStaleAge  = 10 * time.Second
)

func (c *Controller) askReadings(ctx context.Context, servers []string, window time.Duration) []answer[api.Readings] {
	return askAll(ctx, c, servers, func(ctx context.Context, l *link) (api.Readings, error) { return l.client.Readings(ctx, window) })
}

// Top implements service.Service.
func (c *Controller) Top(ctx context.Context, request service.TopRequest) (*service.Top, error) {
	if request.Window < 0 {
		return nil, service.Errorf(service.CodeInvalid, "the window %v is negative", request.Window)
	}
	v := c.view()
	loads := report.Loads(v.Deployed)
	answers := c.askReadings(ctx, v.names[:len(loads)], request.Window)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	top := &service.Top{VNFs: []service.VNFUsage{}, Servers: []service.ServerUsage{}}
	usages := map[processKey]*service.VNFUsage{}
	for i, a := range answers {
		if err := checkFresh(a); err != nil {
			top.Unread = append(top.Unread, service.Unread{Server: v.names[i], Reason: err.Error()})
			continue
		}
		server := serverUsage(a.value, request.Window > 0)
		server.Name, server.Declared, server.Capacity = v.names[i], loads[i].Used, loads[i].Capacity
		server.Polling = v.servers[i].Inventory != nil && v.servers[i].Inventory.Platform.Polling
		top.Servers = append(top.Servers, server)
		addVNFUsages(usages, server.Name, a.value.Samples, request.Window > 0)
	}
	for _, chain := range v.Chains {
		for position := range chain.VNFs {
			vnf := report.VNF(chain, position)
			if usage := usages[keyOf(vnf)]; usage != nil {
				usage.VNF, usage.Declared = vnf, v.Demand(chain, position)
				top.VNFs = append(top.VNFs, *usage)
			}
		}
	}
	return top, nil
}

func checkFresh(a answer[api.Readings]) error {
	if a.err != nil {
		return a.err
	}
	if len(a.value.Samples) == 0 {
		return errors.New("its agent has taken no sample yet")
	}
	if newest := a.value.Samples[len(a.value.Samples)-1]; a.value.Age > max(leastStaleAge, staleIntervals*newest.Interval) {
		return fmt.Errorf("its newest sample is %v old", a.value.Age.Round(time.Second))
	}
	return nil
}

func serverUsage(readings *api.Readings, windowed bool) service.ServerUsage {
	newest := readings.Samples[len(readings.Samples)-1]
	usage := service.ServerUsage{
		Usage: newest.Server, HostCPUs: readings.HostCPUs, Daemons: append([]api.DaemonReading{}, newest.Daemons...), Drops: newest.Drops,
	}
	if windowed {
		usage.Max, usage.Samples = &api.Usage{}, readings.Samples
		for _, sample := range readings.Samples {
			raise(usage.Max, sample.Server)
		}
	}
	return usage
}

// addVNFUsages adds the VNFs of the newest sample.
func addVNFUsages(usages map[processKey]*service.VNFUsage, server string, samples []api.Sample, windowed bool) {
	key := func(r api.VNFReading) processKey { return processKey{server, r.Flow, r.ServiceID, r.Position} }
	for _, reading := range samples[len(samples)-1].VNFs {
		usages[key(reading)] = &service.VNFUsage{PID: reading.PID, Usage: reading.Usage, Traffic: reading.Traffic}
	}
	if !windowed {
		return
	}
	for _, sample := range samples {
		for _, reading := range sample.VNFs {
			if usage := usages[key(reading)]; usage != nil {
				if usage.Max == nil {
					usage.Max = &api.Usage{}
				}
				raise(usage.Max, reading.Usage)
			}
		}
	}
}

func raise(most *api.Usage, usage api.Usage) {
	*most = api.Usage{
		CPUPercent: max(most.CPUPercent, usage.CPUPercent), ResKB: max(most.ResKB, usage.ResKB), HugepagesKB: max(most.HugepagesKB, usage.HugepagesKB),
	}
}
