package packing

import (
	"context"
	"math"
)

// A surcharge is a level times a unit: the resource's price, plus priceFloor of its typical price.
// The figures below were fitted together on clusters of several sorts, and the results are flat around them.
const (
	priceFloor = 0.05
	// lowLevel is where levels start, and how far they fall back while a resource is not overfull.
	lowLevel = 0.3
	// topLevel is high enough to outweigh any cost, and low enough to leave costs some digits.
	topLevel = 1e7
	// Each time a host is looked at, its overfull resources' levels are multiplied by a rise, and the others' by decay.
	gentleRise = 1.15
	steepRise  = 1.25
	decay      = 0.94

	// Thrift goes from firstThrift to lastThrift in an annealing, and the threshold from heat, in units of worth, to 0.
	firstThrift = 0.2
	lastThrift  = 0.75
	heat        = 0.004
)

// improve anneals with so much work, makes the shard fit if it can, and polishes it. That takes about three times the work.
func (s *shard) improve(ctx context.Context, work int) {
	s.anneal(ctx, work)
	t := terms{thrift: lastThrift, paired: pairedSize}
	if s.settle(ctx, t, 8*work, max(12*work, settleWork)) {
		s.polish(ctx, firstThrift, work/8)
		s.polish(ctx, 1, work/8)
		s.settle(ctx, t, 1, settleWork)
	}
	s.recount()
}

// relieve tries to make the shard fit by moving or swapping single VNFs, each at a toll, which keeps the moves few.
func (s *shard) relieve(ctx context.Context) bool {
	const level, toll = 3, 0.03
	work := firstEpoch * len(s.hosts)
	s.setLevel(level)
	return s.settle(ctx, terms{thrift: lastThrift, toll: toll * s.worth}, work, 2*work)
}

// force tries to make the shard fit by exchanges of every sort, as a nearly full cluster needs.
func (s *shard) force(ctx context.Context) bool {
	s.setLevel(lowLevel)
	return s.settle(ctx, terms{thrift: lastThrift, threshold: heat * s.worth, paired: pairedSize}, 1, max(50*firstEpoch*len(s.hosts), settleWork))
}

// anneal evens out the loads under mild surcharges. It leaves some hosts overfull.
func (s *shard) anneal(ctx context.Context, work int) {
	s.setLevel(lowLevel)
	for start := s.work; s.work-start < work && ctx.Err() == nil; {
		progress := float64(s.work-start) / float64(work)
		t := terms{thrift: firstThrift + (lastThrift-firstThrift)*progress, threshold: heat * s.worth * (1 - progress), paired: pairedSize}
		for h := range s.hosts {
			if s.visit(int32(h), &t); s.hosts[h].overfull() {
				s.visit(int32(h), &t)
			}
			s.adapt(&s.hosts[h], lowLevel, gentleRise)
		}
	}
}

// settle works on the overfull hosts alone until there are none, and reports whether it got there within a limit of work.
// Over the work of one pace, the level that surcharges fall back to grows tenfold.
func (s *shard) settle(ctx context.Context, t terms, pace, limit int) bool {
	const visits, restEvery = 4, 24
	for start, round := s.work, 1; ; round++ {
		overfull := s.overfullHosts()
		if s.work += len(s.hosts); len(overfull) == 0 {
			s.recount()
			if overfull = s.overfullHosts(); len(overfull) == 0 {
				return true
			}
		}
		if s.work-start > limit || ctx.Err() != nil {
			return false
		}
		level := lowLevel * math.Pow(10, min(float64(s.work-start)/float64(pace), 1))
		for _, h := range overfull {
			for n := 0; n < visits && s.hosts[h].overfull(); n++ {
				s.visit(h, &t)
			}
			s.adapt(&s.hosts[h], level, steepRise)
		}
		for h := 0; round%restEvery == 0 && h < len(s.hosts); h++ {
			s.adapt(&s.hosts[h], level, 1)
		}
	}
}

// polish makes the exchanges that pay while overload is all but forbidden.
func (s *shard) polish(ctx context.Context, thrift float64, work int) {
	s.setLevel(topLevel)
	t := terms{thrift: thrift, threshold: -1e-6 * s.worth, paired: pairedSize}
	for start := s.work; s.work-start < work && ctx.Err() == nil; {
		for h := range s.hosts {
			s.visit(int32(h), &t)
		}
	}
}

func (s *shard) surchargeUnit(h *host, resource int) float64 {
	return h.prices[resource] + priceFloor*s.typicalPrice[resource]
}

func (s *shard) setLevel(level float64) {
	for h := range s.hosts {
		for r := range s.Resources {
			s.hosts[h].surcharge[r] = level * s.surchargeUnit(&s.hosts[h], r)
		}
	}
}

// adapt raises the surcharges that a host is paying and lowers the others, though not below a level.
func (s *shard) adapt(h *host, level, rise float64) {
	for r, excess := range h.excess {
		factor, unit := decay, s.surchargeUnit(h, r)
		if excess > 0 {
			factor = rise
		}
		h.surcharge[r] = min(max(h.surcharge[r]*factor, level*unit), topLevel*unit)
	}
}

// visit tries one exchange between a host and a partner: one of its own pool, or of a pool that one of its guests likes.
func (s *shard) visit(h int32, t *terms) {
	s.work += 16
	at := &s.hosts[h]
	if len(at.guests) == 0 {
		return
	}
	anchor := at.guests[s.random.IntN(len(at.guests))]
	if partner := s.choosePartner(s.choosePool(at, anchor), t); partner != h {
		s.exchange(h, partner, anchor, t)
	}
}

// choosePool returns -1 now and then, for any pool at all.
func (s *shard) choosePool(h *host, anchor int32) int {
	const anyPool, ownPool = 0.1, 0.2
	switch draw := s.random.Float64(); {
	case draw < anyPool:
		return -1
	case draw < anyPool+ownPool && len(s.byPool[h.Pool]) > 1:
		return h.Pool
	}
	favourites := &s.favourites[s.guests[anchor].kind]
	for _, pool := range favourites {
		if int(pool) != h.Pool && s.random.Uint32()&1 == 0 {
			return int(pool)
		}
	}
	return int(favourites[0])
}

// choosePartner draws a few hosts of a pool and returns the one with most to gain. In a small pool it draws fewer,
// or it would always return the same.
func (s *shard) choosePartner(pool int, t *terms) (partner int32) {
	const draws = 6
	if pool < 0 || len(s.byPool[pool]) == 0 {
		return int32(s.random.IntN(len(s.hosts)))
	}
	hosts, most := s.byPool[pool], -1.0
	for range min(draws, 1+len(hosts)/3) {
		h := hosts[s.random.IntN(len(hosts))]
		if penalty := s.hosts[h].penalty(t.thrift); penalty > most {
			partner, most = h, penalty
		}
	}
	return partner
}
