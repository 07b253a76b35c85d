package lp

import (
	"cmp"
	"slices"

	"mvdp/controller/placement/internal/relax/sparse"
)

const (
	// feasibilityTolerance is the share of a capacity by which a solution may exceed it.
	feasibilityTolerance = 1e-9
	// pivotTolerance is the least rate of change, against the largest, that can stop a step.
	pivotTolerance = 1e-10
	// overshoot is how far below 0 a step may take a variable, for the sake of a larger pivot.
	overshoot = 1e-13
)

// simplex is a primal simplex over some of the pairs of an item and a bin, with generalised upper bounds (Dantzig and
// Van Slyke): each item has a key column that takes whatever its other columns leave, so that the items' own rows never
// enter the basis. A column's value is the fraction of its item that it holds.
//
// Each row has a slack and an excess. Their costs keep its price inside a box, and make every choice of keys feasible.
type simplex struct {
	*solver
	columns []column
	// use holds, for each column, the share of its bin's resources that one unit takes.
	use []float64
	// open lists the columns of the items that have several; hasRivals marks those items.
	open      []int
	hasRivals []bool
	key       []int
	keyValue  []float64
	// room is what the keys would leave of each row if they held their items whole.
	room []float64

	box    box
	basis  []variable
	value  []float64
	matrix sparse.Matrix
	prices []float64

	// cursor is where in open the search for an entering column resumes.
	cursor int
	// rate is how fast each basic variable falls as the entering one rises, and keyRate the same for keys.
	rate, keyRate []float64
	// These three only save allocations.
	entries  []sparse.Entry
	blockers []blocker
	moved    []int
}

type column struct {
	item, bin int
	cost      float64
}

// variable is an index into columns or, if negative, a row's slack or excess.
type variable int

func slackOf(row int) variable  { return variable(-1 - 2*row) }
func excessOf(row int) variable { return variable(-2 - 2*row) }

func (v variable) isColumn() bool { return v >= 0 }
func (v variable) isExcess() bool { return v < 0 && v%2 == 0 }
func (v variable) row() int       { return int(-1-v) / 2 }

func (x *simplex) useOf(c int) []float64 { return x.use[c*x.Resources : (c+1)*x.Resources] }

// nudge is added to a row's capacity. Being different for each row, it keeps ties in the data from stalling the simplex.
func nudge(row int) float64 {
	return feasibilityTolerance / 4 * (1 + float64(scramble(row, 0)%4096)/4096)
}

// setKey makes a column its item's key.
func (x *simplex) setKey(c int) {
	item := x.columns[c].item
	x.charge(x.key[item], -x.Weights[item])
	x.charge(c, x.Weights[item])
	x.key[item] = c
}

func (x *simplex) charge(c int, units float64) {
	for k, use := range x.useOf(c) {
		x.room[x.columns[c].bin*x.Resources+k] -= units * use
	}
}

// restart gives each item wholly to its key, and lets a slack or an excess balance each row.
func (x *simplex) restart() {
	for r := range x.room {
		x.room[r] = 1 + nudge(r)
	}
	for item, c := range x.key {
		x.charge(c, x.Weights[item])
		x.keyValue[item] = 1
	}
	for r, room := range x.room {
		if x.basis[r] = slackOf(r); room < 0 {
			x.basis[r] = excessOf(r)
		}
	}
	x.refactor()
}

// refactor computes the factors and the values anew. Should rounding have made the basis singular, it restarts.
func (x *simplex) refactor() {
	if !x.matrix.Factor(x.rows, func(at int, list []sparse.Entry) []sparse.Entry { return x.appendEntries(list, x.basis[at]) }) {
		x.restart()
		return
	}
	x.solveValues(x.room)
}

func (x *simplex) solveValues(room []float64) {
	copy(x.value, room)
	x.matrix.Solve(x.value)
	for _, v := range x.basis {
		if v.isColumn() {
			x.keyValue[x.columns[v].item] = 1
		}
	}
	for at, v := range x.basis {
		if v.isColumn() {
			x.keyValue[x.columns[v].item] -= x.value[at]
		}
	}
}

// appendEntries appends what a variable adds to the rows: for a column, its own load less that of its key.
func (x *simplex) appendEntries(list []sparse.Entry, v variable) []sparse.Entry {
	switch {
	case v.isExcess():
		return append(list, sparse.Entry{Index: v.row(), Value: -1})
	case !v.isColumn():
		return append(list, sparse.Entry{Index: v.row(), Value: 1})
	}
	item := x.columns[v].item
	return x.appendLoad(x.appendLoad(list, int(v), x.Weights[item]), x.key[item], -x.Weights[item])
}

func (x *simplex) appendLoad(list []sparse.Entry, c int, units float64) []sparse.Entry {
	for k, use := range x.useOf(c) {
		if use != 0 {
			list = append(list, sparse.Entry{Index: x.columns[c].bin*x.Resources + k, Value: units * use})
		}
	}
	return list
}

func (x *simplex) solvePrices() {
	for at, v := range x.basis {
		switch {
		case v.isColumn():
			c := x.columns[v]
			x.prices[at] = x.Weights[c.item] * (x.columns[x.key[c.item]].cost - c.cost)
		case v.isExcess():
			x.prices[at] = -x.box.high[v.row()]
		default:
			x.prices[at] = x.box.low[v.row()]
		}
	}
	x.matrix.SolveTransposed(x.prices)
}

// exchange puts a variable, whose rates are in x.rate, in place of a basic one.
func (x *simplex) exchange(at int, entering variable, value float64) {
	x.matrix.Replace(at, x.rate)
	x.basis[at], x.value[at] = entering, value
}

// demoteKey swaps an item's key with one of its basic columns and returns that place in the basis, or -1 if it has none.
func (x *simplex) demoteKey(item int, keyRate float64) int {
	var places []int
	for at, v := range x.basis {
		if v.isColumn() && x.columns[v].item == item {
			places = append(places, at)
		}
	}
	if len(places) == 0 {
		return -1
	}
	// The fullest column is the least likely to leave soon.
	at := slices.MaxFunc(places, func(a, b int) int { return cmp.Compare(x.value[a], x.value[b]) })
	x.matrix.Reflect(at, slices.DeleteFunc(places, func(other int) bool { return other == at }))
	old := x.key[item]
	x.setKey(int(x.basis[at]))
	x.basis[at], x.rate[at] = variable(old), keyRate
	x.value[at], x.keyValue[item] = x.keyValue[item], x.value[at]
	return at
}
