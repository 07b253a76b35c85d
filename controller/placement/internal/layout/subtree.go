package layout

import (
	"slices"

	"mvdp/controller/placement/internal/model"
)

// subtree is the part of the tree above the candidates, numbered afresh so that each node comes before its parent.
// The candidates are first, and the root is len(nodes). A table by link has the entries 2n, up, and 2n+1, down.
type subtree struct {
	nodes, parent []int
	candidates    int
	// placeOf holds 1 + each node's place in nodes, or 0.
	placeOf []int
	// twinned marks a node that stands for several with one parent, so that a leg may leave it and come back.
	twinned []bool
	// barred marks the switches at which a leg between two positions may not turn round, and open marks none.
	barred, open []bool
	// The rest is scratch.
	best, second, outside, climb, reached []float64
	bestChild, turn                       []int
}

// Among makes some servers the candidates. They must include the ingresses and egresses of the chains to come,
// and may be named more than once.
func (f *Finder) Among(servers []int) {
	for _, node := range f.nodes {
		f.placeOf[node] = 0
	}
	f.nodes = f.nodes[:0]
	add := func(node int) {
		if node != model.Root && f.placeOf[node] == 0 {
			f.nodes = append(f.nodes, node)
			f.placeOf[node] = len(f.nodes)
		}
	}
	for _, server := range servers {
		add(server)
	}
	f.candidates = len(f.nodes)
	for at := 0; at < len(f.nodes); at++ {
		add(f.tree[f.nodes[at]].To)
	}
	slices.SortStableFunc(f.nodes[f.candidates:], func(a, b int) int { return f.tree.Depth(b) - f.tree.Depth(a) })
	for at, node := range f.nodes {
		f.placeOf[node] = at + 1
	}
	n := len(f.nodes) + 1
	f.parent, f.bestChild, f.turn = sized(f.parent, n-1), sized(f.bestChild, n), sized(f.turn, n)
	f.twinned, f.barred, f.open = sized(f.twinned, n), sized(f.barred, n), sized(f.open, n)
	for _, list := range [...]*[]float64{&f.best, &f.second, &f.outside, &f.climb, &f.reached} {
		*list = sized(*list, n)
	}
	for at, node := range f.nodes {
		f.parent[at], f.twinned[at] = f.place(f.tree[node].To), f.pooled != nil && f.pooled.Twinned[node]
	}
	f.Work += 6 * n
}

func (t *subtree) place(node int) int {
	if node == model.Root {
		return len(t.nodes)
	}
	return t.placeOf[node] - 1
}

// hop sets each candidate's entry in out to the least that it costs to go to another and pay the value there.
// One pass up the tree finds the two best ways down from each switch, and one pass down hands each node the best that
// does not lead back into it.
func (t *subtree) hop(crossing, value, out []float64) {
	root := len(t.nodes)
	for n := t.candidates; n <= root; n++ {
		t.best[n], t.second[n], t.bestChild[n] = never, never, -1
	}
	copy(t.best, value)
	for n, parent := range t.parent {
		if down := crossing[2*n+1] + t.best[n]; down < t.best[parent] {
			t.best[parent], t.second[parent], t.bestChild[parent] = down, t.best[parent], n
		} else if down < t.second[parent] {
			t.second[parent] = down
		}
	}
	t.outside[root] = never
	for n := root - 1; n >= 0; n-- {
		parent := t.parent[n]
		onward, sibling := t.outside[parent], t.best[parent]
		if t.bestChild[parent] == n && !t.twinned[n] {
			sibling = t.second[parent]
		}
		if sibling < onward && !t.barred[parent] {
			onward = sibling
		}
		t.outside[n] = crossing[2*n] + onward
	}
	copy(out, t.outside)
}

// The directions of reach.
const outward, inward = 0, 1

// reach returns what it costs to go from one node to each other candidate or, inward, from each to it. It also sets
// turn to the node where each of those ways turns round. The next call overwrites both.
func (t *subtree) reach(source int, crossing []float64, direction int, barred []bool) []float64 {
	const offPath = -1
	root := len(t.nodes)
	for n := t.candidates; n <= root; n++ {
		t.bestChild[n], t.climb[n] = offPath, never
	}
	t.climb[source] = 0
	for n := source; n != root; n = t.parent[n] {
		t.bestChild[t.parent[n]], t.climb[t.parent[n]] = n, t.climb[n]+crossing[2*n+direction]
	}
	t.reached[root] = never
	for n := root - 1; n >= 0; n-- {
		parent := t.parent[n]
		cost, turn := t.reached[parent], t.turn[parent]
		if t.climb[parent] < cost && !barred[parent] && (t.bestChild[parent] != n || t.twinned[n]) {
			cost, turn = t.climb[parent], parent
		}
		t.reached[n], t.turn[n] = cost+crossing[2*n+1-direction], turn
	}
	return t.reached[:t.candidates]
}

// distances is reach for a leg that may also stay where it is.
func (t *subtree) distances(source int, crossing []float64, direction int) []float64 {
	reached := t.reach(source, crossing, direction, t.open)
	if source < t.candidates {
		reached[source], t.turn[source] = 0, source
	}
	return reached
}
