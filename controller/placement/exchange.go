package placement

import (
	"cmp"
	"context"
	"math"
	"slices"
)

const (
	// leaversForGain and leaversForRoom are how many VNFs may leave a server to let one in.
	leaversForGain, leaversForRoom = 4, 64
	// exchangeTargets is how many full servers are compared for one VNF.
	exchangeTargets = 16
	// prospectsPerResource is how many of a crowded server's VNFs are considered for freeing each resource.
	prospectsPerResource = 4
)

// An exchange brings VNFs to one server, after others have left it for the cheapest servers with room.
type exchange struct {
	server            int
	leavers, entrants []int
	// saving is the fall in cost, and moves counts the VNFs that it disturbs.
	saving float64
	moves  int
}

// An exchanger finds exchanges in a draft, and carries them out.
type exchanger struct {
	*draft
	// movable says which VNFs may take part.
	movable func(vnf int) bool
	// breaks lets a leaver take the room of the entrant that it makes way for.
	breaks bool
	// losses caches exitLoss. The estimates go stale, so only a trial decides.
	losses []float64
	// prospects, unless nil, caches for each server the few residents that are considered for leaving it.
	prospects [][]int
	undo      []placing
}

type placing struct{ vnf, server, placedAt int }

func (d *draft) newExchanger(movable func(vnf int) bool, breaks bool) *exchanger {
	x := &exchanger{draft: d, movable: movable, breaks: breaks, losses: make([]float64, len(d.VNFs))}
	x.forget()
	return x
}

func (x *exchanger) forget() {
	for j := range x.losses {
		x.losses[j] = math.NaN()
	}
	clear(x.prospects)
}

func (x *exchanger) loss(vnf int) float64 {
	if math.IsNaN(x.losses[vnf]) {
		x.losses[vnf] = x.exitLoss(vnf)
	}
	return x.losses[vnf]
}

// prospectsOn returns the residents that lose least by leaving, outright and for each unit of a resource.
func (x *exchanger) prospectsOn(server int) []int {
	if x.prospects == nil || len(x.residents[server]) <= prospectsPerResource*(len(x.Resources)+1) {
		return x.residents[server]
	}
	if x.prospects[server] != nil {
		return x.prospects[server]
	}
	movable, chosen := slices.DeleteFunc(slices.Clone(x.residents[server]), func(j int) bool { return !x.movable(j) }), 0
	for k := -1; k < len(x.Resources); k++ {
		rate := func(j int) float64 {
			if k < 0 {
				return x.loss(j)
			}
			return x.loss(j) / x.Demand(j, server)[k]
		}
		for end := min(len(movable), chosen+prospectsPerResource); chosen < end; chosen++ {
			best, least := chosen, math.Inf(1)
			for at := chosen; at < len(movable); at++ {
				if r := rate(movable[at]); r < least {
					best, least = at, r
				}
			}
			movable[chosen], movable[best] = movable[best], movable[chosen]
		}
	}
	x.prospects[server] = movable[:chosen]
	return x.prospects[server]
}

// lossFor estimates what a VNF loses by making way for an entrant, whose own server it may be able to take.
func (x *exchanger) lossFor(vnf, entrant int) float64 {
	loss, source := x.loss(vnf), x.at[entrant]
	related := x.spreadFlow[vnf] >= 0 && x.spreadFlow[vnf] == x.spreadFlow[entrant]
	if source == Unplaced || !related && !x.vacates(entrant) {
		return loss
	}
	if there := x.Cost(vnf, source) - x.Cost(vnf, x.at[vnf]); there < loss && x.couldReplace(vnf, entrant) {
		return there
	}
	return loss
}

// vacates reports whether a VNF's room can be given away before it has found another.
func (x *exchanger) vacates(vnf int) bool { return x.breaks || !x.staysPut(vnf) }

func (x *exchanger) couldReplace(vnf, entrant int) bool {
	source := x.at[entrant]
	for k, amount := range x.Demand(vnf, source) {
		room := x.ledger.slack(source, k)
		if x.vacates(entrant) {
			room += x.Demand(entrant, source)[k]
		}
		if amount > max(0, room) {
			return false
		}
	}
	peer := x.peerOn(vnf, source)
	return x.kindOf(vnf).Allowed.Has(source) && (peer < 0 || peer == entrant)
}

// propose estimates the exchange that brings a VNF to a server. Each disturbed
// leaver is taken to cost charge, beside its loss.
func (x *exchanger) propose(vnf, server int, charge float64, maxLeavers int) (exchange, bool) {
	if server == x.at[vnf] || !x.couldHold(vnf, server) {
		return exchange{}, false
	}
	e := exchange{server: server, entrants: []int{vnf}}
	x.account(&e, vnf, -x.gain(vnf, server))
	need := slices.Clone(x.Demand(vnf, server))
	for k := range need {
		if need[k] > 0 {
			need[k] -= x.ledger.slack(server, k)
		}
	}
	for next := x.peerOn(vnf, server); next >= 0 || inNeed(need); next = -1 {
		if next < 0 {
			next = x.nextLeaver(&e, need, charge)
		}
		if next < 0 || len(e.leavers) == maxLeavers || !x.movable(next) {
			return exchange{}, false
		}
		e.leavers = append(e.leavers, next)
		x.account(&e, next, x.lossFor(next, vnf))
		for k, amount := range x.Demand(next, server) {
			need[k] -= amount
		}
	}
	return e, !math.IsInf(e.saving, -1)
}

