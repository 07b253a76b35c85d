package search

import (
	"context"
	"math"
)

// A penalty is a level times a unit: the resource's dual price, plus priceFloor of the price at which a typical VNF's
// demand for it would have the typical worth.
// The figures below were fitted together on clusters of several sorts, and the results are flat around them.
const (
	priceFloor = 0.05
	// lowLevel is how far levels fall back while a resource is not overfull.
	lowLevel = 0.3
	// topLevel is high enough to outweigh any cost, and low enough to leave costs some digits.
	topLevel = 1e7
	// Each time a host is looked at, its overfull resources' levels are multiplied by a rise, and the others' by decay.
	gentleRise = 1.15
	steepRise  = 1.25
	decay      = 0.94

	// In an annealing, the share of its price that idle capacity is charged goes from firstIdleShare to lastIdleShare,
	// and the threshold from heat, in units of the typical worth, to 0.
	firstIdleShare = 0.2
	lastIdleShare  = 0.75
	heat           = 0.004
)

// A schedule is how an annealing begins, and how it divides its steps.
type schedule struct {
	// firstLevel rises to lowLevel, and firstIdle to lastIdleShare, as the power steepness of the progress.
	firstLevel, firstIdle, steepness float64
	// patience is makeFit's pace afterwards, as a multiple of the annealing's work.
	patience float64
	// relayShare is the share of the visits that lay a chain anew.
	relayShare float64
}

// A chain that is laid anew does not trade places with another, so it needs the prices to stay near the dual ones for longer.
var (
	plainSchedule   = schedule{firstLevel: lowLevel, firstIdle: firstIdleShare, steepness: 1, patience: 8}
	coupledSchedule = schedule{firstLevel: 0.02, firstIdle: 0.01, steepness: 4, patience: 1, relayShare: 0.5}
)

// improve anneals with so much work, makes the state fit if it can, and polishes it. That takes about three times the work.
func (s *searcher) improve(ctx context.Context, work int) {
	s.anneal(ctx, work)
	t := terms{sample: sampleSize, paired: pairedSize}
	if s.makeFit(ctx, t, int(s.patience*float64(work)), max(12*work, s.leastFittingWork())) {
		s.polish(ctx, firstIdleShare, work/8)
		s.polish(ctx, 1, work/8)
		s.makeFit(ctx, t, 1, s.leastFittingWork())
	}
	s.Recount()
}

// leastFittingWork is less for a tiny coupled problem, which the exact method settles sooner.
func (s *searcher) leastFittingWork() int {
	const perVNF = 100_000
	if s.coupled() {
		return min(fittingWork, perVNF*len(s.VNFs))
	}
	return fittingWork
}

// fitGently tries to make the state fit by moving or swapping single VNFs, each at a cost, which keeps the moves few.
func (s *searcher) fitGently(ctx context.Context) bool {
	const level, moveCost = 3, 0.03
	work := firstEpoch * len(s.Hosts)
	s.setPenalties(level)
	return s.makeFit(ctx, terms{sample: sampleSize, moveCost: moveCost * s.typicalWorth}, work, 2*work)
}

// fitByForce tries to make the state fit by exchanges of every sort, as a nearly full cluster needs.
func (s *searcher) fitByForce(ctx context.Context) bool {
	s.setPenalties(lowLevel)
	t := terms{threshold: heat * s.typicalWorth, sample: sampleSize, paired: pairedSize}
	return s.makeFit(ctx, t, 1, max(50*firstEpoch*len(s.Hosts), s.leastFittingWork()))
}

// anneal evens out the loads under mild penalties. It leaves some hosts overfull.
func (s *searcher) anneal(ctx context.Context, work int) {
	s.setPenalties(s.firstLevel)
	for start := s.work; s.work-start < work && ctx.Err() == nil; {
		progress := float64(s.work-start) / float64(work)
		risen := math.Pow(progress, s.steepness)
		level := s.firstLevel + (lowLevel-s.firstLevel)*risen
		s.setIdleShare(s.firstIdle + (lastIdleShare-s.firstIdle)*risen)
		t := terms{threshold: heat * s.typicalWorth * (1 - progress), sample: sampleSize, paired: pairedSize}
		for h := range s.Hosts {
			if s.visit(h, &t); s.Hosts[h].Overfull() {
				s.visit(h, &t)
			}
			s.adapt(h, level, gentleRise)
		}
		s.adaptLinks(level, gentleRise)
	}
}

