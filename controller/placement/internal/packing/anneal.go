package packing

import (
	"context"
	"math"
)

const (
	// A surcharge is a level times the resource's price plus priceFloor of its typical price.
	priceFloor = 0.2
	firstLevel = 0.2
	lastLevel  = 3
	// The level of an overfull resource is multiplied by rise at each visit, and that of any other by decay.
	rise  = 1.1
	decay = 0.95
	// topLevel is high enough to outweigh any cost, and low enough to leave costs some digits.
	topLevel = 1e7
	heat     = 0.02
	thrift   = 0.8
	paired   = 6
	ownPool  = 0.3
	rivals   = 2
)

// anneal evens out the loads while the surcharges rise, over so much work. It may leave some hosts overfull.
func (s *shard) anneal(ctx context.Context, work int) {
	s.setLevel(firstLevel)
	t := terms{thrift: thrift, paired: paired}
	for start := s.work; s.work-start < work && ctx.Err() == nil; {
		progress := float64(s.work-start) / float64(work)
		level := firstLevel * math.Pow(lastLevel/firstLevel, progress)
		t.threshold = heat * s.worth * (1 - progress)
		for h := range s.hosts {
			s.visit(int32(h), &t)
			s.adapt(&s.hosts[h], level, rise)
		}
	}
}

// settle works on the overfull hosts alone until there are none, and reports whether it got there within so much work.
func (s *shard) settle(ctx context.Context, t terms, work int) bool {
	const visits = 4
	for start, round := s.work, 0; ; round++ {
		overfull := s.overfullHosts()
		if s.work += len(s.hosts); len(overfull) == 0 {
			s.recount()
			if overfull = s.overfullHosts(); len(overfull) == 0 {
				return true
			}
		}
		if s.work-start > work || ctx.Err() != nil {
			return false
		}
		for _, h := range overfull {
			for n := 0; n < visits && s.hosts[h].overfull(); n++ {
				s.visit(h, &t)
			}
			s.adapt(&s.hosts[h], lastLevel, 1.3)
		}
		if round%16 == 15 {
			for h := range s.hosts {
				s.adapt(&s.hosts[h], lastLevel, 1)
			}
		}
	}
}

// polish makes exchanges that lower the true cost, with overload all but forbidden.
func (s *shard) polish(ctx context.Context, work int) {
	s.setLevel(topLevel)
	t := terms{thrift: 1, threshold: -1e-6 * s.worth, paired: paired}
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
	const anywhere = 0.1
	switch draw := s.random.Float64(); {
	case draw < anywhere:
		return -1
	case draw < anywhere+ownPool && len(s.byPool[h.Pool]) > 1:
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

// choosePartner draws a few hosts of a pool and returns the one with most to gain.
func (s *shard) choosePartner(pool int, t *terms) (partner int32) {
	if pool < 0 || len(s.byPool[pool]) == 0 {
		return int32(s.random.IntN(len(s.hosts)))
	}
	hosts, most := s.byPool[pool], -1.0
	for range rivals {
		h := hosts[s.random.IntN(len(hosts))]
		if penalty := s.hosts[h].penalty(t.thrift); penalty > most {
			partner, most = h, penalty
		}
	}
	return partner
}
