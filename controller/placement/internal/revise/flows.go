package revise

import (
	"cmp"
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

// In a coupled problem, what breaks a rule or finds no room is often a whole flow, and this file lays those anew.

// chainLayer lays out whole flows on a draft.
type chainLayer struct {
	*layout.Finder
	// moveCharge is more than any two layouts of a flow differ in cost.
	moveCharge float64
}

// mendFlows lays anew the flows that take too long, and then those that cross an overloaded link, the heaviest first,
// until none is left. If that is not enough, it expels the flows that are still to blame.
func (d *Draft) mendFlows(ctx context.Context) {
	var crossing []*model.Route
	overloads := func(route *model.Route) bool { return d.Wires.Overloads(route, d.Layout(route)) }
	for f := range d.in.Routes {
		if route := &d.in.Routes[f]; route.Late(d.in.Tree, d.Layout(route)) {
			if d.blame(route, MoveLatency); ctx.Err() != nil || !d.relay(route, 0, false) {
				d.expelFlow(route)
			}
		} else if overloads(route) {
			d.blame(route, MoveLink)
			crossing = append(crossing, route)
		}
	}
	slices.SortStableFunc(crossing, func(a, b *model.Route) int { return cmp.Compare(b.Load(true), a.Load(true)) })
	for _, route := range crossing {
		if ctx.Err() == nil && overloads(route) {
			d.relay(route, 0, false)
		}
	}
	for _, route := range slices.DeleteFunc(crossing, func(route *model.Route) bool { return !overloads(route) }) {
		d.expelFlow(route)
	}
}

// blame gives a reason to whichever of a flow's VNFs will move, unless they have one.
func (d *Draft) blame(route *model.Route, reason MoveReason) {
	for vnf := route.First; vnf < route.First+route.Length; vnf++ {
		d.reasons[vnf] = cmp.Or(d.reasons[vnf], reason)
	}
}

func (d *Draft) expelFlow(route *model.Route) {
	for vnf := route.First; vnf < route.First+route.Length; vnf++ {
		d.put(vnf, model.Unplaced)
	}
}

// relay gives a flow the layout that fits and moves the fewest of its running VNFs, or none if they are
// pinned. The cluster's prices count at a weight. If there is no such layout, it changes nothing and reports false.
func (d *Draft) relay(route *model.Route, weight float64, pinned bool) bool {
	if d.layer.Finder == nil {
		d.layer = chainLayer{layout.NewFinder(d.in.Servers, d.in.Tree), 2 * model.Ceiling(d.in)}
		d.layer.Among(model.Indexes(len(d.Hosts)))
	}
	former := slices.Clone(d.Layout(route))
	d.Lift(route)
	d.layer.SetTariffs(
		func(host, k int) layout.Tariff {
			return layout.Within(d.Hosts[host].Room(k), weight*d.Cluster.Prices(host)[k])
		},
		func(link model.LinkID) layout.Tariff { return layout.Within(d.Wires.Room(link), 0) })
	found := d.layer.Cheapest(layout.Chain{Route: route, Kinds: model.AppendKinds(nil, d.problem, route.Flow), Extra: func(at, host int) float64 {
		switch {
		case former[at] == host || former[at] == model.Unplaced:
			return 0
		case pinned:
			return math.Inf(1)
		case d.home[route.First+at] == former[at]:
			return d.layer.moveCharge
		}
		return 0
	}}, layout.Thorough)
	if found.Servers == nil {
		d.Lay(route, former)
		return false
	}
	d.Lay(route, found.Servers)
	for at, host := range found.Servers {
		if host != former[at] {
			d.stamp(route.First + at)
		}
	}
	return true
}

// widen adds to some unplaced VNFs the rest of their flows, and to some servers those on which these flows have VNFs
// or ends, since a coupled subproblem needs whole ways. Both stay in order.
func (d *Draft) widen(vnfs, servers []int) (allVNFs, allServers []int) {
	if d.Wires == nil {
		return vnfs, servers
	}
	allServers = slices.Clone(servers)
	for _, vnf := range vnfs {
		if route, hosts, _ := d.RouteOf(vnf); len(allVNFs) == 0 || allVNFs[len(allVNFs)-1] < vnf {
			for at := range hosts {
				allVNFs = append(allVNFs, route.First+at)
			}
			allServers = append(append(append(allServers, hosts...), route.Traffic.Ingresses...), route.Traffic.Egresses...)
		}
	}
	slices.Sort(allServers)
	return allVNFs, slices.DeleteFunc(slices.Compact(allServers), func(server int) bool { return server == model.Unplaced })
}

// couple gives the subproblem of some whole flows their routes, and the room that other flows leave on the links.
func (d *Draft) couple(sub *model.Problem, vnfs, servers []int) {
	nodes := append(slices.Clone(servers), model.Indexes(len(d.in.Tree))[len(d.Hosts):]...)
	renumbered := func(list []int) (places []int) {
		for _, node := range list {
			at, _ := slices.BinarySearch(nodes, node)
			places = append(places, at)
		}
		return places
	}
	others, domains := &model.Wires{Tree: d.in.Tree, Load: slices.Clone(d.Wires.Load)}, map[*model.Domains]*model.Domains{}
	for f, flow := range sub.Flows {
		route, hosts, _ := d.RouteOf(vnfs[flow.First])
		others.Charge(route, route.Legs, hosts, -1)
		if route.Domains != nil && domains[route.Domains] == nil {
			domains[route.Domains] = &model.Domains{}
			for _, server := range servers {
				domains[route.Domains].Of = append(domains[route.Domains].Of, route.Domain(server))
			}
		}
		traffic := *route.Traffic
		traffic.Ingresses, traffic.Egresses = renumbered(traffic.Ingresses), renumbered(traffic.Egresses)
		sub.Flows[f].Spread, sub.Flows[f].Domains, sub.Flows[f].Traffic = route.Spread, domains[route.Domains], &traffic
	}
	sub.Network = &model.Network{}
	for _, node := range nodes {
		uplink := others.Remainder(node)
		if uplink.To != model.Root {
			uplink.To = renumbered([]int{uplink.To})[0]
		}
		sub.Network.Uplinks = append(sub.Network.Uplinks, uplink)
	}
}
