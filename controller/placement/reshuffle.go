package placement

import (
	"cmp"
	"context"
	"slices"
)

// reshuffleSizes bounds the VNFs times servers of each search for the fewest moves. Small ones are quick, and often enough.
var reshuffleSizes = []int{maxDensePairs / 64, maxDensePairs / 8, maxDensePairs}

// fewestNeighbours is how many servers such a search takes, however many VNFs they hold.
const fewestNeighbours = 4

// reshuffle places the unplaced VNFs by a search in which those on other servers may move too, at a charge.
func (d *draft) reshuffle(ctx context.Context, o Options) error {
	if denseEnough(d.Problem) {
		return d.solveForFewestMoves(ctx, indexes(len(d.Servers)), o)
	}
	stuck := d.unplaced()
	for attempt, pairs := range reshuffleSizes {
		if err := d.solveForFewestMoves(ctx, d.neighbourhood(stuck, pairs, fewestNeighbours<<attempt), o); !isNoFit(err) {
			return err
		}
	}
	// What a part proves, it proves of itself alone.
	return &NoFitError{VNF: stuck[0], Flow: d.flowIndex(stuck[0]), Shortages: d.ledger.nearestMiss(d.kindOf(stuck[0]))}
}

// tryFewerMoves searches the whole problem, and keeps the draft unless it finds one with fewer moves.
func (d *draft) tryFewerMoves(ctx context.Context, o Options) {
	moves, restore := d.countMoves(), d.snapshot()
	if d.solveForFewestMoves(ctx, indexes(len(d.Servers)), o) == nil && d.countMoves() >= moves {
		restore()
	}
}

// snapshot returns a function that undoes all later changes.
func (d *draft) snapshot() (restore func()) {
	at, placedAt := slices.Clone(d.at), slices.Clone(d.placedAt)
	return func() {
		for j, server := range at {
			if d.at[j] != server {
				d.put(j, server)
			}
		}
		copy(d.placedAt, placedAt)
	}
}

// solveForFewestMoves places anew the unplaced VNFs and all those on some servers. If it fails, it changes nothing.
func (d *draft) solveForFewestMoves(ctx context.Context, servers []int, o Options) error {
	restore := d.snapshot()
	for _, server := range servers {
		for len(d.residents[server]) > 0 {
			d.put(d.residents[server][0], Unplaced)
		}
	}
	vnfs := d.unplaced()
	sub := d.chargeForMoves(d.subproblem(vnfs, servers), vnfs, servers)
	err := d.solvePart(ctx, sub, vnfs, servers, Options{Effort: o.Effort, Workers: o.Workers})
	if err != nil {
		restore()
	}
	return err
}

// neighbourhood returns, in order, the servers for a search of some size. The stuck VNFs
// take turns to add the roomiest server that could hold them, and so do the VNFs on those that
// have other restrictions, since they might have to make way. Every other turn adds the roomiest of all.
func (d *draft) neighbourhood(stuck []int, pairs, fewest int) []int {
	var servers []int
	rest, choosers, vnfs := d.roomiestFirst(), slices.Clone(stuck), len(stuck)
	for len(rest) > 0 {
		at := 0
		if len(servers)%2 == 0 && len(choosers) > 0 {
			chooser := choosers[0]
			choosers = choosers[1:]
			if at = slices.IndexFunc(rest, func(server int) bool { return d.couldHold(chooser, server) }); at < 0 {
				continue
			}
			restricted := slices.DeleteFunc(slices.Clone(d.residents[rest[at]]), func(j int) bool { return d.kindOf(j).Allowed == d.kindOf(chooser).Allowed })
			choosers = append(append(choosers, restricted...), chooser)
		}
		if vnfs += len(d.residents[rest[at]]); len(servers) >= fewest && vnfs*(len(servers)+1) > pairs {
			break
		}
		servers = append(servers, rest[at])
		rest = slices.Delete(rest, at, at+1)
	}
	slices.Sort(servers)
	return servers
}

// roomiestFirst sorts the servers that some VNF may use by their free room.
func (d *draft) roomiestFirst() []int {
	unit, room := largestCapacities(d.Problem), make([]float64, len(d.Servers))
	for i := range room {
		for k := range unit {
			room[i] += d.ledger.free(i, k) / unit[k]
		}
	}
	servers := slices.DeleteFunc(indexes(len(d.Servers)), func(server int) bool {
		return !slices.ContainsFunc(d.Kinds, func(kind Kind) bool { return kind.Allowed.Has(server) })
	})
	slices.SortStableFunc(servers, func(a, b int) int { return cmp.Compare(room[b], room[a]) })
	return servers
}

// chargeForMoves rewrites a subproblem so that its optimum moves the fewest
// running VNFs, and is the cheapest of those. Each server becomes a type of its own.
func (d *draft) chargeForMoves(sub *Problem, vnfs, servers []int) *Problem {
	charged := &Problem{Resources: sub.Resources, Flows: sub.Flows}
	for i, server := range sub.Servers {
		charged.Servers = append(charged.Servers, Server{Type: i, Price: 1, Capacity: server.Capacity})
	}
	charge := 0.0 // more than all other costs can differ by
	for at := range vnfs {
		kind := Kind{Allowed: sub.kindOf(at).Allowed}
		for i := range sub.Servers {
			kind.Cost, kind.Demand = append(kind.Cost, sub.Cost(at, i)), append(kind.Demand, sub.Demand(at, i)...)
		}
		charge += 2 * (slices.Max(kind.Cost) - slices.Min(kind.Cost))
		charged.VNFs, charged.Kinds = append(charged.VNFs, at), append(charged.Kinds, kind)
	}
	if charge == 0 {
		charge = 1
	}
	for at, j := range vnfs {
		costs := charged.Kinds[at].Cost
		least := slices.Min(costs)
		for i, server := range servers {
			if costs[i] = (costs[i] - least) / charge; d.home[j] != Unplaced && d.home[j] != server {
				costs[i]++
			}
		}
	}
	return charged
}
