package placement

import (
	"cmp"
	"context"
	"math"
	"slices"
)

const (
	// rebalanceRounds bounds how often the exchanges are searched for anew.
	rebalanceRounds = 48
	// polishRounds does the same for VNFs that are not running yet.
	polishRounds = 6
	// fewestCandidates and mostCandidates bound the VNFs for which a round looks for an exchange.
	fewestCandidates, mostCandidates = 512, 4096
	// companions is how many other VNFs are offered the room that an exchange leaves over.
	companions = 64
	// noticeableSaving is the share of a VNF's cost below which a saving is rounding error.
	noticeableSaving = 1e-9
)

// A rebalancer lowers a draft's cost by exchanges, those that save most for each move first.
type rebalancer struct {
	*exchanger
	// budget is how many more running VNFs may move.
	budget    int
	minSaving float64
	// prices, which may be nil, steer the search towards the servers that the LP prefers.
	prices [][]float64
	// preferred is each VNF's best server at those prices, whether it has room or not.
	preferred []int
	shapes    [][]int
	// turn rotates through the servers of a shape, of which only a few are looked at.
	turn       int
	candidates []int
	saving     float64
}

// polish lowers the cost by moving only VNFs that are new or must move anyway.
func (d *draft) polish(ctx context.Context) {
	r := d.newRebalancer(nil, ReviseOptions{})
	r.exchanger = d.newExchanger(func(j int) bool { return !d.staysPut(j) }, false)
	r.run(ctx, polishRounds)
}

// rebalance moves up to o.MaxMoves running VNFs, and returns what that saves.
func (d *draft) rebalance(ctx context.Context, prices [][]float64, o ReviseOptions) float64 {
	r := d.newRebalancer(prices, o)
	// Each move has room when it is chosen. A second move of the same VNF would
	// merge with its first, and the two together might not.
	r.exchanger = d.newExchanger(func(j int) bool { return d.staysPut(j) || d.reasons[j] != MoveCheaper }, false)
	r.run(ctx, rebalanceRounds)
	if o.AllowBreaks {
		r.exchanger = d.newExchanger(func(int) bool { return true }, true)
		r.run(ctx, rebalanceRounds)
	}
	return r.saving
}

func (d *draft) newRebalancer(prices [][]float64, o ReviseOptions) *rebalancer {
	r := &rebalancer{budget: min(o.MaxMoves, len(d.VNFs)), minSaving: o.MinSaving, prices: prices, shapes: groupServers(d.Servers, sameShape)}
	empty := newLedger(d.Problem, true)
	for server, row := range prices {
		empty.setPrices(server, row)
	}
	for k := range d.Kinds {
		r.preferred = append(r.preferred, empty.cheapest(&d.Kinds[k], 1, nil))
	}
	return r
}

func (r *rebalancer) run(ctx context.Context, rounds int) {
	r.prospects = make([][]int, len(r.Servers))
	for range rounds {
		r.forget()
		r.chooseCandidates()
		var queue []exchange
		for _, j := range r.candidates {
			if ctx.Err() != nil {
				return
			}
			if e, ok := r.bestExchange(j); ok {
				queue = append(queue, e)
			}
		}
		if len(queue) == 0 {
			return
		}
		r.carryOut(queue)
	}
}

// chooseCandidates ranks the VNFs by what a move promises: the whole gain where
// there is room now, and half of it where another VNF would have to leave first.
func (r *rebalancer) chooseCandidates() {
	promise := make([]float64, len(r.VNFs))
	r.candidates = r.candidates[:0]
	for j, kind := range r.VNFs {
		if r.movable(j) && (r.budget > 0 || !r.staysPut(j)) {
			promise[j] = max(-r.loss(j), r.gain(j, r.preferred[kind])/2)
			r.candidates = append(r.candidates, j)
		}
	}
	slices.SortFunc(r.candidates, func(a, b int) int { return cmp.Or(cmp.Compare(promise[b], promise[a]), a-b) })
	r.candidates = r.candidates[:min(len(r.candidates), fewestCandidates+r.budget, mostCandidates)]
}

func (e *exchange) worth() float64 { return e.saving / float64(max(1, e.moves)) }

func byWorth(a, b exchange) int { return cmp.Compare(b.worth(), a.worth()) }

func (r *rebalancer) acceptable(e *exchange) bool {
	noise := noticeableSaving * math.Abs(r.Cost(e.entrants[0], e.server))
	return e.moves <= r.budget && e.saving > noise && e.saving >= r.minSaving*float64(e.moves)
}

