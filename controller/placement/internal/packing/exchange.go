package packing

import (
	"math"
)

// terms says how an exchange is judged.
type terms struct {
	// thrift is the share of its price that unused capacity is charged. At 1 the search sees true costs. Below 1,
	// a gap is not filled with a VNF that belongs elsewhere unless the gain is clear.
	thrift float64
	// threshold is the change in energy that an exchange must stay under.
	threshold float64
	// toll is charged for each VNF moved.
	toll float64
	// paired is how many of a side's VNFs may also move two at a time.
	paired int
}

const (
	// An exchange looks at sampleSize of a server's VNFs and tries the best keptSize, of which pairedSize also move in pairs.
	sampleSize = 48
	keptSize   = 14
	pairedSize = 4
)

// side is what one of two hosts could send to the other.
type side struct {
	bundles []bundle
	// effects holds, for each bundle, what it does to the excess of the first host and then the second, times slope.
	effects []float64
}

// bundle is up to two VNFs that change hosts together.
type bundle struct {
	guests [2]int32
	// extra is the change in what they pay, with their demands paid for.
	extra float64
	// linear is extra plus the part of the change in the hosts' penalties that is linear in the loads.
	linear float64
	// signature is equal for bundles of the same kinds.
	signature uint64
	effect    int
}

// penalty is what a host's loads add to the energy: the price of what is unused, and the surcharge on what is too much.
func (h *host) penalty(thrift float64) float64 {
	total := 0.0
	for r, excess := range h.excess {
		if excess > 0 {
			total += h.surcharge[r] * excess
		} else {
			total -= thrift * h.prices[r] * excess
		}
	}
	return total
}

// exchange makes the best trade between two hosts, if that meets the terms. anchor, unless it is -1, is a guest of
// the first that is sure to be considered.
func (s *shard) exchange(first, second, anchor int32, t *terms) {
	penalty := s.hosts[first].penalty(t.thrift) + s.hosts[second].penalty(t.thrift)
	out, back := &s.sides[0], &s.sides[1]
	s.listSingles(out, first, second, anchor, t.toll)
	s.listSingles(back, second, first, -1, t.toll)
	// The penalties cannot fall below 0, so no trade pays whose extra is above them.
	allowance := penalty + t.threshold
	outFloor, backFloor := out.floor(), back.floor()
	out.complete(allowance-backFloor, t.paired)
	back.complete(allowance-outFloor, t.paired)
	if len(out.bundles)+len(back.bundles) <= 2 {
		return
	}
	s.weigh(first, second, t.thrift)
	if a, b := s.bestTrade(allowance); a != nil {
		for _, v := range [4]int32{a.guests[0], a.guests[1], b.guests[0], b.guests[1]} {
			if v >= 0 {
				s.move(v, first+second-s.guests[v].host)
			}
		}
	}
}

// listSingles lists the cheapest moves, in order, of a sample of one host's guests to another. A guest with a sibling
// there can only change places with it; the first side lists that as a bundle, and the second leaves it out.
func (s *shard) listSingles(list *side, from, to, anchor int32, toll float64) {
	list.bundles = list.bundles[:0]
	guests := s.hosts[from].guests
	if len(guests) == 0 {
		return
	}
	seat, count := 0, min(len(guests), sampleSize)
	if anchor >= 0 {
		seat = int(s.guests[anchor].seat)
	} else if count < len(guests) {
		seat = s.random.IntN(len(guests))
	}
	s.work += 8 * (count + 4)
	for range count {
		v := guests[seat]
		if seat++; seat == len(guests) {
			seat = 0
		}
		b := bundle{guests: [2]int32{v, -1}, extra: s.extra(v, to) + toll, signature: signatureOf(s.guests[v].kind)}
		if !list.wants(b.extra) {
			continue
		}
		if sibling := s.siblingOn(v, to); sibling >= 0 {
			if list != &s.sides[0] || s.guests[sibling].kind == s.guests[v].kind {
				continue
			}
			b.guests[1], b.extra, b.signature = sibling, b.extra+s.extra(sibling, from)+toll, b.signature-signatureOf(s.guests[sibling].kind)
		}
		list.insert(b)
	}
}

// extra returns how much more a guest would pay on another host, or +Inf if it cannot go there.
func (s *shard) extra(v, to int32) float64 {
	g := &s.guests[v]
	here, there := &s.hosts[g.host], &s.hosts[to]
	if !g.FitsAll && !s.admits(&g.Kind, there.index) {
		return math.Inf(1)
	}
	extra := g.costOn(&there.Server) - g.costOn(&here.Server)
	if here.Pool != there.Pool {
		extra += dot(g.demandOn(&there.Server), there.prices) - dot(g.demandOn(&here.Server), here.prices)
	}
	return extra
}

func signatureOf(kind int) uint64 {
	h := uint64(kind+1) * 0x9e3779b97f4a7c15
	return (h ^ h>>29) * 0xbf58476d1ce4e5b9
}

