package search

import (
	"cmp"
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

const (
	// fewestCandidates and mostCandidates bound the VNFs for which a round looks for an exchange.
	fewestCandidates, mostCandidates = 512, 4096
	// A candidate tries up to targetsPerPool hosts of a pool, and mostTargets in all.
	targetsPerPool, mostTargets = 4, 8
	// unknown is an exit that has not been looked for.
	unknown = -2
)

// Limits says what a descent may do to a placement that runs.
type Limits struct {
	// Home holds where each VNF runs, or Unplaced. A move disturbs a VNF only if it is there.
	Home    []int
	Movable func(vnf int) bool
	// MaxMoves is how many VNFs may be disturbed, and MinSaving the least that an exchange must save for each.
	MaxMoves  int
	MinSaving float64
	// Breaks lets a VNF take the room of one that has not found another place yet.
	Breaks bool
	// Rounds bounds how often the exchanges are looked for anew.
	Rounds int
	// Moved is told of each move that is kept, in an order in which each finds room.
	Moved func(vnf, from int)
}

// running is what a searcher knows about a placement that runs.
type running struct {
	Limits
	// exits caches each VNF's exit: the cheapest other host with room. A VNF that makes way in an exchange may go
	// there, so that two full hosts can exchange without overfilling either.
	exits []int
	// leaving and entering are the exchange being tried, as its second host sees it.
	leaving, entering []step
}

type step struct{ vnf, from, to int }

// A proposal is an exchange that brings VNFs to a host, with what it saved and how many VNFs it disturbed when it was tried.
type proposal struct {
	exchange
	// layout, if not nil, replaces the exchange: it is new hosts for the anchor's whole flow.
	layout       []int
	anchor, host int
	saving       float64
	disturbed    int
}

func (p *proposal) worth() float64 { return p.saving / float64(max(1, p.disturbed)) }

// Descend lowers the cost of a whole, indexed state that fits, by exchanges that each fit and each save. Those that save
// most for each move come first. It returns the saving, and how many VNFs it disturbed.
func (g *Guide) Descend(ctx context.Context, state *model.State, limits Limits) (saving float64, disturbed int) {
	s := g.newSearcher(state, 5)
	s.running = &running{Limits: limits, exits: make([]int, len(state.VNFs))}
	s.setPenalties(topLevel)
	s.setIdleShare(1)
	// Even the least cost on a move keeps idle ones out of an exchange. It is just under MinSaving, which is enough.
	least := max(limits.MinSaving*(1-1e-6), 1e-6*g.typicalWorth)
	t := &terms{moveCost: least, threshold: -model.Negligible * g.typicalWorth, sample: pairedSize, paired: pairedSize}
	for round := 0; round < limits.Rounds && ctx.Err() == nil; round++ {
		queue := s.propose(ctx, t)
		if len(queue) == 0 && t.moveCost == least {
			break
		}
		// While moves are scarce, stop at half the worth of the best: the room that was freed may then offer better.
		cutoff := 0.0
		if left := s.running.MaxMoves; left > 0 && left < 2*len(queue) {
			cutoff = queue[0].worth() / 2
		}
		t.moveCost = max(least, cutoff)
		saving += s.carryOut(queue, cutoff, t)
		t.moveCost = max(least, cutoff/2)
	}
	return saving, limits.MaxMoves - s.running.MaxMoves
}

// propose returns the best exchange of each of the most promising VNFs, the worthiest first. A VNF's promise is its
// whole gain where there is room now, and half of it where another VNF would have to leave first.
func (s *searcher) propose(ctx context.Context, t *terms) (queue []proposal) {
	var candidates []int
	promise := make([]float64, len(s.VNFs))
	for v := range s.VNFs {
		s.running.exits[v] = unknown
		if s.running.Movable(v) && s.disturbs(v) <= s.running.MaxMoves {
			promise[v] = max(s.Gain(v, s.exit(v)), s.Gain(v, s.byPool[s.favouritesOf(s.VNFs[v].Class)[0].Pool][0])/2)
			if s.Wires != nil {
				promise[v] = max(promise[v], s.hopCost(v)/2)
			}
			candidates = append(candidates, v)
		}
	}
	slices.SortFunc(candidates, func(a, b int) int { return cmp.Or(cmp.Compare(promise[b], promise[a]), a-b) })
	for _, v := range candidates[:min(len(candidates), fewestCandidates+s.running.MaxMoves, mostCandidates)] {
		if ctx.Err() != nil {
			return nil
		}
		if p, found := s.bestProposal(v, t); found {
			queue = append(queue, p)
		}
	}
	slices.SortStableFunc(queue, byWorth)
	return queue
}

func byWorth(a, b proposal) int { return cmp.Compare(b.worth(), a.worth()) }

// carryOut makes the exchanges in order, down to a worth. One that earlier ones have spoiled is proposed anew.
func (s *searcher) carryOut(queue []proposal, cutoff float64, t *terms) (saving float64) {
	for len(queue) > 0 && queue[0].worth() >= cutoff {
		p := queue[0]
		queue = queue[1:]
		if promised := p.worth(); s.try(&p) && p.worth() >= promised {
			saving, s.running.MaxMoves = saving+p.saving, s.running.MaxMoves-p.disturbed
			for _, st := range slices.Concat(s.running.leaving, s.running.entering) {
				s.running.Moved(st.vnf, st.from)
			}
			continue
		}
		s.undo()
		if next, found := s.bestProposal(p.anchor, t); found {
			at, _ := slices.BinarySearchFunc(queue, next, byWorth)
			queue = slices.Insert(queue, at, next)
		}
	}
	return saving
}

// bestProposal tries exchanges between a VNF's host and those where it would be cheaper.
func (s *searcher) bestProposal(v int, t *terms) (best proposal, found bool) {
	if !s.running.Movable(v) || s.disturbs(v) > s.running.MaxMoves {
		return best, false
	}
	if s.Wires != nil {
		best, found = s.proposeLayout(v, t)
	}
	for _, host := range s.targets(v) {
		e, ok := s.bestExchange(s.VNFs[v].Host, host, v, t)
		if !ok {
			continue
		}
		if p := (proposal{exchange: e, anchor: v, host: host}); s.try(&p) && (!found || p.worth() > best.worth()) {
			best, found = p, true
		}
		s.undo()
	}
	return best, found
}

// targets returns a VNF's exit, if that is a gain, and a few hosts that are cheaper still, from the pools that the prices favour.
func (s *searcher) targets(v int) (targets []int) {
	ceiling := s.Cost(v, s.VNFs[v].Host)
	if exit := s.exit(v); s.Gain(v, exit) > 0 {
		targets, ceiling = append(targets, exit), s.Cost(v, exit)
	}
	for _, offer := range s.in.RankPools(s.VNFs[v].Class, s.prices, ceiling, make([]model.PoolOffer, favouriteCount)) {
		hosts := s.byPool[offer.Pool]
		offset := s.random.IntN(len(hosts))
		for turn := range min(len(hosts), targetsPerPool, mostTargets-len(targets)) {
			if host := hosts[(offset+turn)%len(hosts)]; host != s.VNFs[v].Host {
				targets = append(targets, host)
			}
		}
	}
	return targets
}

func (s *searcher) exit(v int) int {
	exit := &s.running.exits[v]
	if *exit == unknown || *exit != model.Unplaced && (*exit == s.VNFs[v].Host || s.Obstacle(v, *exit) != model.ObstacleNone) {
		*exit = s.Destination(v, 0, model.Unplaced)
	}
	return *exit
}

// toExit returns the move of a VNF to its exit, unless that is the first host of the exchange. The dual price of the
// room that it takes there is not charged, since the same amount would come off that host's load cost.
func (s *searcher) toExit(v, first int, t *terms) bundle {
	if s.running == nil || !s.running.Movable(v) {
		return bundle{extra: math.Inf(1)}
	}
	exit := s.exit(v)
	if exit == model.Unplaced || exit == first {
		return bundle{extra: math.Inf(1)}
	}
	return s.single(v, exit, s.Cost(v, exit)-s.pricedCost(v, s.VNFs[v].Host)+s.linkExtra(v, exit)+t.moveCost*float64(s.disturbs(v)))
}

// disturbs returns 1 if moving a VNF counts as a move, and else 0.
func (s *searcher) disturbs(v int) int {
	if s.running == nil || s.running.Home[v] == s.VNFs[v].Host {
		return 1
	}
	return 0
}

// affords reports whether an exchange is within the moves that are left, and moves no VNF twice.
func (s *searcher) affords(e *exchange) bool {
	disturbed := 0
	for at, m := range e {
		if m == noMove {
			continue
		}
		if slices.ContainsFunc(e[:at], func(other move) bool { return other.vnf == m.vnf }) {
			return false
		}
		disturbed += s.disturbs(int(m.vnf))
	}
	return disturbed <= s.running.MaxMoves
}

// try makes an exchange as it would be made for real, and finds its true saving. It reports whether each move found
// room, within the limits. The caller must then keep it or undo it.
func (s *searcher) try(p *proposal) bool {
	r, size := s.running, 0.0
	p.saving, p.disturbed, r.leaving, r.entering = 0, 0, r.leaving[:0], r.entering[:0]
	if p.layout != nil {
		return s.tryLayout(p)
	}
	linkCost := s.Wires.Paid()
	for _, m := range p.exchange {
		if m == noMove {
			continue
		}
		st := step{int(m.vnf), s.VNFs[m.vnf].Host, int(m.to)}
		switch {
		case !r.Movable(st.vnf) || (st.from == p.host) == (st.to == p.host):
			return false // another exchange has moved it since
		case st.to == p.host:
			r.entering = append(r.entering, st)
		default:
			r.leaving = append(r.leaving, st)
		}
		p.saving, size = p.saving+s.Cost(st.vnf, st.from), max(size, math.Abs(s.Cost(st.vnf, st.from)))
		p.disturbed += s.disturbs(st.vnf)
	}
	// Those that enter step aside first, so that a VNF of their own group may take their host. They hold on to their room.
	for _, st := range r.entering {
		s.Move(st.vnf, model.Unplaced)
	}
	s.holdRoom(+1)
	fits := s.land(r.leaving, p)
	s.holdRoom(-1)
	fits = fits && s.land(r.entering, p)
	p.saving += linkCost - s.Wires.Paid()
	// Links are checked again, since a VNF that stepped aside left its room on them to others.
	return fits && s.keepsToLinks(r.leaving) && s.keepsToLinks(r.entering) && r.accepts(p, max(size, linkCost))
}

// accepts reports whether a proposal is within the limits, and saves more than rounding error in costs of some size.
func (r *running) accepts(p *proposal, size float64) bool {
	return p.disturbed <= r.MaxMoves && p.saving > model.Negligible*size && p.saving >= r.MinSaving*float64(p.disturbed)
}

func (s *searcher) holdRoom(change int) {
	for _, st := range s.running.entering {
		if !s.running.Breaks {
			s.Cluster.Charge(&s.VNFs[st.vnf].Kind, st.from, change)
		}
	}
}

// land makes some steps, and reports whether all found room. A VNF whose exit has filled up takes the next.
func (s *searcher) land(steps []step, p *proposal) bool {
	for _, st := range steps {
		if s.Obstacle(st.vnf, st.to) != model.ObstacleNone {
			if st.to == p.host {
				return false
			}
			if st.to = s.Destination(st.vnf, 0, model.Unplaced); st.to == model.Unplaced {
				return false
			}
		}
		p.saving -= s.Cost(st.vnf, st.to)
		s.Move(st.vnf, st.to)
	}
	return true
}

func (s *searcher) undo() {
	for _, steps := range [2][]step{s.running.entering, s.running.leaving} {
		for _, st := range steps {
			s.Move(st.vnf, st.from)
		}
	}
}
