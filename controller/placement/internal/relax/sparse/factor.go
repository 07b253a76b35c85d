package sparse

import (
	"math"
	"slices"
)

const (
	// stability is the least share of its column's largest entry that a pivot may have.
	stability = 0.1
	// singular is the size below which a whole column counts as zero.
	singular = 1e-13
)

// Factor starts afresh from n columns, each of which column appends to a list, with no row twice.
// It reports false if they are dependent, and the matrix is then unusable until the next Factor.
//
// It is Gaussian elimination that pivots in the shortest column and, there, in the shortest row that is stable.
func (m *Matrix) Factor(n int, column func(index int, list []Entry) []Entry) bool {
	m.steps, m.changes, m.entries = m.steps[:0], m.changes[:0], m.entries[:0]
	m.scratch = slices.Grow(m.scratch[:0], n)[:n]
	a := &m.active
	a.load(n, column)
	for range n {
		c := a.shortestColumn()
		pivot, ok := a.choosePivot(c)
		if !ok {
			return false
		}
		m.eliminate(c, pivot)
	}
	m.factored = len(m.entries)
	return true
}

// eliminate records one step, and applies it to the rows in m.active.pivotColumn.
func (m *Matrix) eliminate(column int, pivot Entry) {
	a := &m.active
	s := step{row: pivot.Index, column: column, pivot: pivot.Value}
	s.upper.from = len(m.entries)
	m.entries = append(m.entries, a.rows[s.row]...)
	s.upper.to = len(m.entries)
	a.rowDone[s.row] = true
	for _, e := range a.pivotColumn {
		if e.Index != s.row && e.Value != 0 {
			m.entries = append(m.entries, Entry{e.Index, e.Value / s.pivot})
			a.subtractRow(e.Index, e.Value/s.pivot, a.rows[s.row])
		}
	}
	s.lower = span{s.upper.to, len(m.entries)}
	for _, e := range a.rows[s.row] {
		a.length[e.Index]--
		a.enqueue(e.Index)
	}
	m.steps = append(m.steps, s)
}

// submatrix is the part of a matrix that has not been eliminated yet.
type submatrix struct {
	rows    [][]Entry
	rowDone []bool
	// columns lists the rows of each column, finished ones included; length counts the others, and is -1 once eliminated.
	columns [][]int
	length  []int
	// byLength holds columns under lengths that they have had. None of them is shorter than shortest.
	byLength [][]int
	shortest int
	// place is scratch: 1 + where each column is in the row being changed.
	place       []int
	pivotColumn []Entry
}

func (a *submatrix) load(n int, column func(int, []Entry) []Entry) {
	if len(a.byLength) != n+1 {
		*a = submatrix{
			rows: make([][]Entry, n), rowDone: make([]bool, n), columns: make([][]int, n),
			length: make([]int, n), byLength: make([][]int, n+1), place: make([]int, n),
		}
	}
	for i := range n {
		a.rows[i], a.columns[i], a.rowDone[i] = a.rows[i][:0], a.columns[i][:0], false
	}
	for i := range a.byLength {
		a.byLength[i] = a.byLength[i][:0]
	}
	for c := range n {
		a.pivotColumn = column(c, a.pivotColumn[:0])
		for _, e := range a.pivotColumn {
			a.rows[e.Index] = append(a.rows[e.Index], Entry{c, e.Value})
			a.columns[c] = append(a.columns[c], e.Index)
		}
		a.length[c] = len(a.pivotColumn)
		a.enqueue(c)
	}
}

func (a *submatrix) enqueue(column int) {
	length := a.length[column]
	a.byLength[length] = append(a.byLength[length], column)
	a.shortest = min(a.shortest, length)
}

func (a *submatrix) shortestColumn() int {
	for {
		queue := a.byLength[a.shortest]
		if len(queue) == 0 {
			a.shortest++
			continue
		}
		column := queue[len(queue)-1]
		a.byLength[a.shortest] = queue[:len(queue)-1]
		if a.length[column] == a.shortest {
			a.length[column] = -1
			return column
		}
	}
}

// choosePivot moves a column out of the rows and into pivotColumn, and returns the best of its entries.
func (a *submatrix) choosePivot(column int) (pivot Entry, ok bool) {
	a.pivotColumn = a.pivotColumn[:0]
	largest := 0.0
	for _, r := range a.columns[column] {
		if a.rowDone[r] {
			continue
		}
		row := a.rows[r]
		at := slices.IndexFunc(row, func(e Entry) bool { return e.Index == column })
		a.pivotColumn = append(a.pivotColumn, Entry{r, row[at].Value})
		largest = max(largest, math.Abs(row[at].Value))
		row[at] = row[len(row)-1]
		a.rows[r] = row[:len(row)-1]
	}
	for _, e := range a.pivotColumn {
		if math.Abs(e.Value) >= stability*largest && (!ok || len(a.rows[e.Index]) < len(a.rows[pivot.Index])) {
			pivot, ok = e, true
		}
	}
	return pivot, largest > singular
}

func (a *submatrix) subtractRow(r int, factor float64, pivotRow []Entry) {
	if len(pivotRow) == 0 {
		return
	}
	row := a.rows[r]
	for at, e := range row {
		a.place[e.Index] = at + 1
	}
	for _, e := range pivotRow {
		if at := a.place[e.Index]; at > 0 {
			row[at-1].Value -= factor * e.Value
			continue
		}
		row = append(row, Entry{e.Index, -factor * e.Value})
		a.columns[e.Index] = append(a.columns[e.Index], r)
		a.length[e.Index]++
	}
	for _, e := range row {
		a.place[e.Index] = 0
	}
	a.rows[r] = row
}
