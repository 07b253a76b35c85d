package layout

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

// paths holds, for the chain in hand, the least that is still to pay from each position on each candidate.
type paths struct {
	// inner and outer hold what the whole flow pays to cross each link, on a leg between two servers and on any other.
	inner, outer []float64
	// hosting holds what each VNF pays before penalties, and roomy marks the candidates that would charge the chain none.
	hosting grid
	roomy   []bool
	// enter is the cost from a position on. leave is that after it, if the next is elsewhere, and after that in any case.
	enter, leave, after grid
	// delay holds each link's latency, and delayAfter the least that is still to come after a position.
	delay      []float64
	delayAfter grid
	sum, zeros []float64
}

func (f *Finder) positions() int { return len(f.chain.Starts) - 1 }

// measure takes a chain in hand, and finds its shortest paths from the end backwards.
func (f *Finder) measure(chain Chain) {
	f.chain = chain
	f.sum, f.zeros = sized(f.sum, f.resources), sized(f.zeros, f.resources)
	f.priceLinks()
	f.priceHosting()
	last := f.positions() - 1
	for _, g := range [...]*grid{&f.enter, &f.leave, &f.after} {
		g.resize(last+1, f.candidates)
	}
	f.endCosts(chain.Traffic.Egresses, f.inner, f.outer, inward, f.leave.row(last))
	for position := last; position >= 0; position-- {
		enter, leave, after := f.enter.row(position), f.leave.row(position), f.after.row(position)
		if position < last {
			f.hop(f.inner, f.enter.row(position+1), leave)
		}
		if copy(after, leave); position < last && !chain.Spread {
			for c, stay := range f.enter.row(position + 1) {
				if stay < after[c] {
					after[c] = stay
				}
			}
		}
		hosting := f.hosting.row(position)
		for c := range enter {
			switch {
			case chain.Forks:
				_, least := f.cheapestReplica(position, c)
				enter[c] = float64(chain.Starts[position+1]-chain.Starts[position])*least + after[c]
			case f.roomy[c]:
				enter[c] = hosting[c] + after[c]
			default:
				enter[c], _ = f.cheapestRun(position, c, f.zeros)
			}
		}
	}
	f.Work += 6 * chain.Length * len(f.nodes)
}

// priceLinks charges each link as if the flow crossed it once. Where the route forks, it takes the rate that its
// smallest leg would pay, since a penalty makes more traffic no cheaper for each Gbps.
func (f *Finder) priceLinks() {
	chain, share := &f.chain, 1.0
	for at := 0; chain.Forks && at < len(chain.Legs); at++ {
		share = min(share, chain.Legs[at].Share)
	}
	f.inner, f.outer = sized(f.inner, 2*len(f.nodes)), sized(f.outer, 2*len(f.nodes))
	for _, inner := range [2]bool{true, false} {
		crossing, gbps := f.outer, share*chain.Load(inner)
		if inner {
			crossing = f.inner
		}
		for link := range crossing {
			charge := f.linkTariffs[link].on(gbps)
			if chain.Traffic.Symmetric {
				charge += f.linkTariffs[link^1].on(gbps)
			}
			crossing[link] = f.flatCharge(link, inner) + charge/share
		}
	}
	clear(f.barred)
	if chain.Spread && chain.Domains != nil {
		sealed := f.sealedBy(chain.Domains)
		for n, node := range f.nodes {
			f.barred[n] = sealed[node]
		}
	}
	f.Work += 8 * len(f.nodes)
}

// flatCharge returns what the whole flow pays to cross a link of the subtree, apart from the tariff.
func (f *Finder) flatCharge(link int, inner bool) float64 {
	node := f.nodes[link/2]
	charge := f.tree[node].Cost*f.chain.Charged() + f.chain.Haste*float64(f.tree[node].Latency)
	if inner && link%2 == 0 && link/2 < f.candidates {
		charge += f.chain.Tie
	}
	if f.chain.Penalty != nil {
		charge += f.chain.Penalty(model.UpFrom(node)+model.LinkID(link%2), inner)
	}
	return charge
}

func (f *Finder) sealedBy(domains *model.Domains) []bool {
	const remembered = 16 // a Placer lives long, and its caller may make new Domains for each flow
	if f.pooled != nil {
		return f.pooled.Sealed[domains]
	}
	if f.sealed[domains] == nil {
		if len(f.sealed) == remembered {
			clear(f.sealed)
		}
		f.sealed[domains] = f.tree.Sealed(domains)
	}
	return f.sealed[domains]
}

