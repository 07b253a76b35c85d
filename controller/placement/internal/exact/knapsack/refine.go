package knapsack

import (
	"slices"

	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

// A server with more useful items than this, or whose search takes more steps, keeps its plain knapsack.
const (
	mostRefinedItems = 48
	mostRefineSteps  = 3000
)

// refiner packs one server within every resource and every spread flow, which a
// knapsack leaves out. It searches depth first, with the knapsack's table as its bound.
type refiner struct {
	*workspace
	sack   *sack
	server int
	// roomsAt holds the server's rooms for each number of items chosen.
	roomsAt        []float64
	chosen, winner []*item
	best           float64
	steps          int
}

// refine takes a server whose knapsack was just packed for the given profit, and returns the profit that is truly possible, or more.
func (f *refiner) refine(server int, profit float64, budget *parallel.Budget) float64 {
	t, s := f.table, f.sack
	if len(s.useful) > mostRefinedItems {
		return profit
	}
	f.server, f.chosen = server, f.chosen[:0]
	f.roomsAt = slices.Grow(f.roomsAt[:0], (mostRefinedItems+1)*t.Resources)[:(mostRefinedItems+1)*t.Resources]
	copy(f.roomsAt, f.rooms[server*t.Resources:][:t.Resources])
	if !slices.ContainsFunc(s.useful, func(r ranked) bool { return r.taken && !f.choose(r.item) }) {
		return profit
	}
	s.core = s.core[:0]
	for _, r := range slices.Backward(s.useful) {
		s.core = append(s.core, r.item)
	}
	s.fill(f.capacities[server])
	f.chosen, f.winner, f.best, f.steps = f.chosen[:0], f.winner[:0], 0, 0
	f.search(len(s.core), f.capacities[server], 0)
	budget.Spend(len(s.core)*f.capacities[server] + 25*f.steps)
	if f.steps > mostRefineSteps {
		return profit
	}
	for _, it := range s.core {
		it.taken = slices.Contains(f.winner, it)
	}
	return f.best
}

// search decides the first count items of the sack's core, the last of them first.
func (f *refiner) search(count, room int, profit float64) {
	if profit > f.best {
		f.best, f.winner = profit, append(f.winner[:0], f.chosen...)
	}
	width := f.capacities[f.server] + 1
	for ; count > 0 && profit+f.sack.cells[count*width+room] > f.best && f.steps <= mostRefineSteps; count-- {
		f.steps++
		if it := f.sack.core[count-1]; it.weight <= room && f.choose(it) {
			f.search(count-1, room-it.weight, profit+it.profit)
			f.chosen = f.chosen[:len(f.chosen)-1]
		}
	}
}

// choose adds an item to those chosen if it fits beside them, and reports whether it did.
func (f *refiner) choose(it *item) bool {
	t := f.table
	rooms, demand := f.roomsAt[len(f.chosen)*t.Resources:], t.Demand(it.vnf, f.server)
	flow := t.GroupOf[it.vnf]
	if !table.Fits(demand, rooms) ||
		flow != model.NoGroup && slices.ContainsFunc(f.chosen, func(other *item) bool { return t.GroupOf[other.vnf] == flow }) {
		return false
	}
	for k, amount := range demand {
		rooms[t.Resources+k] = rooms[k] - amount
	}
	f.chosen = append(f.chosen, it)
	return true
}
