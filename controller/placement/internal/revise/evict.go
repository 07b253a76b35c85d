package revise

import (
	"cmp"
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// evict takes as few VNFs off their servers as it can, so that the rest break no
// rule. It returns a number of moves that no revision can undercut.
func (d *Draft) evict(ctx context.Context) (fewest int) {
	for j, server := range d.home {
		if server != model.Unplaced && !d.VNFs[j].Allowed.Has(server) {
			d.expel(j, MoveForbidden)
			fewest++
		}
	}
	forbidden := fewest
	for server := range d.Hosts {
		forCapacity := 0
		if excess := d.excess(server); excess != nil {
			forCapacity = fewestToCover(excess, d.leavers(server, noLoss))
		}
		fewest += max(forCapacity, d.separatePeers(server))
		d.relieve(server)
	}
	if d.Wires != nil {
		d.mendFlows(ctx)
		return forbidden // with replicas or domains, the counts for each server do not add up
	}
	return fewest
}

func (d *Draft) expel(vnf int, reason MoveReason) {
	d.put(vnf, model.Unplaced)
	d.reasons[vnf] = reason
}

// excess returns by how much a server's load passes each capacity, or nil if it passes none.
func (d *Draft) excess(server int) []float64 {
	var excess []float64
	for k, load := range d.Hosts[server].Load {
		if load > d.Hosts[server].Capacity[k]*(1+model.CheckTolerance) {
			if excess == nil {
				excess = make([]float64, len(d.problem.Resources))
			}
			excess[k] = -d.Hosts[server].Room(k)
		}
	}
	return excess
}

// leavers describes a server's VNFs as candidates for leaving it.
func (d *Draft) leavers(server int, loss func(vnf int) float64) []leaver {
	candidates := make([]leaver, len(d.Hosts[server].VNFs))
	for i, j := range d.Hosts[server].VNFs {
		candidates[i] = leaver{vnf: j, demand: d.Demand(j, server), loss: loss(j)}
	}
	return candidates
}

func noLoss(int) float64 { return 0 }

// withExits returns the candidates that have somewhere to go.
func withExits(all []leaver) []leaver {
	return slices.DeleteFunc(slices.Clone(all), func(l leaver) bool { return math.IsInf(l.loss, 1) })
}

// separatePeers leaves one VNF of each spread flow on a server, and returns how many it expelled.
func (d *Draft) separatePeers(server int) (expelled int) {
	for _, j := range slices.Clone(d.Hosts[server].VNFs) {
		peer := d.Conflict(j, server)
		if d.VNFs[j].Host != server || peer < 0 {
			continue
		}
		for ; peer >= 0; peer = d.Conflict(j, server) {
			leaving, staying := d.fitterToLeave(j, peer, server)
			d.expel(leaving, MoveSpread)
			j = staying
			expelled++
		}
	}
	return expelled
}

// fitterToLeave prefers the VNF that has somewhere to go, then the one that
// does more for an overfull server, then the one that loses less.
func (d *Draft) fitterToLeave(a, b, server int) (leaving, staying int) {
	lossA, lossB := d.exitLoss(a), d.exitLoss(b)
	order := cmp.Compare(lossA, lossB)
	if excess := d.excess(server); excess != nil && math.IsInf(lossA, 1) == math.IsInf(lossB, 1) {
		order = cmp.Or(cmp.Compare(coverage(excess, d.Demand(b, server)), coverage(excess, d.Demand(a, server))), order)
	}
	if order > 0 {
		return b, a
	}
	return a, b
}

// relieve expels VNFs from an overfull server until the rest fit, if possible only those with somewhere to go.
func (d *Draft) relieve(server int) {
	// Taking huge demands off can leave rounding error that is itself an excess, hence the loop.
	for excess := d.excess(server); excess != nil; excess = d.excess(server) {
		all := d.leavers(server, d.exitLoss)
		chosen := cover(excess, withExits(all))
		if chosen == nil {
			chosen = cover(excess, all)
		}
		if chosen == nil {
			chosen = all
		}
		for _, l := range chosen {
			d.expel(l.vnf, MoveOverfull)
		}
	}
}