// carryOut makes the exchanges in order of worth. While moves are scarce it stops at
// half the worth of the first, since the room that was freed may now offer better.
func (r *rebalancer) carryOut(queue []exchange) {
	slices.SortStableFunc(queue, byWorth)
	floor := 0.0
	if r.budget > 0 && r.budget < 2*len(queue) {
		floor = queue[0].worth() / 2
	}
	for len(queue) > 0 && queue[0].worth() >= floor {
		e := queue[0]
		queue = queue[1:]
		if promised := e.worth(); r.try(&e) && r.acceptable(&e) && e.worth() >= promised {
			r.keep(&e)
			continue
		}
		r.revert()
		if next, ok := r.bestExchange(e.entrants[0]); ok {
			at, _ := slices.BinarySearchFunc(queue, next, byWorth)
			queue = slices.Insert(queue, at, next)
		}
	}
}

func (r *rebalancer) keep(e *exchange) {
	r.budget -= e.moves
	r.saving += e.saving
	for _, was := range r.undo {
		r.losses[was.vnf], r.prospects[r.at[was.vnf]] = math.NaN(), nil
		if was.server != Unplaced {
			r.prospects[was.server] = nil
		}
		if was.server != Unplaced && was.server == r.home[was.vnf] {
			r.reasons[was.vnf] = MoveCheaper
		}
	}
	r.undo = r.undo[:0]
}

// bestExchange returns the best acceptable exchange that it finds for a VNF, with its true saving.
func (r *rebalancer) bestExchange(vnf int) (best exchange, found bool) {
	if !r.movable(vnf) || r.budget == 0 && r.staysPut(vnf) {
		return best, false
	}
	var proposals []exchange
	for _, server := range r.targets(vnf) {
		if e, ok := r.propose(vnf, server, r.gain(vnf, server)/4, leaversForGain); ok && e.moves <= r.budget {
			proposals = append(proposals, e)
		}
	}
	slices.SortStableFunc(proposals, byWorth)
	for i := range min(len(proposals), 3) {
		e := &proposals[i]
		if r.try(e) {
			if r.fillUp(e); r.acceptable(e) && (!found || e.worth() > best.worth()) {
				best, found = *e, true
			}
		}
		r.revert()
	}
	return best, found
}

// fillUp offers the room that an exchange leaves over to other VNFs, for as long as that raises its worth.
func (r *rebalancer) fillUp(e *exchange) {
	for _, j := range r.candidates[:min(len(r.candidates), companions)] {
		if len(e.leavers) > 0 && e.moves < r.budget && r.gain(j, e.server) > max(0, e.worth()) && !slices.Contains(e.leavers, j) && r.join(e, j) {
			e.entrants = append(e.entrants, j)
		}
	}
}

// targets returns the cheapest server with room for a VNF, if that is a gain,
// and a few of those that are cheaper still, from the shapes that the prices favour.
func (r *rebalancer) targets(vnf int) []int {
	var targets []int
	ceiling := r.Cost(vnf, r.at[vnf])
	if server := r.destination(vnf, 0, Unplaced); server != Unplaced && r.Cost(vnf, server) < ceiling {
		targets, ceiling = append(targets, server), r.Cost(vnf, server)
	}
	type offer struct {
		servers []int
		priced  float64
	}
	var offers []offer
	for _, shape := range r.shapes {
		if cost := r.Cost(vnf, shape[0]); cost < ceiling && holds(r.Servers[shape[0]].Capacity, r.Demand(vnf, shape[0])) {
			if r.prices != nil {
				cost += worthOf(r.Demand(vnf, shape[0]), r.prices[shape[0]])
			}
			offers = append(offers, offer{shape, cost})
		}
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(a.priced, b.priced) })
	r.turn++
	for _, offer := range offers {
		quota := min(exchangeTargets/2, exchangeTargets-len(targets))
		for i := 0; i < len(offer.servers) && quota > 0; i++ {
			if server := offer.servers[(r.turn*exchangeTargets/2+i)%len(offer.servers)]; r.kindOf(vnf).Allowed.Has(server) {
				targets, quota = append(targets, server), quota-1
			}
		}
	}
	return targets
}

// worthOf is what a demand is worth at some prices.
func worthOf(demand, prices []float64) float64 {
	sum := 0.0
	for k, amount := range demand {
		sum += amount * prices[k]
	}
	return sum
}