// makeFit works on the overfull hosts and links alone until there are none, and reports whether it got there within a limit of work.
// Over the work of one pace, the level that penalties fall back to grows tenfold.
func (s *searcher) makeFit(ctx context.Context, t terms, pace, limit int) bool {
	const visits, restEvery = 4, 24
	s.setIdleShare(lastIdleShare)
	for start, round := s.work, 1; ; round++ {
		overfull, overloaded := s.OverfullHosts(), s.Wires.Overloaded()
		if s.work += len(s.Hosts); len(overfull)+len(overloaded) == 0 {
			if s.Recount(); s.Fits() {
				return true
			}
		}
		if s.work-start > limit || ctx.Err() != nil {
			return false
		}
		level := lowLevel * math.Pow(10, min(float64(s.work-start)/float64(pace), 1))
		for _, h := range overfull {
			for n := 0; n < visits && s.Hosts[h].Overfull(); n++ {
				s.visit(h, &t)
			}
			s.adapt(h, level, steepRise)
		}
		s.relieveLinks(overloaded, &t)
		s.adaptLinks(level, steepRise)
		for h := 0; round%restEvery == 0 && h < len(s.Hosts); h++ {
			s.adapt(h, level, 1)
		}
	}
}

// polish makes the exchanges that pay while overload is all but forbidden.
func (s *searcher) polish(ctx context.Context, idleShare float64, work int) {
	s.setPenalties(topLevel)
	s.setIdleShare(idleShare)
	t := terms{threshold: -1e-6 * s.typicalWorth, sample: sampleSize, paired: pairedSize}
	for start := s.work; s.work-start < work && ctx.Err() == nil; {
		for h := range s.Hosts {
			s.visit(h, &t)
		}
	}
}

func (s *searcher) penaltyUnit(host, resource int) float64 {
	return s.pricesOf(host)[resource] + priceFloor*s.typicalWorth/s.typicalDemand[resource]
}

func (s *searcher) setPenalties(level float64) {
	for at := range s.weights {
		s.weights[at].penalty = level * s.penaltyUnit(at/s.resources, at%s.resources)
	}
	for link := range s.linkWeights {
		s.linkWeights[link].penalty = level * s.linkPenaltyUnit(link)
	}
}

func (s *searcher) setIdleShare(share float64) {
	for h := range s.Hosts {
		for k, price := range s.pricesOf(h) {
			s.weightsOf(h)[k].idle = share * price
		}
	}
	for link := range s.linkWeights {
		s.linkWeights[link].idle = share * s.linkPrices[link]
	}
}

// adapt raises the penalties that a host is paying and lowers the others, though not below a level.
func (s *searcher) adapt(host int, level, rise float64) {
	for k := range s.resources {
		s.weightsOf(host)[k].adapt(s.Hosts[host].Room(k), s.penaltyUnit(host, k), level, rise)
	}
}

func (w *weight) adapt(room, unit, level, rise float64) {
	factor := decay
	if room < 0 {
		factor = rise
	}
	w.penalty = min(max(w.penalty*factor, level*unit), topLevel*unit)
}

// visit tries one exchange between a host and a partner: one of its own pool, or of a pool that one of its VNFs likes.
// In a coupled problem it more often lays the chain of one of its VNFs anew.
func (s *searcher) visit(host int, t *terms) {
	s.work += 16
	vnfs := s.Hosts[host].VNFs
	if len(vnfs) == 0 {
		return
	}
	anchor := vnfs[s.random.IntN(len(vnfs))]
	if s.Wires != nil && s.random.Float64() < s.relayShare {
		route, _, _ := s.RouteOf(anchor)
		s.relay(route, t)
		return
	}
	partner := s.choosePartner(s.choosePool(s.poolOf[host], anchor))
	if s.Wires != nil && s.random.Uint32()&1 == 0 {
		siblings := s.siblingsOf(host)
		partner = siblings[s.random.IntN(len(siblings))]
	}
	if partner == host {
		return
	}
	if e, found := s.bestExchange(host, partner, anchor, t); found && s.Wires != nil {
		s.makeCoupled(&e, host, partner, t)
	} else if found {
		for _, m := range e {
			if m != noMove {
				s.Move(int(m.vnf), int(m.to))
			}
		}
	}
}

// choosePool returns -1 now and then, for any pool at all.
func (s *searcher) choosePool(own, anchor int) int {
	const anyPool, ownPool = 0.1, 0.2
	switch draw := s.random.Float64(); {
	case draw < anyPool:
		return -1
	case draw < anyPool+ownPool && own >= 0 && len(s.byPool[own]) > 1:
		return own
	}
	favourites := s.favouritesOf(s.VNFs[anchor].Class)
	for _, favourite := range favourites {
		if favourite.Pool != own && s.random.Uint32()&1 == 0 {
			return favourite.Pool
		}
	}
	return favourites[0].Pool
}

// choosePartner draws a few hosts of a pool and returns the one with most to gain. In a small pool it draws fewer,
// or it would always return the same.
func (s *searcher) choosePartner(pool int) (partner int) {
	const draws = 6
	if pool < 0 || len(s.byPool[pool]) == 0 {
		return s.random.IntN(len(s.Hosts))
	}
	hosts, most := s.byPool[pool], -1.0
	for range min(draws, 1+len(hosts)/3) {
		h := hosts[s.random.IntN(len(hosts))]
		if cost := s.loadCost(h); cost > most {
			partner, most = h, cost
		}
	}
	return partner
}
