package search

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// terms says how an exchange is judged.
type terms struct {
	// threshold is the change in the objective that an exchange must stay under.
	threshold float64
	// moveCost is charged for each VNF that is disturbed.
	moveCost float64
	// sample is how many of the first host's VNFs are looked at, and paired how many of a side's may also move two at a time.
	sample, paired int
}

const (
	// An exchange looks at sampleSize of a host's VNFs and tries the best keptSize, of which pairedSize also move in pairs.
	sampleSize = 48
	keptSize   = 14
	pairedSize = 4
	// nobody stands for no VNF.
	nobody = -1
	// lane is how many numbers bestPair handles in one step.
	lane = 4
	// ampleRoom, in typical demands, is more than an exchange can use. Counting more would only cost precision.
	ampleRoom = 1e5
)

// A move takes a VNF to a host. The fields are narrow because bundles are copied all the time.
type move struct{ vnf, to int32 }

var noMove = move{nobody, nobody}

// An exchange is up to four moves that concern two hosts. The rest are noMove.
type exchange [4]move

// side is the moves that one of two hosts could make.
type side struct {
	candidates []candidate
	bundles    []bundle
	// effects holds, for each bundle, what it does to the overload of the first host and then the second, times slope.
	effects []float64
}

// A candidate is a VNF that was looked at, with the extra of its move to the other host.
type candidate struct {
	vnf   int
	extra float64
}

// bundle is up to two moves that are made together.
type bundle struct {
	moves [2]move
	// extra is the change in their VNFs' priced costs.
	extra float64
	// linear is extra plus the part of the change in the hosts' load costs that is linear in the loads.
	linear float64
	// signature is equal for bundles of the same classes.
	signature uint64
	effect    int
}

// bestExchange returns the best exchange between two hosts, if any meets the terms. anchor is a VNF of the first that is
// sure to be looked at.
func (s *searcher) bestExchange(first, second, anchor int, t *terms) (e exchange, found bool) {
	out, back := &s.sides[0], &s.sides[1]
	gain := s.look(out, first, second, anchor, t.sample, t) + s.look(back, second, first, nobody, sampleSize, t)
	// Load costs cannot fall below 0, so no exchange pays whose extra is above them.
	allowance := s.loadCost(first) + s.loadCost(second) + t.threshold
	ceiling := allowance + gain
	if s.running != nil {
		ceiling = math.Inf(1) // moves to a third host may gain more
	}
	s.listOutward(out, first, second, ceiling, t)
	s.listReturning(back, first, ceiling, t)
	outFloor, backFloor := out.floor(), back.floor()
	out.complete(allowance-backFloor, t.paired)
	back.complete(allowance-outFloor, t.paired)
	if len(out.bundles)+len(back.bundles) <= 2 {
		return e, false
	}
	s.weigh(first, second)
	return s.bestPair(allowance)
}

// look makes candidates of up to count of a host's VNFs, from the anchor or else from anywhere. It returns the most that
// two of them could gain by going to another host.
func (s *searcher) look(list *side, host, to, anchor, count int, t *terms) (gain float64) {
	vnfs, at := s.Hosts[host].VNFs, 0
	if anchor != nobody {
		at = s.Slot(anchor)
	} else if count < len(vnfs) {
		at = s.random.IntN(len(vnfs))
	}
	count = min(count, len(vnfs))
	s.work += 8 * (count + 4)
	list.candidates = slices.Grow(list.candidates[:0], count)[:count]
	// Most of a search's time goes here. In the common case an extra is one short product, and reads little memory.
	plain, rise := s.running == nil && s.home == nil, s.priceRise(host, to)
	least, next := 0.0, 0.0
	for n := range list.candidates {
		v, extra := vnfs[at], math.NaN()
		if plain {
			extra = model.Worth(s.Needs(v), rise) + t.moveCost
		}
		if math.IsNaN(extra) {
			extra = s.extra(v, to, t)
		} else if s.Wires != nil {
			extra += s.linkExtra(v, to)
		}
		if list.candidates[n] = (candidate{v, extra}); extra < next {
			least, next = min(least, extra), max(least, extra)
		}
		if at++; at == len(vnfs) {
			at = 0
		}
	}
	return -(least + next)
}

// priceRise returns how much dearer each of State.Needs is on one host than on another. The next call overwrites it.
func (s *searcher) priceRise(from, to int) []float64 {
	s.rise = append(s.rise[:0], s.Hosts[to].Price-s.Hosts[from].Price)
	for k, price := range s.pricesOf(to) {
		s.rise = append(s.rise, price-s.pricesOf(from)[k])
	}
	return s.rise
}

// listOutward lists, cheapest first, moves from the first host to the second whose extra is under a ceiling. A VNF that
// is in conflict with one there is bundled with that one's leaving.
func (s *searcher) listOutward(list *side, first, second int, ceiling float64, t *terms) {
	list.bundles = list.bundles[:0]
	for _, c := range list.candidates {
		v, extra := c.vnf, c.extra
		if extra >= ceiling || !list.wants(extra) || !s.Eligible(v, second) {
			continue
		}
		b := s.single(v, second, extra)
		switch peer := s.Conflict(v, second); {
		case peer < 0:
			list.insert(b)
		case s.VNFs[peer].Host == second && (s.VNFs[peer].Class != s.VNFs[v].Class || s.Wires != nil):
			for _, way := range s.waysOut(peer, first, t) {
				list.insert(bundle{moves: [2]move{b.moves[0], way.moves[0]}, extra: b.extra + way.extra, signature: b.signature - way.signature})
			}
		}
	}
}

