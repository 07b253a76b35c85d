// Package matching gives each row of a sparse bipartite graph a column of its own, at least total weight.
// gonum has no weighted matching.
package matching

import (
	"container/heap"
	"math"
)

// Graph is built row by row: Add a row's edges, then EndRow. The zero value is empty.
type Graph struct {
	edges   []edge
	ends    []int
	columns int
}

type edge struct {
	column int
	weight float64
}

// NewGraph returns an empty graph with room for so many rows and edges.
func NewGraph(rows, edges int) *Graph {
	return &Graph{edges: make([]edge, 0, edges), ends: make([]int, 0, rows)}
}

// Add joins the row being built to a column. Columns count from 0, and weights may have any sign.
func (g *Graph) Add(column int, weight float64) {
	g.edges = append(g.edges, edge{column, weight})
	g.columns = max(g.columns, column+1)
}

// EndRow completes a row.
func (g *Graph) EndRow() { g.ends = append(g.ends, len(g.edges)) }

func (g *Graph) row(r int) []edge {
	if r == 0 {
		return g.edges[:g.ends[0]]
	}
	return g.edges[g.ends[r-1]:g.ends[r]]
}

// Match returns each row's column and the total weight, or false if no matching covers every row. It then returns
// the columns of the rows before the first that cannot be added.
//
// It adds the rows in order, each by a shortest augmenting path, so it is quickest if rows that find one of their
// lightest columns free come first.
func (g *Graph) Match() (columnOf []int, weight float64, ok bool) {
	m := matcher{Graph: g, columnOf: make([]int, len(g.ends)), weightOf: make([]float64, len(g.ends)), nodes: make([]node, g.columns)}
	for c := range m.nodes {
		m.nodes[c] = node{row: -1, distance: math.Inf(1)}
	}
	for r := range g.ends {
		if !m.takeFree(r) && !m.augment(r) {
			return m.columnOf[:r], 0, false
		}
	}
	for _, w := range m.weightOf {
		weight += w
	}
	return m.columnOf, weight, true
}

// matcher keeps each matched row on a column where its weight plus the column's potential is least.
// A free column's potential is 0.
type matcher struct {
	*Graph
	columnOf []int
	weightOf []float64
	nodes    []node
	touched  []int
	queue    frontier
}

type node struct {
	row       int
	potential float64
	// The rest belongs to the search under way.
	distance  float64
	viaRow    int
	viaWeight float64
	final     bool
}

func (m *matcher) takeFree(row int) bool {
	best, least := edge{column: -1}, math.Inf(1)
	for _, e := range m.row(row) {
		n := &m.nodes[e.column]
		if total := e.weight + n.potential; total < least || total == least && m.nodes[best.column].row >= 0 {
			best, least = e, total
		}
	}
	if best.column < 0 || m.nodes[best.column].row >= 0 {
		return false
	}
	m.nodes[best.column].row, m.columnOf[row], m.weightOf[row] = row, best.column, best.weight
	return true
}

// augment is Dijkstra's search from a new row to the nearest free column.
func (m *matcher) augment(start int) bool {
	m.touched, m.queue = m.touched[:0], m.queue[:0]
	m.relax(start, 0)
	for len(m.queue) > 0 {
		column := heap.Pop(&m.queue).(arrival).column
		n := &m.nodes[column]
		if n.final {
			continue
		}
		if n.row < 0 {
			m.flip(start, column)
			m.raisePotentials(n.distance)
			return true
		}
		n.final = true
		m.relax(n.row, n.distance-n.potential-m.weightOf[n.row])
	}
	return false
}

func (m *matcher) relax(row int, base float64) {
	for _, e := range m.row(row) {
		n := &m.nodes[e.column]
		if distance := base + e.weight + n.potential; !n.final && distance < n.distance {
			m.touched = append(m.touched, e.column)
			n.distance, n.viaRow, n.viaWeight = distance, row, e.weight
			heap.Push(&m.queue, arrival{distance, e.column, len(m.touched)})
		}
	}
}

func (m *matcher) flip(start, column int) {
	for {
		n := &m.nodes[column]
		n.row = n.viaRow
		column, m.columnOf[n.row], m.weightOf[n.row] = m.columnOf[n.row], column, n.viaWeight
		if n.row == start {
			return
		}
	}
}

func (m *matcher) raisePotentials(reached float64) {
	for _, column := range m.touched {
		n := &m.nodes[column]
		if n.final {
			n.potential += reached - n.distance
		}
		n.distance, n.final = math.Inf(1), false
	}
}

type arrival struct {
	distance      float64
	column, order int
}

// frontier is a heap. It serves ties in order of arrival, so that a search over equal weights stays near its start.
type frontier []arrival

func (f frontier) Len() int      { return len(f) }
func (f frontier) Swap(i, j int) { f[i], f[j] = f[j], f[i] }
func (f frontier) Less(i, j int) bool {
	return f[i].distance < f[j].distance || f[i].distance == f[j].distance && f[i].order < f[j].order
}
func (f *frontier) Push(a any) { *f = append(*f, a.(arrival)) }
func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
