package observe

import (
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

// Top sets measured use beside declared use. It takes no answers from retired servers. If windowed, it adds the maxima and the samples.
func (v *View) Top(answers []Answer[api.Readings], windowed bool) *service.Top {
	loads := report.Loads(v.Deployed)
	top := &service.Top{VNFs: []service.VNFUsage{}, Servers: []service.ServerUsage{}, Flows: v.flowUsages(answers)}
	usages := map[Process]*service.VNFUsage{}
	for i, a := range answers {
		if err := checkFresh(a); err != nil {
			top.Unread = append(top.Unread, service.Unread{Server: v.Names[i], Reason: err.Error()})
			continue
		}
		server := serverUsage(a.Value, windowed)
		server.Name, server.Declared, server.Capacity = v.Names[i], loads[i].Used, loads[i].Capacity
		server.Polling = v.servers[i].Inventory != nil && v.servers[i].Inventory.Platform.Polling
		top.Servers = append(top.Servers, server)
		addVNFUsages(usages, server.Name, a.Value.Samples, windowed)
	}
	for _, chain := range v.Chains {
		for index := range chain.VNFs {
			vnf := report.VNF(chain, index)
			if usage := usages[ProcessOf(vnf)]; usage != nil {
				usage.VNF, usage.Declared = vnf, v.Demand(chain, index)
				top.VNFs = append(top.VNFs, *usage)
			}
		}
	}
	return top
}

func checkFresh(a Answer[api.Readings]) error {
	if a.Err != nil {
		return a.Err
	}
	if len(a.Value.Samples) == 0 {
		return errors.New("its agent has taken no sample yet")
	}
	if newest := a.Value.Samples[len(a.Value.Samples)-1]; a.Value.Age > max(leastStaleAge, staleIntervals*newest.Interval) {
		return fmt.Errorf("its newest sample is %v old", a.Value.Age.Round(time.Second))
	}
	return nil
}

func serverUsage(readings *api.Readings, windowed bool) service.ServerUsage {
	newest := readings.Samples[len(readings.Samples)-1]
	usage := service.ServerUsage{
		Usage: newest.Server, HostCPUs: readings.HostCPUs, Daemons: append([]api.DaemonReading{}, newest.Daemons...), Drops: newest.Drops,
		LinkDown: newest.LinkDown,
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
func addVNFUsages(usages map[Process]*service.VNFUsage, server string, samples []api.Sample, windowed bool) {
	key := func(r api.VNFReading) Process { return Process{server, r.Flow, r.ServiceID, r.Position} }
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
