package placement

import (
	"context"
	"slices"
)

// subproblem returns the task of putting some unplaced VNFs, given in order,
// in the room that the draft leaves on some servers.
func (d *draft) subproblem(vnfs, servers []int) *Problem {
	sub := &Problem{Resources: d.Resources}
	for _, i := range servers {
		server := d.Servers[i]
		server.Capacity = make([]float64, len(d.Resources))
		for k := range server.Capacity {
			server.Capacity[k] = d.ledger.free(i, k)
		}
		sub.Servers = append(sub.Servers, server)
	}
	// Kinds and sets stay shared where they can, since the solvers pool by them.
	type variant struct {
		kind    int
		allowed *ServerSet
	}
	kinds, sets := map[variant]int{}, map[restriction]*ServerSet{}
	for at, j := range vnfs {
		rule := d.restrictionOf(j)
		if _, known := sets[rule]; !known {
			sets[rule] = d.narrow(j, rule, servers)
		}
		key := variant{d.VNFs[j], sets[rule]}
		if _, known := kinds[key]; !known {
			kinds[key] = len(sub.Kinds)
			sub.Kinds = append(sub.Kinds, Kind{Cost: d.kindOf(j).Cost, Demand: d.kindOf(j).Demand, Allowed: key.allowed})
		}
		sub.VNFs = append(sub.VNFs, kinds[key])
		if at == 0 || d.flowIndex(j) < 0 || d.flowIndex(j) != d.flowIndex(vnfs[at-1]) {
			sub.Flows = append(sub.Flows, Flow{First: at, Spread: d.spreadFlow[j] >= 0})
		}
		sub.Flows[len(sub.Flows)-1].Length++
	}
	return sub
}

// A restriction is what keeps a VNF from servers: its kind's set, and the placed VNFs of a spread flow, or -1.
type restriction struct {
	allowed *ServerSet
	flow    int
}

func (d *draft) restrictionOf(vnf int) restriction {
	rule := restriction{allowed: d.kindOf(vnf).Allowed, flow: -1}
	first, end := d.peers(vnf)
	if slices.ContainsFunc(d.at[first:end], func(server int) bool { return server != Unplaced }) {
		rule.flow = d.spreadFlow[vnf]
	}
	return rule
}

// narrow returns the indexes into servers of those that a VNF may use.
func (d *draft) narrow(vnf int, rule restriction, servers []int) *ServerSet {
	if rule.allowed == nil && rule.flow < 0 {
		return nil
	}
	return selectServers(len(servers), func(i int) bool {
		return rule.allowed.Has(servers[i]) && d.peerOn(vnf, servers[i]) < 0
	})
}

// solvePart solves a subproblem and, if that succeeds, puts its VNFs where the answer says.
func (d *draft) solvePart(ctx context.Context, sub *Problem, vnfs, servers []int, o Options) error {
	o.Reserve, o.SkipBound = 0, true
	result, err := Solve(ctx, sub, o)
	if err != nil {
		return err
	}
	for at, j := range vnfs {
		d.put(j, servers[result.Assignment[at]])
	}
	return nil
}
