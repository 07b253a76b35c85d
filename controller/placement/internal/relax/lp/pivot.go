package lp

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

const (
	// optimalityTolerance is the least saving, against the priced cost of an item's key, that is worth a pivot.
	optimalityTolerance = 1e-10
	// priceNoise is the error in what a unit pays, against the most that any typical unit pays for a row.
	priceNoise = 1e-12
)

// optimise pivots until no open column saves anything. It reports false if it had to give up.
func (x *simplex) optimise() bool {
	x.solvePrices()
	for budget := 1000 + 200*x.rows + 20*len(x.open); budget > 0 && !x.cancelled(budget); budget-- {
		entering, found := x.chooseEntering()
		if !found {
			return true
		}
		x.iterations++
		if !x.pivot(entering) {
			continue
		}
		if x.matrix.Stale() {
			x.refactor()
		}
		x.solvePrices()
	}
	return false
}

// priced returns what one unit pays in a column, with its demands paid for.
func (x *simplex) priced(c int) float64 {
	col := &x.columns[c]
	return col.cost + model.Worth(x.useOf(c), x.prices[col.bin*x.Resources:])
}

func (x *simplex) noise() float64 {
	most := 0.0
	for r, price := range x.prices {
		if paid := math.Abs(price) * x.grain[r]; paid > most {
			most = paid
		}
	}
	return most * priceNoise
}

// chooseEntering returns the variable that saves most for each unit, among the rows' own and a window of the open columns.
func (x *simplex) chooseEntering() (entering variable, found bool) {
	best := x.noise()
	for r, price := range x.prices {
		if saving := (x.box.low[r] - price) * x.grain[r]; saving > best {
			entering, best, found = slackOf(r), saving, true
		} else if saving := (price - x.box.high[r]) * x.grain[r]; saving > best {
			entering, best, found = excessOf(r), saving, true
		}
	}
	window, item, current := 4*x.rows+64, -1, 0.0
	for seen := 0; seen < len(x.open) && (seen < window || !found); seen++ {
		if x.cursor++; x.cursor >= len(x.open) {
			x.cursor = 0
		}
		c := x.open[x.cursor]
		if x.columns[c].item != item {
			item = x.columns[c].item
			current = x.priced(x.key[item])
		}
		if saving := current - x.priced(c); saving > best && saving > optimalityTolerance*math.Abs(current) {
			entering, best, found = variable(c), saving, true
		}
	}
	return entering, found
}

// pivot raises a variable until another reaches 0. It reports whether the basis changed, and the prices with it.
func (x *simplex) pivot(entering variable) bool {
	x.solveRates(entering)
	leaving, step := x.chooseLeaving(entering)
	x.advance(entering, step)
	switch {
	case leaving.rate == 0:
		// No cost is unbounded, so only rounding can have hidden what stops the step.
		x.restart()
		return true
	case leaving.at < 0:
		if leaving.at = x.demoteKey(leaving.item, leaving.rate); leaving.at < 0 {
			x.setKey(int(entering))
			x.keyValue[leaving.item] = 1
			return false
		}
	}
	x.exchange(leaving.at, entering, step)
	return true
}

func (x *simplex) solveRates(entering variable) {
	clear(x.rate)
	x.entries = x.appendEntries(x.entries[:0], entering)
	for _, e := range x.entries {
		x.rate[e.Index] = e.Value
	}
	x.matrix.Solve(x.rate)
}

// blocker is a variable that falls as the entering one rises: a place in the basis or, if that is -1, an item's key.
type blocker struct {
	at, item    int
	value, rate float64
}

// chooseLeaving is Harris's ratio test: of the variables that reach 0 first, or nearly, it takes the fastest.
func (x *simplex) chooseLeaving(entering variable) (leaving blocker, step float64) {
	blockers := x.listBlockers(entering)
	limit := math.Inf(1)
	for _, b := range blockers {
		if ratio := (b.value + overshoot) / b.rate; ratio < limit {
			limit = ratio
		}
	}
	for _, b := range blockers {
		if b.rate > leaving.rate && b.value/b.rate <= limit {
			leaving, step = b, b.value/b.rate
		}
	}
	return leaving, step
}

func (x *simplex) listBlockers(entering variable) []blocker {
	items, fastest := x.moved[:0], 0.0
	if entering.isColumn() {
		items = append(items, x.columns[entering].item)
		x.keyRate[items[0]] = 1
	}
	for at, rate := range x.rate {
		if size := math.Abs(rate); size > fastest {
			fastest = size
		}
		if v := x.basis[at]; rate != 0 && v.isColumn() {
			items = append(items, x.columns[v].item)
			x.keyRate[x.columns[v].item] -= rate
		}
	}
	blockers, least := x.blockers[:0], fastest*pivotTolerance
	for at, rate := range x.rate {
		if rate > least {
			blockers = append(blockers, blocker{at, -1, max(x.value[at], 0), rate})
		}
	}
	for _, item := range items {
		if rate := x.keyRate[item]; rate > least {
			blockers = append(blockers, blocker{-1, item, max(x.keyValue[item], 0), rate})
		}
		x.keyRate[item] = 0
	}
	x.moved, x.blockers = items, blockers
	return blockers
}

func (x *simplex) advance(entering variable, step float64) {
	if entering.isColumn() {
		x.keyValue[x.columns[entering].item] -= step
	}
	for at, rate := range x.rate {
		if rate == 0 {
			continue
		}
		x.value[at] -= step * rate
		if v := x.basis[at]; v.isColumn() {
			x.keyValue[x.columns[v].item] += step * rate
		}
	}
}