// nextLeaver returns the resident that frees what is needed at the least loss, or -1.
func (x *exchanger) nextLeaver(e *exchange, need []float64, charge float64) int {
	best, least := -1, math.Inf(1)
	for _, j := range x.prospectsOn(e.server) {
		share := coverage(need, x.Demand(j, e.server))
		if share == 0 || !x.movable(j) || slices.Contains(e.leavers, j) {
			continue
		}
		loss := x.lossFor(j, e.entrants[0])
		if x.staysPut(j) {
			loss += charge
		}
		if rate := loss / share; rate < least || rate == least && j < best {
			best, least = j, rate
		}
	}
	return best
}

// gain is what a VNF saves by going to a server. One without a server only adds to the cost.
func (d *draft) gain(vnf, server int) float64 {
	if d.at[vnf] == Unplaced {
		return -d.Cost(vnf, server)
	}
	return d.Cost(vnf, d.at[vnf]) - d.Cost(vnf, server)
}

func (x *exchanger) account(e *exchange, vnf int, loss float64) {
	e.saving -= loss
	if x.staysPut(vnf) {
		e.moves++
	}
}

// try carries out an exchange and gives it its true saving. The caller must then keep it or revert it.
func (x *exchanger) try(e *exchange) bool {
	x.undo = x.undo[:0]
	e.saving, e.moves = 0, 0
	first := e.entrants[0]
	source, holding := x.at[first], !x.vacates(first)
	if source == e.server || !x.movable(first) {
		return false
	}
	// The entrant steps aside, so that a VNF of its own flow may take its server, though not yet its room.
	x.account(e, first, -x.gain(first, e.server))
	x.shift(first, Unplaced)
	if holding {
		x.ledger.add(x.kindOf(first), source)
	}
	cleared := x.clear(e)
	if holding {
		x.ledger.remove(x.kindOf(first), source)
	}
	if !cleared || !x.admits(first, e.server) {
		return false
	}
	x.shift(first, e.server)
	for _, j := range e.entrants[1:] {
		if !x.join(e, j) {
			return false
		}
	}
	return true
}

func (x *exchanger) clear(e *exchange) bool {
	for _, j := range e.leavers {
		to := x.destination(j, 0, e.server)
		if x.at[j] != e.server || to == Unplaced || !x.movable(j) {
			return false
		}
		x.account(e, j, -x.gain(j, to))
		x.shift(j, to)
	}
	return true
}

// join brings one more VNF to the server of an exchange that is being tried.
func (x *exchanger) join(e *exchange, vnf int) bool {
	if x.at[vnf] == e.server || !x.movable(vnf) || !x.admits(vnf, e.server) {
		return false
	}
	x.account(e, vnf, -x.gain(vnf, e.server))
	x.shift(vnf, e.server)
	return true
}

func (d *draft) admits(vnf, server int) bool {
	return d.kindOf(vnf).Allowed.Has(server) && d.ledger.fits(d.kindOf(vnf), server) && d.peerOn(vnf, server) < 0
}

func (x *exchanger) shift(vnf, server int) {
	x.undo = append(x.undo, placing{vnf, x.at[vnf], x.placedAt[vnf]})
	x.put(vnf, server)
}

func (x *exchanger) revert() {
	for _, was := range slices.Backward(x.undo) {
		x.put(was.vnf, was.server)
		x.placedAt[was.vnf] = was.placedAt
	}
	x.undo = x.undo[:0]
}

// makeRoom places each unplaced VNF by the exchange that disturbs fewest others, and reports whether all found one.
func (d *draft) makeRoom(ctx context.Context) bool {
	x := d.newExchanger(func(int) bool { return true }, true)
	for _, j := range d.hardestFirst(d.unplaced()) {
		if ctx.Err() != nil {
			return false
		}
		if !x.force(j) {
			if x.forget(); !x.force(j) {
				return false
			}
		}
	}
	return true
}

func (x *exchanger) force(vnf int) bool {
	if server := x.destination(vnf, 0, Unplaced); server != Unplaced {
		x.put(vnf, server)
		return true
	}
	servers := indexes(len(x.Servers))
	slices.SortStableFunc(servers, func(a, b int) int { return cmp.Compare(x.Cost(vnf, a), x.Cost(vnf, b)) })
	var proposals []exchange
	good := 0
	for _, server := range servers {
		// The charge outweighs any loss, so that the number of leavers decides.
		if e, ok := x.propose(vnf, server, maxAmount*maxAmount, leaversForRoom); ok {
			if proposals = append(proposals, e); e.moves <= 1 {
				good++
			}
		}
		if good == exchangeTargets {
			break
		}
	}
	slices.SortStableFunc(proposals, func(a, b exchange) int { return cmp.Or(a.moves-b.moves, cmp.Compare(b.saving, a.saving)) })
	for _, e := range proposals {
		if x.try(&e) {
			return true
		}
		x.revert()
	}
	return false
}