func (l *side) wants(extra float64) bool {
	return extra <= math.MaxFloat64 && (len(l.bundles) < keptSize || extra < l.bundles[len(l.bundles)-1].extra)
}

func (l *side) insert(b bundle) {
	if !l.wants(b.extra) {
		return
	}
	if len(l.bundles) < keptSize {
		l.bundles = append(l.bundles, b)
	}
	at := len(l.bundles) - 1
	for ; at > 0 && b.extra < l.bundles[at-1].extra; at-- {
		l.bundles[at] = l.bundles[at-1]
	}
	l.bundles[at] = b
}

// floor returns the least extra of any bundle that could be made from the singles.
func (l *side) floor() (least float64) {
	for _, b := range l.bundles[:min(len(l.bundles), 2)] {
		least += min(b.extra, 0)
	}
	return least
}

// complete adds pairs of the first singles and the empty bundle, and drops the singles whose extra is above a limit.
func (l *side) complete(limit float64, paired int) {
	singles := len(l.bundles)
	for i := range min(singles, paired) {
		for j := range i {
			a, b := &l.bundles[i], &l.bundles[j]
			if a.extra+b.extra < limit && a.guests[1] < 0 && b.guests[1] < 0 {
				l.bundles = append(l.bundles, bundle{guests: [2]int32{a.guests[0], b.guests[0]}, extra: a.extra + b.extra, signature: a.signature + b.signature})
			}
		}
	}
	kept := 0
	for kept < singles && l.bundles[kept].extra < limit {
		kept++
	}
	l.bundles = append(l.bundles[:kept], l.bundles[singles:]...)
	l.bundles = append(l.bundles, bundle{guests: [2]int32{-1, -1}})
}

// lane is how many numbers bestTrade handles in one step.
const lane = 4

// weigh fills in the bundles' effects. A penalty max(u·x, −y·x) is slope·|x| + tilt·x, with slope = (u+y)/2 and
// tilt = (u−y)/2, so the energy after a trade is the two bundles' linear parts plus Σ|effect + effect|.
// The first side's effects include the excesses as they stand.
func (s *shard) weigh(first, second int32, thrift float64) {
	d := s.Resources
	width := (2*d + lane - 1) / lane * lane
	if len(s.slope) != width {
		s.slope, s.tilt, s.standing = make([]float64, width), make([]float64, width), make([]float64, width)
	}
	pair := [2]*host{&s.hosts[first], &s.hosts[second]}
	for n, h := range pair {
		for r, surcharge := range h.surcharge {
			s.slope[n*d+r], s.tilt[n*d+r] = (surcharge+thrift*h.prices[r])/2, (surcharge-thrift*h.prices[r])/2
			s.standing[n*d+r] = h.excess[r]
		}
	}
	for n := range s.sides {
		l := &s.sides[n]
		l.effects = append(l.effects[:0], make([]float64, width*len(l.bundles))...)
		for at := range l.bundles {
			b, effect := &l.bundles[at], l.effects[at*width:(at+1)*width]
			if n == 0 {
				copy(effect, s.standing)
			}
			for _, v := range b.guests {
				if v >= 0 {
					addMove(effect, &s.guests[v], pair, s.guests[v].host == first)
				}
			}
			b.effect, b.linear = at*width, b.extra
			for r, change := range effect {
				b.linear += s.tilt[r] * change
				effect[r] = s.slope[r] * change
			}
		}
		s.work += 3 * width * len(l.bundles)
	}
}

func addMove(effect []float64, g *guest, pair [2]*host, leavesFirst bool) {
	sign := 1.0
	if leavesFirst {
		sign = -1
	}
	onFirst, onSecond := g.demandOn(&pair[0].Server), g.demandOn(&pair[1].Server)
	for r, amount := range onFirst {
		effect[r] += sign * amount
		effect[len(onFirst)+r] -= sign * onSecond[r]
	}
}

// bestTrade returns the two bundles, not of the same kinds, that leave the least energy, if that is under a limit.
func (s *shard) bestTrade(limit float64) (bestOut, bestBack *bundle) {
	out, back, width := &s.sides[0], &s.sides[1], len(s.slope)
	floor := back.floor()
	s.work += len(out.bundles) * len(back.bundles) * width / lane
	for i := range out.bundles {
		a := &out.bundles[i]
		if a.extra+floor >= limit {
			continue
		}
		ours := out.effects[a.effect : a.effect+width]
		for j := range back.bundles {
			b := &back.bundles[j]
			energy := a.linear + b.linear
			for r := 0; r < width; r += lane {
				x, y := (*[lane]float64)(ours[r:]), (*[lane]float64)(back.effects[b.effect+r:])
				energy += (math.Abs(x[0]+y[0]) + math.Abs(x[1]+y[1])) + (math.Abs(x[2]+y[2]) + math.Abs(x[3]+y[3]))
			}
			if energy < limit && a.signature != b.signature {
				bestOut, bestBack, limit = a, b, energy
			}
		}
	}
	return bestOut, bestBack
}
