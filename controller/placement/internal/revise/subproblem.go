package revise

import (
	"context"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// subproblem returns the task of putting some unplaced VNFs, given in order,
// in the room that the draft leaves on some servers.
// Both lists must have been widened. A VNF that is placed stays where it is, and needs and costs nothing more.
func (d *Draft) subproblem(vnfs, servers []int) *model.Problem {
	sub := &model.Problem{Resources: d.problem.Resources}
	for _, i := range servers {
		server := d.Hosts[i].Server
		server.Capacity = make([]float64, len(d.problem.Resources))
		for k := range server.Capacity {
			server.Capacity[k] = d.Hosts[i].Free(k)
		}
		sub.Servers = append(sub.Servers, server)
	}
	// Kinds and sets stay shared where they can, since the solvers pool by them.
	type variant struct {
		kind    int
		allowed *model.ServerSet
	}
	kinds, sets := map[variant]int{}, map[restriction]*model.ServerSet{}
	for at, j := range vnfs {
		rule := d.restrictionOf(j)
		if _, known := sets[rule]; !known {
			sets[rule] = d.narrow(j, rule, servers)
		}
		key, kind := variant{d.VNFs[j].Class, sets[rule]}, model.Kind{Cost: d.VNFs[j].Cost, Demand: d.VNFs[j].Demand, Allowed: sets[rule]}
		if rule.pin != model.Unplaced {
			key.kind, kind.Cost, kind.Demand = -1, []float64{0}, make([]float64, len(sub.Resources))
		}
		if _, known := kinds[key]; !known {
			kinds[key], sub.Kinds = len(sub.Kinds), append(sub.Kinds, kind)
		}
		sub.VNFs = append(sub.VNFs, kinds[key])
		if at == 0 || model.FlowOf(d.problem, j) < 0 || model.FlowOf(d.problem, j) != model.FlowOf(d.problem, vnfs[at-1]) {
			sub.Flows = append(sub.Flows, model.Flow{First: at, Spread: d.in.GroupOf[j] != model.NoGroup})
		}
		sub.Flows[len(sub.Flows)-1].Length++
	}
	if d.Wires != nil {
		d.couple(sub, vnfs, servers)
	}
	return sub
}

// A restriction is what keeps a VNF from servers: its kind's set, and the placed VNFs of a spread flow, or -1.
// Its pin is the server of a VNF that has one.
type restriction struct {
	allowed   *model.ServerSet
	flow, pin int
}

func (d *Draft) restrictionOf(vnf int) restriction {
	rule := restriction{allowed: d.VNFs[vnf].Allowed, flow: -1, pin: d.VNFs[vnf].Host}
	// A coupled subproblem has whole flows, and so sees to Spread itself.
	if g := d.in.GroupOf[vnf]; g != model.NoGroup && d.Wires == nil {
		peers := d.VNFs[d.in.Groups[g].First:][:d.in.Groups[g].Length]
		if slices.ContainsFunc(peers, func(v model.VNF) bool { return v.Host != model.Unplaced }) {
			rule.flow = g
		}
	}
	return rule
}

// narrow returns the indexes into servers of those that a VNF may use.
func (d *Draft) narrow(vnf int, rule restriction, servers []int) *model.ServerSet {
	if rule.allowed == nil && rule.flow < 0 && rule.pin == model.Unplaced {
		return nil
	}
	return model.SelectServers(len(servers), func(i int) bool {
		if rule.pin != model.Unplaced {
			return servers[i] == rule.pin
		}
		return rule.allowed.Has(servers[i]) && (rule.flow < 0 || d.Conflict(vnf, servers[i]) < 0)
	})
}

// solvePart solves a subproblem and, if that succeeds, puts its VNFs where the answer says.
func (d *Draft) solvePart(ctx context.Context, sub *model.Problem, vnfs, servers []int, solve Solver) error {
	assignment, err := solve(ctx, sub)
	if err != nil {
		return err
	}
	for at, j := range vnfs {
		if d.VNFs[j].Host == model.Unplaced {
			d.put(j, servers[assignment[at]])
		}
	}
	return nil
}