// listReturning lists, cheapest first, moves off the second host.
func (s *searcher) listReturning(list *side, first int, ceiling float64, t *terms) {
	list.bundles = list.bundles[:0]
	for _, c := range list.candidates {
		v, extra := c.vnf, c.extra
		if extra < ceiling && list.wants(extra) && s.mayReturn(v, first) && s.Conflict(v, first) < 0 {
			list.insert(s.single(v, first, extra))
		}
		if s.running != nil {
			list.insert(s.toExit(v, first, t))
		}
	}
}

// waysOut returns a VNF's moves to the first host and to its exit. The extra of one that it cannot make is +Inf.
func (s *searcher) waysOut(v, first int, t *terms) [2]bundle {
	back := bundle{extra: math.Inf(1)}
	if s.mayReturn(v, first) {
		back = s.single(v, first, s.extra(v, first, t))
	}
	return [2]bundle{back, s.toExit(v, first, t)}
}

func (s *searcher) single(v, to int, extra float64) bundle {
	likeness := s.VNFs[v].Class
	if s.Wires != nil {
		likeness = v // VNFs of one class still differ in their neighbours
	}
	return bundle{moves: [2]move{{int32(v), int32(to)}, noMove}, extra: extra, signature: model.MixBits(1, uint64(likeness))}
}

// extra returns by how much a move would raise a VNF's priced cost, with the cost of moving, or +Inf if it cannot be made.
func (s *searcher) extra(v, to int, t *terms) float64 {
	if !s.Eligible(v, to) || s.running != nil && !s.running.Movable(v) {
		return math.Inf(1)
	}
	from := s.VNFs[v].Host
	extra := s.Cost(v, to) - s.Cost(v, from) + t.moveCost*float64(s.disturbs(v)) + s.awayCost(v, to)
	if s.poolOf[from] != s.poolOf[to] {
		extra += model.Worth(s.Demand(v, to), s.pricesOf(to)) - model.Worth(s.Demand(v, from), s.pricesOf(from))
	}
	if s.Wires != nil {
		extra += s.linkExtra(v, to)
	}
	return extra
}

// mayReturn reports whether a VNF may go to the first host. Unless VNFs may stop, it cannot count on the room that they leave there.
func (s *searcher) mayReturn(v, first int) bool {
	return s.Eligible(v, first) && (s.running == nil || s.running.Breaks || s.Hosts[first].HasRoom(&s.VNFs[v].Kind))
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
			if a.extra+b.extra < limit && a.moves[1] == noMove && b.moves[1] == noMove {
				l.bundles = append(l.bundles, bundle{moves: [2]move{a.moves[0], b.moves[0]}, extra: a.extra + b.extra, signature: a.signature + b.signature})
			}
		}
	}
	kept := 0
	for kept < singles && l.bundles[kept].extra < limit {
		kept++
	}
	l.bundles = append(l.bundles[:kept], l.bundles[singles:]...)
	l.bundles = append(l.bundles, bundle{moves: [2]move{noMove, noMove}})
}

// weigh fills in the bundles' effects. For an overload x, a load cost max(u·x, −y·x) is slope·|x| + tilt·x, with
// slope = (u+y)/2 and tilt = (u−y)/2. So the objective after an exchange is the two bundles' linear parts plus
// Σ|effect + effect|. The first side's effects include the overloads as they stand.
func (s *searcher) weigh(first, second int) {
	d := s.resources
	width := (2*d + lane - 1) / lane * lane
	if len(s.slope) != width {
		s.slope, s.tilt, s.standing = make([]float64, width), make([]float64, width), make([]float64, width)
	}
	for n, h := range [2]int{first, second} {
		for k, w := range s.weightsOf(h) {
			room := s.Hosts[h].Room(k)
			if w.idle == 0 {
				room = min(room, ampleRoom*s.typicalDemand[k])
			}
			s.slope[n*d+k], s.tilt[n*d+k], s.standing[n*d+k] = (w.penalty+w.idle)/2, (w.penalty-w.idle)/2, -room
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
			for _, m := range b.moves {
				if m != noMove {
					s.addEffect(effect, m, first, second)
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

func (s *searcher) addEffect(effect []float64, m move, first, second int) {
	v := &s.VNFs[m.vnf]
	signFirst, signSecond := -1.0, 1.0
	if v.Host == second {
		if signFirst, signSecond = 1, -1; int(m.to) != first {
			signFirst = 0
		}
	}
	onFirst, onSecond := v.DemandOn(&s.Hosts[first].Server), v.DemandOn(&s.Hosts[second].Server)
	for k, amount := range onFirst {
		effect[k] += signFirst * amount
		effect[len(onFirst)+k] += signSecond * onSecond[k]
	}
}

// bestPair joins the two bundles, not of the same classes, that leave the least objective, if that is under a limit.
func (s *searcher) bestPair(limit float64) (best exchange, found bool) {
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
			objective := a.linear + b.linear
			for r := 0; r < width; r += lane {
				x, y := (*[lane]float64)(ours[r:]), (*[lane]float64)(back.effects[b.effect+r:])
				objective += (math.Abs(x[0]+y[0]) + math.Abs(x[1]+y[1])) + (math.Abs(x[2]+y[2]) + math.Abs(x[3]+y[3]))
			}
			if objective >= limit || a.signature == b.signature {
				continue
			}
			if e := (exchange{a.moves[0], a.moves[1], b.moves[0], b.moves[1]}); s.running == nil || s.affords(&e) {
				best, found, limit = e, true, objective
			}
		}
	}
	return best, found
}
