package observe

import (
	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// Measured pairs the deployed VNFs with their readings. One whose agent does not answer has none.
func (v *View) Measured(answers []Answer[api.Readings]) []feedback.VNF {
	servers, readings := map[string]*state.Server{}, map[Process][]feedback.Reading{}
	for i, a := range answers {
		if servers[v.Names[i]] = v.servers[i]; checkFresh(a) != nil {
			continue
		}
		byService := feedback.ReadingsByService(a.Value)
		for _, vnf := range a.Value.Samples[len(a.Value.Samples)-1].VNFs {
			readings[Process{v.Names[i], vnf.Flow, vnf.ServiceID, vnf.Position}] = withoutSharedPool(byService[vnf.ServiceID], v.servers[i].Inventory)
		}
	}
	var vnfs []feedback.VNF
	for _, chain := range v.Chains {
		for index, vnf := range chain.VNFs {
			if own, server := readings[ProcessOf(report.VNF(chain, index))], servers[vnf.Server]; len(own) > 0 {
				position, _ := chain.Flow.Locate(index)
				vnfs = append(vnfs, feedback.VNF{
					Flow: &chain.Flow, Position: position, Server: &server.Server, Readings: own,
					Cores: int(v.Demand(chain, index)[spec.Cores]), Polling: server.Inventory != nil && server.Inventory.Platform.Polling,
				})
			}
		}
	}
	return vnfs
}

// withoutSharedPool takes off the platform's hugepages, which every NF maps and the server's capacity already leaves out.
func withoutSharedPool(readings []feedback.Reading, inventory *api.Inventory) []feedback.Reading {
	if inventory == nil {
		return readings
	}
	for i := range readings {
		readings[i].HugepagesKB -= min(readings[i].HugepagesKB, inventory.Platform.HugepageBytes/1024)
	}
	return readings
}
