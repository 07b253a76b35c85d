package layout

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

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

// A trace is a path through a chain's positions.
type trace struct {
	// cost leaves out the price on latency, and delay is the links' latency, on average over the ways of a route that forks.
	cost, delay float64
	takes       []take
}

// A take is an amount of a row. The rows are each server's resources, and then the links.
type take struct {
	row    int
	amount float64
}

func (t *trace) addTo(use []float64, weight float64) {
	for _, take := range t.takes {
		use[take.row] += weight * take.amount
	}
}

// Shortest returns a cost that no layout of a chain on the real tree undercuts, or +Inf if there is none. It adds to use
// what the paths that give this cost take of each server's resources, and after those of each link.
//
// A path may come back to a server. A limit on latency becomes a price, at which a path that is too slow and one that is
// fast enough cost the same. The two are then mixed so as to meet the limit.
func (f *Finder) Shortest(chain Chain, use []float64) float64 {
	const rounds, steepest = 4, 1e3
	slow, fast, next := &f.traces[0], &f.traces[1], &f.traces[2]
	limit := float64(chain.Traffic.MaxLatency - chain.Traffic.Processing)
	if f.trace(chain, 0, slow); chain.Traffic.MaxLatency == 0 || slow.delay <= limit || slow.cost == never {
		slow.addTo(use, 1)
		return slow.cost
	}
	price := steepest * (math.Abs(slow.cost) + 1) / (slow.delay - limit)
	f.trace(chain, price, fast)
	bound := max(slow.cost, fast.cost+price*(fast.delay-limit))
	if fast.delay > limit {
		fast.addTo(use, 1)
		return bound
	}
	for range rounds {
		price = max(0, fast.cost-slow.cost) / (slow.delay - fast.delay)
		f.trace(chain, price, next)
		if bound = max(bound, next.cost+price*(next.delay-limit)); next.delay >= slow.delay || next.delay <= fast.delay {
			break
		}
		if next.delay > limit {
			slow, next = next, slow
		} else {
			fast, next = next, fast
		}
	}
	share := (limit - fast.delay) / (slow.delay - fast.delay)
	slow.addTo(use, share)
	fast.addTo(use, 1-share)
	return bound
}

// trace finds the shortest path where each nanosecond has a price.
func (f *Finder) trace(chain Chain, price float64, t *trace) {
	if *t = (trace{takes: t.takes[:0]}); chain.Length == 0 {
		return
	}
	chain.Haste = price
	f.measure(chain)
	f.inbound = sized(f.inbound, f.candidates)
	f.endCosts(chain.Traffic.Ingresses, f.inner, f.outer, outward, f.inbound)
	c, least := cheapestSum(f.inbound, f.enter.row(0))
	f.noteEnds(t, chain.Traffic.Ingresses, c, outward)
	for position, last := 0, f.positions()-1; least < never; position++ {
		if chain.Forks {
			vnf, _ := f.cheapestReplica(position, c)
			f.noteVNF(t, vnf, c, chain.Starts[position+1]-chain.Starts[position])
		} else {
			_, end := f.cheapestRun(position, c, f.zeros)
			for vnf := position; vnf <= end; vnf++ {
				f.noteVNF(t, vnf, c, 1)
			}
			position = end
		}
		if position == last {
			f.noteEnds(t, chain.Traffic.Egresses, c, inward)
			break
		}
		if !chain.Forks || f.leave.row(position)[c] <= f.after.row(position)[c] {
			next, _ := cheapestSum(f.reach(c, f.inner, outward, f.barred), f.enter.row(position+1))
			f.noteLeg(t, c, f.turn[next], next, model.Leg{Share: 1, Inner: true})
			c = next
		}
	}
	t.cost = least - price*t.delay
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

func (f *Finder) noteVNF(t *trace, vnf, c, count int) {
	for k, amount := range f.demand(vnf, c) {
		t.takes = append(t.takes, take{f.nodes[c]*f.resources + k, float64(count) * amount})
	}
}

// noteEnds notes the legs between the root and a candidate, by way of some ends, outward from the root or inward.
func (f *Finder) noteEnds(t *trace, ends []int, c, direction int) {
	root, share := len(f.nodes), 1/float64(max(1, len(ends)))
	note := func(near, turn, far int, inner bool) {
		if direction == inward {
			near, far = far, near
		}
		f.noteLeg(t, near, turn, far, model.Leg{Share: share, Inner: inner})
	}
	if len(ends) == 0 {
		note(root, root, c, false)
	}
	for _, end := range ends {
		if note(root, root, f.place(end), false); f.distances(f.place(end), f.inner, direction)[c] < never {
			note(f.place(end), f.turn[c], c, true)
		}
	}
}

// noteLeg notes a leg that goes up from one node to a turn, and down to another.
func (f *Finder) noteLeg(t *trace, from, turn, to int, leg model.Leg) {
	firstLink, gbps := len(f.servers)*f.resources, leg.Share*f.chain.Load(leg.Inner)
	note := func(link model.LinkID) {
		t.delay += leg.Share * float64(f.tree[link.Node()].Latency)
		if t.takes = append(t.takes, take{firstLink + int(link), gbps}); f.chain.Traffic.Symmetric {
			t.takes = append(t.takes, take{firstLink + int(link.Reverse()), gbps})
		}
	}
	for ; from != turn; from = f.parent[from] {
		note(model.UpFrom(f.nodes[from]))
	}
	for ; to != turn; to = f.parent[to] {
		note(model.DownTo(f.nodes[to]))
	}
}
