package knapsack

import (
	"cmp"
	"slices"

	"mvdp/controller/placement/internal/parallel"
)

// item is a pair that is still open, as its server's knapsack sees it.
type item struct {
	vnf, weight  int
	cost, profit float64
	taken        bool
	// lossIn and lossOut are the profit lost by forcing it in, and by forcing it out.
	lossIn, lossOut float64
}

// sack solves 0-1 knapsack problems, reusing its memory from one to the next.
type sack struct {
	useful []ranked
	core   []*item
	cells  []float64
}

type ranked struct {
	efficiency float64
	*item
}

// pack marks the most profitable items that fit, and returns their profit.
func (s *sack) pack(items []item, capacity int, budget *parallel.Budget) float64 {
	s.useful = s.useful[:0]
	weight, profit := 0, 0.0
	for i := range items {
		it := &items[i]
		it.taken = it.profit > 0 && it.weight <= capacity
		if it.taken {
			weight, profit = weight+it.weight, profit+it.profit
			s.useful = append(s.useful, ranked{it.profit / float64(it.weight), it})
		}
	}
	budget.Spend(20 + 6*len(items))
	if weight <= capacity {
		return profit
	}
	profit, capacity = s.reduce(capacity)
	budget.Spend(60*len(s.useful) + len(s.core)*(capacity+10))
	best := s.fill(capacity)
	for row, room := len(s.core), capacity; row > 0; row-- {
		it := s.core[row-1]
		it.taken = s.cells[row*(capacity+1)+room] > s.cells[(row-1)*(capacity+1)+room]
		if it.taken {
			room -= it.weight
		}
	}
	return profit + best[capacity]
}

// reduce decides each item whose other choice would pull the fractional bound
// below the greedy packing (Dembo and Hammer's test), and leaves the rest in
// core. It returns the profit of those packed and the room that they leave.
func (s *sack) reduce(capacity int) (profit float64, room int) {
	slices.SortFunc(s.useful, func(a, b ranked) int { return cmp.Compare(b.efficiency, a.efficiency) })
	rate, doubt := 0.0, 0.0
	room = capacity
	for _, r := range s.useful {
		if r.weight <= room {
			room -= r.weight
			if rate > 0 {
				doubt -= r.profit
			}
		} else if rate == 0 {
			rate, doubt = r.efficiency, r.efficiency*float64(room)
		}
	}
	doubt += 1e-12 * rate * float64(capacity)
	s.core, room = s.core[:0], capacity
	for _, r := range s.useful {
		switch surplus := r.profit - rate*float64(r.weight); {
		case surplus > doubt:
			profit, room = profit+r.profit, room-r.weight
		case surplus < -doubt:
			r.taken = false
		default:
			s.core = append(s.core, r.item)
		}
	}
	return profit, room
}

// fill makes row r of cells the best profit from the first r items of core, for each room. It returns the last row.
func (s *sack) fill(capacity int) []float64 {
	width := capacity + 1
	s.cells = slices.Grow(s.cells[:0], (len(s.core)+2)*width)[:(len(s.core)+2)*width]
	row := s.cells[:width]
	clear(row)
	for r, it := range s.core {
		next := s.cells[(r+1)*width:][:width]
		addItem(next, row, it)
		row = next
	}
	return row
}

// addItem writes to next the best profits once an item joins those behind row.
func addItem(next, row []float64, it *item) {
	split := min(it.weight, len(row))
	copy(next, row[:split])
	without, target, profit := row[split:], next[split:], it.profit
	with := row[:len(without)]
	for room := range target[:len(without)] {
		target[room] = max(without[room], with[room]+profit)
	}
}

// weigh sets the least that forcing each item loses of the best profit,
// by joining the best packings of the items before it and after it.
func (s *sack) weigh(items []item, capacity int, best float64, budget *parallel.Budget) {
	s.core = s.core[:0]
	for i := range items {
		if items[i].profit > 0 {
			s.core = append(s.core, &items[i])
		}
	}
	budget.Spend(10*len(items) + 3*(len(s.core)+1)*(capacity+10))
	all, width := s.fill(capacity), capacity+1
	for i := range items {
		if it := &items[i]; it.profit <= 0 {
			it.lossIn, it.lossOut = max(0, best-all[max(0, capacity-it.weight)])-it.profit, 0
		}
	}
	after := s.cells[(len(s.core)+1)*width:]
	clear(after)
	for r, it := range slices.Backward(s.core) {
		before := s.cells[r*width:][:width]
		it.lossIn, it.lossOut = 0, 0
		if it.taken {
			it.lossOut = max(0, best-join(before, after, capacity))
		} else {
			it.lossIn = max(0, best-it.profit-join(before, after, max(0, capacity-it.weight)))
		}
		// The row of the items up to this one has served, and can hold the next sums.
		next := s.cells[(r+1)*width:][:width]
		addItem(next, after, it)
		after = next
	}
}

func join(before, after []float64, capacity int) float64 {
	best := 0.0
	for room, profit := range before[:capacity+1] {
		if sum := profit + after[capacity-room]; sum > best {
			best = sum
		}
	}
	return best
}
