// Package sparse solves linear systems in a sparse square matrix whose columns change one at a time,
// as a simplex basis does. gonum's factorisations are all dense.
package sparse

import "slices"

// Entry is a nonzero of a sparse vector.
type Entry struct {
	Index int
	Value float64
}

// negligible is the size below which a computed entry is taken for rounding noise.
const negligible = 1e-14

// Matrix is an LU factorisation followed by the changes made since, in product form.
// The zero value is ready for Factor.
type Matrix struct {
	steps   []step
	changes []change
	// entries backs every list of steps and changes; the first factored of them belong to steps.
	entries  []Entry
	factored int
	scratch  []float64
	active   submatrix
}

// step is one pivot of the elimination.
type step struct {
	row, column int
	pivot       float64
	// lower holds the multiples of the pivot row taken from other rows, and upper the rest of the pivot row.
	lower, upper span
}

// change is an elementary matrix that multiplies the factorisation from the right.
type change struct {
	column int
	// pivot is 0 for a Reflect.
	pivot  float64
	others span
}

type span struct{ from, to int }

func (m *Matrix) list(s span) []Entry { return m.entries[s.from:s.to] }

// Solve replaces b, indexed by row, with the x for which Mx = b, indexed by column.
func (m *Matrix) Solve(b []float64) {
	work := m.scratch
	copy(work, b)
	for i := range m.steps {
		s := &m.steps[i]
		subtract(work, work[s.row], m.list(s.lower))
	}
	for i := len(m.steps) - 1; i >= 0; i-- {
		s := &m.steps[i]
		b[s.column] = (work[s.row] - dot(b, m.list(s.upper))) / s.pivot
	}
	for _, c := range m.changes {
		if c.pivot == 0 {
			b[c.column] = -b[c.column] - dot(b, m.list(c.others))
			continue
		}
		b[c.column] /= c.pivot
		subtract(b, b[c.column], m.list(c.others))
	}
}

// SolveTransposed replaces c, indexed by column, with the y for which yM = c, indexed by row.
func (m *Matrix) SolveTransposed(c []float64) {
	work := m.scratch
	copy(work, c)
	for _, e := range slices.Backward(m.changes) {

		if e.pivot == 0 {
			subtract(work, work[e.column], m.list(e.others))
			work[e.column] = -work[e.column]
			continue
		}
		work[e.column] = (work[e.column] - dot(work, m.list(e.others))) / e.pivot
	}
	for i := range m.steps {
		s := &m.steps[i]
		c[s.row] = work[s.column] / s.pivot
		subtract(work, c[s.row], m.list(s.upper))
	}
	for i := len(m.steps) - 1; i >= 0; i-- {
		s := &m.steps[i]
		c[s.row] -= dot(c, m.list(s.lower))
	}
}

// Replace puts a new column in place of an old one. solved is what Solve gives for the new column,
// and solved[column] must not be 0.
func (m *Matrix) Replace(column int, solved []float64) {
	from := len(m.entries)
	for i, value := range solved {
		if i != column && (value > negligible || value < -negligible) {
			m.entries = append(m.entries, Entry{i, value})
		}
	}
	m.changes = append(m.changes, change{column, solved[column], span{from, len(m.entries)}})
}

// Reflect subtracts a column from each of some others, and then negates it.
func (m *Matrix) Reflect(column int, others []int) {
	from := len(m.entries)
	for _, other := range others {
		m.entries = append(m.entries, Entry{other, 1})
	}
	m.changes = append(m.changes, change{column, 0, span{from, len(m.entries)}})
}

// Stale reports whether the changes have come to cost more, in time or accuracy, than factoring again.
func (m *Matrix) Stale() bool {
	const maxChanges, growth = 100, 4
	return len(m.changes) >= maxChanges || len(m.entries)-m.factored > growth*(m.factored+2*len(m.steps))+256
}

func dot(dense []float64, entries []Entry) float64 {
	sum := 0.0
	for _, e := range entries {
		sum += dense[e.Index] * e.Value
	}
	return sum
}

func subtract(dense []float64, factor float64, entries []Entry) {
	if factor == 0 {
		return
	}
	for _, e := range entries {
		dense[e.Index] -= factor * e.Value
	}
}
