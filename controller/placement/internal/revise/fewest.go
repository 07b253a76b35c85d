package revise

import (
	"cmp"
	"context"
	"slices"

	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
)

// reshuffleSizes bounds the VNFs times servers of each search for the fewest moves. Small ones are quick, and often enough.
var reshuffleSizes = []int{exact.MaxPairs / 64, exact.MaxPairs / 8, exact.MaxPairs}

// fewestNeighbours is how many servers such a search takes, however many VNFs they hold.
const fewestNeighbours = 4

// reshuffle places the unplaced VNFs by a search in which those on other servers may move too, at a charge.
func (d *Draft) reshuffle(ctx context.Context, solve Solver) error {
	if exact.Suits(d.problem) {
		return d.solveForFewestMoves(ctx, model.Indexes(len(d.Hosts)), solve)
	}
	stuck := d.unplaced()
	for attempt, pairs := range reshuffleSizes {
		if err := d.solveForFewestMoves(ctx, d.neighbourhood(stuck, pairs, fewestNeighbours<<attempt), solve); !isNoFit(err) {
			return err
		}
	}
	// A proof that nothing fits on some of the servers says nothing of the whole cluster, so the error is not Proved.
	return &model.NoFitError{VNF: stuck[0], Flow: model.FlowOf(d.problem, stuck[0]), Shortages: d.Cluster.NearestMiss(&d.VNFs[stuck[0]].Kind)}
}

// tryFewerMoves searches the whole problem, and keeps the draft unless it finds one with fewer moves.
func (d *Draft) tryFewerMoves(ctx context.Context, solve Solver) {
	moves, restore := d.countMoves(), d.snapshot()
	if d.solveForFewestMoves(ctx, model.Indexes(len(d.Hosts)), solve) == nil && d.countMoves() >= moves {
		restore()
	}
}

// snapshot returns a function that undoes all later changes.
func (d *Draft) snapshot() (restore func()) {
	at, placedAt := d.Assignment(), slices.Clone(d.placedAt)
	return func() {
		for j, server := range at {
			if d.VNFs[j].Host != server {
				d.put(j, server)
			}
		}
		copy(d.placedAt, placedAt)
	}
}

// solveForFewestMoves places anew the unplaced VNFs and all those on some servers. If it fails, it changes nothing.
func (d *Draft) solveForFewestMoves(ctx context.Context, servers []int, solve Solver) error {
	restore := d.snapshot()
	for _, server := range servers {
		for len(d.Hosts[server].VNFs) > 0 {
			d.put(d.Hosts[server].VNFs[0], model.Unplaced)
		}
	}
	vnfs, servers := d.widen(d.unplaced(), servers)
	sub := d.chargeForMoves(d.subproblem(vnfs, servers), vnfs, servers)
	err := d.solvePart(ctx, sub, vnfs, servers, solve)
	if err != nil {
		restore()
	}
	return err
}

// neighbourhood returns, in order, the servers for a search of some size. The stuck VNFs
// take turns to add the roomiest server that could hold them, and so do the VNFs on those that
// have other restrictions, since they might have to make way. Every other turn adds the roomiest of all.
func (d *Draft) neighbourhood(stuck []int, pairs, fewest int) []int {
	var servers []int
	rest, choosers, vnfs := d.roomiestFirst(), slices.Clone(stuck), len(stuck)
	for len(rest) > 0 {
		at := 0
		if len(servers)%2 == 0 && len(choosers) > 0 {
			chooser := choosers[0]
			choosers = choosers[1:]
			if at = slices.IndexFunc(rest, func(server int) bool { return d.Eligible(chooser, server) }); at < 0 {
				continue
			}
			restricted := slices.DeleteFunc(slices.Clone(d.Hosts[rest[at]].VNFs), func(j int) bool { return d.VNFs[j].Allowed == d.VNFs[chooser].Allowed })
			choosers = append(append(choosers, restricted...), chooser)
		}
		if vnfs += len(d.Hosts[rest[at]].VNFs); len(servers) >= fewest && vnfs*(len(servers)+1) > pairs {
			break
		}
		servers = append(servers, rest[at])
		rest = slices.Delete(rest, at, at+1)
	}
	slices.Sort(servers)
	return servers
}

// roomiestFirst sorts the servers that some VNF may use by their free room.
func (d *Draft) roomiestFirst() []int {
	unit, room := model.LargestCapacities(d.problem), make([]float64, len(d.Hosts))
	for i := range room {
		for k := range unit {
			room[i] += d.Hosts[i].Free(k) / unit[k]
		}
	}
	servers := slices.DeleteFunc(model.Indexes(len(d.Hosts)), func(server int) bool {
		return !slices.ContainsFunc(d.in.Classes, func(class model.Class) bool { return class.Allowed.Has(server) })
	})
	slices.SortStableFunc(servers, func(a, b int) int { return cmp.Compare(room[b], room[a]) })
	return servers
}

// chargeForMoves rewrites a subproblem, which it uses up, so that its optimum moves the fewest
// running VNFs, and is the cheapest of those. Each server becomes a type of its own.
func (d *Draft) chargeForMoves(sub *model.Problem, vnfs, servers []int) *model.Problem {
	charged := &model.Problem{Resources: sub.Resources, Flows: sub.Flows}
	for i, server := range sub.Servers {
		charged.Servers = append(charged.Servers, model.Server{Type: i, Price: 1, Capacity: server.Capacity})
	}
	charge := 0.0 // more than all other costs can differ by
	for at := range vnfs {
		kind := model.Kind{Allowed: sub.Kinds[sub.VNFs[at]].Allowed}
		for i := range sub.Servers {
			kind.Cost, kind.Demand = append(kind.Cost, sub.Cost(at, i)), append(kind.Demand, sub.Demand(at, i)...)
		}
		charge += 2 * (slices.Max(kind.Cost) - slices.Min(kind.Cost))
		charged.VNFs, charged.Kinds = append(charged.VNFs, at), append(charged.Kinds, kind)
	}
	if sub.Network != nil {
		charge += 2 * model.DearestWays(sub)
	}
	if charge == 0 {
		charge = 1
	}
	if charged.Network = sub.Network; sub.Network != nil {
		for node := range sub.Network.Uplinks {
			charged.Network.Uplinks[node].Cost /= charge
		}
	}
	for at, j := range vnfs {
		costs := charged.Kinds[at].Cost
		least := slices.Min(costs)
		for i, server := range servers {
			if costs[i] = (costs[i] - least) / charge; d.home[j] != model.Unplaced && d.home[j] != server {
				costs[i]++
			}
		}
	}
	return charged
}
