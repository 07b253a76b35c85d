package layout

import "mvdp/controller/placement/internal/model"

// Pooled describes a tree in which each node stands for several of a real one.
type Pooled struct {
	// Twinned marks the nodes that stand for two or more with the same real parent.
	Twinned []bool
	// Sealed is model.Tree.Sealed, and holds of a node where it holds of all that the node stands for.
	Sealed map[*model.Domains][]bool
}

// NewPooledFinder returns a finder for Shortest, whose candidates are all the servers.
func NewPooledFinder(servers []model.Server, tree model.Tree, pooled *Pooled) *Finder {
	f := NewFinder(servers, tree)
	f.pooled = pooled
	f.Among(model.Indexes(len(servers)))
	return f
}

// Use is what chains take of each server's resources, a row for each, and of each link.
type Use struct{ Resources, Links []float64 }

// Shortest returns the cost of a chain's shortest path, which no layout on the real tree undercuts, and adds what the
// path takes to use. It may come back to a server, and may take any time. The cost is +Inf if there is no path.
func (f *Finder) Shortest(chain Chain, use Use) float64 {
	if chain.Length == 0 {
		return 0
	}
	f.measure(chain)
	c, least := f.enterFirst(use)
	for position, last := 0, f.positions()-1; least < never; position++ {
		if chain.Forks {
			vnf, _ := f.cheapestReplica(position, c)
			f.noteVNF(use, vnf, c, chain.Starts[position+1]-chain.Starts[position])
		} else {
			_, end := f.cheapestRun(position, c, f.zeros)
			for vnf := position; vnf <= end; vnf++ {
				f.noteVNF(use, vnf, c, 1)
			}
			position = end
		}
		if position == last {
			f.noteEnds(use, chain.Traffic.Egresses, c, inward)
			break
		}
		if !chain.Forks || f.leave.row(position)[c] <= f.after.row(position)[c] {
			next, _ := cheapestSum(f.reach(c, f.inner, outward, f.barred), f.enter.row(position+1))
			f.noteLeg(use, c, f.turn[next], next, chain.Load(true))
			c = next
		}
	}
	return least
}

// enterFirst returns the first server of the shortest path and the path's cost, and notes the way there.
func (f *Finder) enterFirst(use Use) (first int, cost float64) {
	f.inbound = sized(f.inbound, f.candidates)
	f.endCosts(f.chain.Traffic.Ingresses, f.inner, f.outer, outward, f.inbound)
	first, cost = cheapestSum(f.inbound, f.enter.row(0))
	f.noteEnds(use, f.chain.Traffic.Ingresses, first, outward)
	return first, cost
}

func cheapestSum(a, b []float64) (best int, least float64) {
	least = never
	for c := range a {
		if a[c]+b[c] < least {
			best, least = c, a[c]+b[c]
		}
	}
	return best, least
}

func (f *Finder) noteVNF(use Use, vnf, c, count int) {
	for k, amount := range f.demand(vnf, c) {
		use.Resources[f.nodes[c]*f.resources+k] += float64(count) * amount
	}
}

// noteEnds notes the legs between the root and a candidate, by way of some ends, outward from the root or inward.
func (f *Finder) noteEnds(use Use, ends []int, c, direction int) {
	root := len(f.nodes)
	note := func(near, turn, far int, gbps float64) {
		if direction == inward {
			near, far = far, near
		}
		f.noteLeg(use, near, turn, far, gbps)
	}
	if len(ends) == 0 {
		note(root, root, c, f.chain.Load(false))
	}
	for _, end := range ends {
		note(root, root, f.place(end), f.chain.Load(false)/float64(len(ends)))
		if f.distances(f.place(end), f.inner, direction)[c] < never {
			note(f.place(end), f.turn[c], c, f.chain.Load(true)/float64(len(ends)))
		}
	}
}

func (f *Finder) noteLeg(use Use, from, turn, to int, gbps float64) {
	note := func(link model.LinkID) {
		if use.Links[link] += gbps; f.chain.Traffic.Symmetric {
			use.Links[link.Reverse()] += gbps
		}
	}
	for ; from != turn; from = f.parent[from] {
		note(model.UpFrom(f.nodes[from]))
	}
	for ; to != turn; to = f.parent[to] {
		note(model.DownTo(f.nodes[to]))
	}
}