func (f *Finder) priceHosting() {
	f.hosting.resize(f.chain.Length, f.candidates)
	f.roomy = sized(f.roomy, f.candidates)
	for c, index := range f.nodes[:f.candidates] {
		server, tariffs, sum := &f.servers[index], f.tariffsOf(c), f.sum
		clear(sum)
		for vnf := range f.chain.Kinds {
			kind := &f.chain.Kinds[vnf]
			cost := kind.CostOn(server)
			for k, amount := range kind.DemandOn(server) {
				cost, sum[k] = cost+tariffs[k].Price*amount, sum[k]+amount
			}
			if !model.Eligible(kind, server, index) {
				cost = never
			} else if f.chain.Extra != nil {
				cost += f.chain.Extra(vnf, index)
			}
			f.hosting.cells[vnf*f.candidates+c] = cost
		}
		f.roomy[c] = true
		for k := range tariffs {
			f.roomy[c] = f.roomy[c] && sum[k] <= tariffs[k].Room
		}
	}
}

// endCosts sets what it costs to go outward from the root to each candidate by way of some ends, or inward.
func (f *Finder) endCosts(ends []int, inner, outer []float64, direction int, out []float64) {
	root := len(f.nodes)
	if len(ends) == 0 {
		copy(out, f.distances(root, outer, direction))
		return
	}
	clear(out)
	for _, end := range ends {
		beyond := f.distances(root, outer, direction)[f.place(end)]
		for c, cost := range f.distances(f.place(end), inner, direction) {
			out[c] += (cost + beyond) / float64(len(ends))
		}
	}
}

// single returns what one VNF pays on a candidate of which the chain has taken some already.
func (f *Finder) single(vnf, c int, taken []float64) float64 {
	cost, tariffs := f.hosting.row(vnf)[c], f.tariffsOf(c)
	for k, amount := range f.demand(vnf, c) {
		cost += tariffs[k].penaltyOn(taken[k]+amount) - tariffs[k].penaltyOn(taken[k])
	}
	return cost
}

func (f *Finder) cheapestReplica(position, c int) (best int, least float64) {
	least = never
	for vnf := f.chain.Starts[position]; vnf < f.chain.Starts[position+1]; vnf++ {
		if cost := f.single(vnf, c, f.zeros); cost < least {
			best, least = vnf, cost
		}
	}
	return best, least
}

// cheapestRun returns the least cost from a position on, in a route that does not fork, and the last position of the
// run that begins there. The chain has taken some of the candidate already.
func (f *Finder) cheapestRun(first, c int, taken []float64) (least float64, last int) {
	tariffs, sum, hosting := f.tariffsOf(c), f.sum, 0.0
	for k := range tariffs {
		sum[k], hosting = taken[k], hosting-tariffs[k].penaltyOn(taken[k])
	}
	least, last = never, first
	for vnf := first; vnf < f.chain.Length; vnf++ {
		at := vnf*f.candidates + c
		hosting += f.hosting.cells[at]
		cost := hosting
		for k, amount := range f.demand(vnf, c) {
			sum[k] += amount
			cost += tariffs[k].penaltyOn(sum[k])
		}
		if f.Work += 2; cost+f.leave.cells[at] <= least {
			least, last = cost+f.leave.cells[at], vnf
		}
		if f.chain.Spread || cost+f.after.cells[at] >= least {
			break
		}
	}
	return least, last
}

// measureDelays finds the least latency that is still to come after each position.
func (f *Finder) measureDelays() {
	f.delay = sized(f.delay, 2*len(f.nodes))
	for link := range f.delay {
		f.delay[link] = float64(f.tree[f.nodes[link/2]].Latency)
	}
	last := f.positions() - 1
	f.delayAfter.resize(last+2, f.candidates)
	// The mean over the egresses is no more than the slowest.
	f.endCosts(f.chain.Traffic.Egresses, f.delay, f.delay, inward, f.delayAfter.row(last))
	for position, next := last-1, f.delayAfter.row(last+1); position >= 0; position-- {
		for c, cost := range f.enter.row(position + 1) {
			if next[c] = f.delayAfter.row(position + 1)[c]; math.IsInf(cost, 1) {
				next[c] = never
			}
		}
		after := f.delayAfter.row(position)
		f.hop(f.delay, next, after)
		for c := 0; c < len(after) && !f.chain.Spread; c++ {
			after[c] = min(after[c], next[c])
		}
	}
	f.Work += 3 * f.chain.Length * len(f.nodes)
}
