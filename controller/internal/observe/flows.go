package observe

import (
	"cmp"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/nfvm/steering"
)

// flowUsages sums what the servers have counted of each flow. It takes the answers of Top.
func (v *View) flowUsages(answers []Answer[api.Readings]) []service.FlowUsage {
	counted, readings := map[string]bool{}, map[steering.Hop][]pathReading{}
	for i, a := range answers {
		if checkFresh(a) != nil {
			continue
		}
		counted[v.Names[i]] = countsPaths(a.Value)
		for _, reading := range a.Value.Paths {
			way := steering.Hop{Path: reading.Path, Reply: reading.Reply}
			readings[way] = append(readings[way], pathReading{v.Names[i], reading})
		}
	}
	var usages []service.FlowUsage
	for _, chain := range v.Chains {
		uncounted := slices.DeleteFunc(chain.Servers(), func(server string) bool { return counted[server] || !chain.Needs(server) })
		for _, reply := range []bool{false, true} {
			if !reply || chain.Flow.Symmetric {
				usage := sumPath(readings[steering.Hop{Path: chain.Path, Reply: reply}])
				if usage.Flow, usage.Reply = chain.Flow.Name, reply; len(uncounted) > 0 {
					usage.Uncounted, usage.Unaccounted = uncounted, 0
				}
				usages = append(usages, usage)
			}
		}
	}
	return usages
}

// countsPaths is false where VNFs have had packets and steering has counted none, as that of the first release never does.
func countsPaths(readings *api.Readings) bool {
	vnfs := readings.Samples[len(readings.Samples)-1].VNFs
	return len(readings.Paths) > 0 || !slices.ContainsFunc(vnfs, func(vnf api.VNFReading) bool { return vnf.Traffic != nil && vnf.Traffic.ReceivedPPS > 0 })
}

type pathReading struct {
	server string
	api.PathReading
}

func sumPath(readings []pathReading) service.FlowUsage {
	sum, dropped := service.FlowUsage{Rates: &api.PathRates{}}, uint64(0)
	for _, r := range readings {
		sum.InPackets, sum.InBytes = sum.InPackets+r.InPackets, sum.InBytes+r.InBytes
		sum.OutPackets, sum.OutBytes = sum.OutPackets+r.OutPackets, sum.OutBytes+r.OutBytes
		if r.Rates == nil || sum.Rates == nil {
			sum.Rates = nil
		} else {
			sum.Rates.InPPS, sum.Rates.InBPS = sum.Rates.InPPS+r.Rates.InPPS, sum.Rates.InBPS+r.Rates.InBPS
			sum.Rates.OutPPS, sum.Rates.OutBPS = sum.Rates.OutPPS+r.Rates.OutPPS, sum.Rates.OutBPS+r.Rates.OutBPS
		}
		for reason, packets := range r.Drops {
			sum.Losses, dropped = append(sum.Losses, service.Loss{Server: r.server, Reason: reason, Packets: packets}), dropped+packets
		}
	}
	slices.SortFunc(sum.Losses, func(a, b service.Loss) int {
		return cmp.Or(cmp.Compare(b.Packets, a.Packets), cmp.Compare(a.Server, b.Server), cmp.Compare(a.Reason, b.Reason))
	})
	sum.Unaccounted = sum.InPackets - min(sum.InPackets, sum.OutPackets+dropped)
	return sum
}
