package lp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// reach is how many temperatures dearer than an item's best bin another may be and still be a candidate.
	reach = 12
	// listLength is how many candidates an item of little weight may have.
	listLength = 24
)

// shortlist holds the bins worth considering, at some prices, for a range of consecutive items.
type shortlist struct {
	firstItem int
	// The candidates of item firstItem+j are those from start[j] up to start[j+1], the best first.
	start []int32
	bin   []int32
	cost  []float64
	// boost is taken off the cost of a candidate that was drawn, so that its odds stand in for those of bins that were not.
	boost []float64
	// use holds each candidate's demands as shares of its bin.
	use []float64
	// cheapest is the items' part of L.
	cheapest float64
}

func (l *shortlist) items() int { return len(l.start) - 1 }

// scan reads the whole problem. It returns the candidates at some prices and temperature, and L at those prices.
// At temperature 0, each item has one candidate.
func (s *solver) scan(prices []float64, temperature float64) (lists []*shortlist, bound float64, err error) {
	rawPrices := s.unscaled(prices)
	lists, err = inParts(s, func(r *reader, from, to int) *shortlist {
		return r.shortlist(from, to, rawPrices, temperature)
	})
	if err != nil {
		return nil, 0, err
	}
	if temperature > 0 {
		s.lists = lists
	}
	for _, l := range lists {
		bound += l.cheapest
	}
	bound -= floats.Sum(prices)
	if s.disproves(bound, prices) {
		return nil, 0, errInfeasible
	}
	if s.reached != nil {
		s.reached(bound, rawPrices)
	}
	return lists, bound, nil
}

// unscaled turns prices of whole capacities into prices of the problem's own units.
func (s *solver) unscaled(prices []float64) []float64 {
	raw := make([]float64, s.rows)
	for r := range raw {
		raw[r] = prices[r] * s.perUnit[r]
	}
	return raw
}

func (r *reader) shortlist(from, to int, rawPrices []float64, temperature float64) *shortlist {
	l := r.emptyShortlist(from, to, temperature)
	priced := make([]float64, r.bins)
	var rivals []rival
	for item := from; item < to && !r.cancelled(item); item++ {
		r.read(item)
		best := r.price(priced, rawPrices)
		l.cheapest += r.Weights[item] * priced[best]
		r.add(l, best, 0)
		if temperature > 0 {
			rivals = listRivals(rivals[:0], priced, best, priced[best]+reach*temperature)
			r.addRivals(l, item, rivals, temperature)
		}
		l.start = append(l.start, int32(len(l.bin)))
	}
	return l
}

func (r *reader) emptyShortlist(from, to int, temperature float64) *shortlist {
	room := to - from
	if temperature > 0 && r.lists != nil {
		l := r.lists[r.part]
		return &shortlist{firstItem: from, start: l.start[:1], bin: l.bin[:0], cost: l.cost[:0], boost: l.boost[:0], use: l.use[:0]}
	}
	if temperature > 0 {
		room *= min(r.bins, listLength) / 2
	}
	return &shortlist{
		firstItem: from, start: make([]int32, 1, to-from+1), bin: make([]int32, 0, room),
		cost: make([]float64, 0, room), boost: make([]float64, 0, room), use: make([]float64, 0, room*r.Resources),
	}
}

// price fills in what the item last read costs in each bin with its demands paid for, and returns the cheapest bin.
func (r *reader) price(priced, rawPrices []float64) (best int) {
	least, row, d := math.Inf(1), 0, r.Resources
	demand := r.demand[:len(rawPrices)]
	for bin, cost := range r.cost {
		for end := row + d; row < end; row++ {
			cost += rawPrices[row] * demand[row]
		}
		priced[bin] = cost
		if cost < least {
			best, least = bin, cost
		}
	}
	return best
}

func (r *reader) add(l *shortlist, bin int, boost float64) {
	l.bin, l.cost, l.boost = append(l.bin, int32(bin)), append(l.cost, r.cost[bin]), append(l.boost, boost)
	for row := bin * r.Resources; row < (bin+1)*r.Resources; row++ {
		l.use = append(l.use, r.demand[row]*r.perUnit[row])
	}
}

type rival struct {
	bin          int
	priced, rank float64
}

func listRivals(list []rival, priced []float64, best int, limit float64) []rival {
	for bin, cost := range priced {
		if cost <= limit && bin != best {
			list = append(list, rival{bin, cost, cost})
		}
	}
	return list
}

// addRivals adds an item's other candidates. If there are too many it draws some, by priority sampling (Duffield, Lund
// and Thorup) at twice the temperature. Taking the cheapest would give like items the same few bins, which could not hold them.
func (r *reader) addRivals(l *shortlist, item int, rivals []rival, temperature float64) {
	binsFilled := r.Weights[item] / r.weight * float64(r.bins)
	keep, threshold := listLength-1+int(4*listLength*binsFilled), math.Inf(1)
	if len(rivals) > keep {
		for i := range rivals {
			rivals[i].rank -= 2 * temperature * exponentialQuantiles[scramble(item, rivals[i].bin)%uint64(len(exponentialQuantiles))]
		}
		selectLowest(rivals, keep)
		rivals, threshold = rivals[:keep], rivals[keep].rank
	}
	for _, rival := range rivals {
		r.add(l, rival.bin, max(rival.priced-threshold, 0)/2)
	}
}

// exponentialQuantiles holds evenly spaced quantiles of the exponential distribution.
var exponentialQuantiles = func() (table [2048]float64) {
	for i := range table {
		table[i] = -math.Log((float64(i) + 0.5) / float64(len(table)))
	}
	return table
}()

func scramble(a, b int) uint64 {
	h := (uint64(a)<<32 ^ uint64(b)) * 0x9e3779b97f4a7c15
	return (h ^ h>>32) * 0xbf58476d1ce4e5b9 >> 32
}

// selectLowest moves the count rivals of lowest rank to the front, and the next lowest just after them.
func selectLowest(list []rival, count int) {
	for low, high := 0, len(list)-1; low < high; {
		pivot, i, j := list[count].rank, low, high
		for i <= j {
			for list[i].rank < pivot {
				i++
			}
			for list[j].rank > pivot {
				j--
			}
			if i <= j {
				list[i], list[j] = list[j], list[i]
				i, j = i+1, j-1
			}
		}
		if j < count {
			low = i
		}
		if count < i {
			high = j
		}
	}
}
