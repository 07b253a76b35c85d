package branchprice

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// pivotTolerance is the smallest entry to pivot on, and wholeTolerance how near a whole number counts as one.
const pivotTolerance, wholeTolerance = 1e-8, 1e-5

// A row says that sign times a feature's total is at most limit or, for a flow's own row, equal to it.
type row struct {
	feature     int
	sign, limit float64
}

// A column is a layout of one flow, with how much it has of each feature.
type column struct {
	flow    int
	servers []int
	cost    float64
	uses    []use
}

type use struct {
	feature int
	amount  float64
}

func (c *column) amountOf(feature int) float64 {
	if at, found := slices.BinarySearchFunc(c.uses, feature, func(u use, feature int) int { return u.feature - feature }); found {
		return c.uses[at].amount
	}
	return 0
}

// A variable is a column or, if that is nil, the slack (+1) or the excess (-1) of a row.
type variable struct {
	*column
	row  int
	sign float64
}

// A master is the LP over some layouts, solved by the primal simplex method with a dense inverse. Every row but those of
// the flows may be exceeded at a high price, so a basis stays feasible when a row is added.
type master struct {
	rows []row
	// flows counts the first rows, one for each flow.
	flows       int
	excessPrice float64
	basis       []variable
	values      []float64
	inverse     [][]float64
	// columns holds those that may enter.
	columns []*column
}

// newMaster starts from one layout of each flow. A flow's own feature has its number.
func newMaster(columns []*column, excessPrice float64) *master {
	m := &master{flows: len(columns), excessPrice: excessPrice, columns: slices.Clone(columns)}
	for f, c := range columns {
		m.rows, m.basis, m.values = append(m.rows, row{f, 1, 1}), append(m.basis, variable{column: c}), append(m.values, 1)
		m.inverse = append(m.inverse, make([]float64, len(columns)))
		m.inverse[f][f] = 1
	}
	return m
}

// with returns a copy of the LP with one more row.
func (m *master) with(r row) *master {
	size := len(m.rows) + 1
	next := &master{rows: append(slices.Clip(m.rows), r), flows: m.flows, excessPrice: m.excessPrice, columns: slices.Clone(m.columns)}
	next.inverse = slices.Collect(slices.Chunk(make([]float64, size*size), size))
	// The limit is loosened by a hair that differs from row to row, which keeps the method from cycling.
	_, scatter := math.Modf(float64(size) * math.Phi)
	last, slack := next.inverse[size-1], r.limit+1e-9*(1+scatter)
	for at, v := range m.basis {
		if copy(next.inverse[at], m.inverse[at]); v.column != nil {
			entry := r.sign * v.amountOf(r.feature)
			floats.AddScaled(last, -entry, next.inverse[at])
			slack -= entry * m.values[at]
		}
	}
	last[size-1] = 1
	sign := math.Copysign(1, slack)
	floats.Scale(sign, last)
	next.basis, next.values = append(slices.Clone(m.basis), variable{row: size - 1, sign: sign}), append(slices.Clone(m.values), sign*slack)
	return next
}

func (m *master) costOf(v variable) float64 {
	switch {
	case v.column != nil:
		return v.cost
	case v.sign < 0:
		return m.excessPrice
	}
	return 0
}

// prices returns the dual price of each row, which is at least 0 at the optimum unless the row is a flow's own.
func (m *master) prices() []float64 {
	prices := make([]float64, len(m.rows))
	for at, v := range m.basis {
		if cost := m.costOf(v); cost != 0 {
			floats.AddScaled(prices, -cost, m.inverse[at])
		}
	}
	return prices
}

// byFeature sets what a unit of each feature that has a row is charged at some prices.
func (m *master) byFeature(prices, charges []float64) {
	for _, r := range m.rows {
		charges[r.feature] = 0
	}
	for at, r := range m.rows {
		charges[r.feature] += r.sign * prices[at]
	}
}

func (c *column) reducedCost(charges []float64) float64 {
	cost := c.cost
	for _, u := range c.uses {
		cost += charges[u.feature] * u.amount
	}
	return cost
}

// solve pivots until no variable gains more than tolerance, and returns the work done. It leaves charges at the last prices.
func (m *master) solve(charges []float64, tolerance float64) (work int) {
	for pivots := 0; ; pivots++ {
		prices := m.prices()
		m.byFeature(prices, charges)
		entering, least := variable{}, -tolerance
		consider := func(v variable, reduced float64) {
			if reduced < least {
				entering, least = v, reduced
			}
		}
		for at := m.flows; at < len(m.rows); at++ {
			consider(variable{row: at, sign: +1}, prices[at])
			consider(variable{row: at, sign: -1}, m.excessPrice-prices[at])
		}
		for _, c := range m.columns {
			consider(variable{column: c}, c.reducedCost(charges))
		}
		work += 2*len(m.rows)*len(m.rows) + 60*len(m.rows) + 30*len(m.columns)
		if entering == (variable{}) || pivots > 20*len(m.rows) || !m.pivot(entering) {
			return work
		}
	}
}

// pivot brings a variable into the basis, and reports whether one could leave.
func (m *master) pivot(entering variable) bool {
	entries, direction := make([]float64, len(m.rows)), make([]float64, len(m.rows))
	if entering.column == nil {
		entries[entering.row] = entering.sign
	}
	for at := 0; entering.column != nil && at < len(entries); at++ {
		entries[at] = m.rows[at].sign * entering.amountOf(m.rows[at].feature)
	}
	leaving, step := -1, math.Inf(1)
	for at := range direction {
		if direction[at] = floats.Dot(m.inverse[at], entries); direction[at] > pivotTolerance {
			// The small addition breaks ties in favour of a large pivot.
			if ratio := (m.values[at] + 1e-12) / direction[at]; ratio < step {
				leaving, step = at, ratio
			}
		}
	}
	if leaving < 0 {
		return false
	}
	floats.Scale(1/direction[leaving], m.inverse[leaving])
	m.basis[leaving], m.values[leaving] = entering, m.values[leaving]/direction[leaving]
	for at, entry := range direction {
		if at != leaving && entry != 0 {
			floats.AddScaled(m.inverse[at], -entry, m.inverse[leaving])
			m.values[at] = max(0, m.values[at]-entry*m.values[leaving])
		}
	}
	return true
}

// forget drops the dearest columns, so that a few remain for each row.
func (m *master) forget(charges []float64) {
	const perRow = 3
	if len(m.columns) > 2*perRow*len(m.rows) {
		slices.SortStableFunc(m.columns, func(a, b *column) int { return cmp.Compare(a.reducedCost(charges), b.reducedCost(charges)) })
		m.columns = m.columns[:perRow*len(m.rows)]
	}
}
