package traffic

import (
	"context"
	"slices"

	"mvdp/internal/trail"
)

// maxStrangers bounds the unexpected trails that are kept apart for each flow. Any further one stays misrouted.
const maxStrangers = 256

// stranger is the packets of a flow that came with one unexpected trail.
// They count as misrouted unless a replica that started during the run explains it.
type stranger struct {
	count     uint64
	latencies latencies
}

// meet returns nil once there are too many. A new one makes learnReplicas look at the deployment.
func (s *sink) meet(flow *arrivals, passed trail.Trail) *stranger {
	if flow.strangers[passed] == nil && len(flow.strangers) < maxStrangers {
		flow.strangers[passed] = &stranger{}
		select {
		case s.met <- struct{}{}:
		default:
		}
	}
	return flow.strangers[passed]
}

// learnReplicas returns, once the sink has ended, the flows with every replica that it has seen them have.
func (s *sink) learnReplicas(ctx context.Context, flows []Flow) []Flow {
	flows = slices.Clone(flows)
	for range s.met {
		if s.load.Deployed == nil {
			continue
		}
		for _, now := range s.load.Deployed(ctx) {
			if i := slices.IndexFunc(flows, func(f Flow) bool { return f.Name == now.Name && f.Reply == now.Reply }); i >= 0 {
				flows[i].Steps = withReplicas(flows[i].Steps, now.Steps)
			}
		}
	}
	return flows
}

// withReplicas adds the replicas of a later state of a chain, unless it has become another chain.
func withReplicas(known, later [][]int) [][]int {
	if len(later) != len(known) {
		return known
	}
	both := make([][]int, len(known))
	for position := range known {
		both[position] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(known[position], later[position]))))
		if len(both[position]) == len(known[position])+len(later[position]) { // they share none
			return known
		}
	}
	return both
}

// acquit counts as delivered the strangers whose trails are right for these flows.
func (s *sink) acquit(flows []Flow) {
	for i := range s.flows {
		flow := &s.flows[i]
		if len(flow.strangers) == 0 {
			continue
		}
		whole := wholeTrails(flows[i])
		for passed, packets := range flow.strangers {
			if whole[passed] {
				flow.Misrouted, flow.Delivered = flow.Misrouted-packets.count, flow.Delivered+packets.count
				flow.latencies.merge(packets.latencies)
			}
		}
	}
}
