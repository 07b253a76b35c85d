package packing

import (
	"math"
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/matching"
	"mvdp/controller/placement/internal/parallel"
)

// favouriteCount is how many pools are remembered for each kind.
const favouriteCount = 6

// guide is what the search learns about a problem once.
type guide struct {
	*Problem
	// members lists each pool's servers.
	members [][]int
	// favourites holds, for each kind, the pools where it pays least, the best first, filled up with -1.
	favourites [][favouriteCount]int32
	// worth is what a typical VNF pays for its demands: the unit of every threshold in the search.
	worth float64
	// typicalPrice is, for each resource, the price at which a typical VNF would pay that much for it alone.
	typicalPrice []float64
}

func newGuide(p *Problem, start []int, workers int) *guide {
	g := &guide{Problem: p, members: make([][]int, p.pools()), favourites: make([][favouriteCount]int32, len(p.Kinds))}
	for i, s := range p.Servers {
		g.members[s.Pool] = append(g.members[s.Pool], i)
	}
	parts := parallel.Parts(len(p.Kinds) * p.pools())
	parallel.For(workers, parts, func(part int) {
		from, to := parallel.Span(len(p.Kinds), parts, part)
		for k := from; k < to; k++ {
			g.favourites[k] = g.rankPools(k)
		}
	})
	g.measure(start)
	return g
}

func (g *guide) rankPools(kind int) (best [favouriteCount]int32) {
	var costs [favouriteCount]float64
	for at := range best {
		best[at], costs[at] = -1, math.Inf(1)
	}
	k := &g.Kinds[kind]
	for turn := range g.members {
		// Each kind starts elsewhere, so that ties do not send them all to the same pools.
		pool := (turn + kind) % len(g.members)
		example := g.members[pool][0]
		cost := g.pricedCost(k, &g.Servers[example])
		if cost >= costs[favouriteCount-1] || !g.admits(k, example) {
			continue
		}
		at := favouriteCount - 1
		for ; at > 0 && cost < costs[at-1]; at-- {
			best[at], costs[at] = best[at-1], costs[at-1]
		}
		best[at], costs[at] = int32(pool), cost
	}
	return best
}

func (g *guide) measure(assignment []int) {
	paid, cost := 0.0, 0.0
	demands, squares := make([]float64, g.Resources), make([]float64, g.Resources)
	for j, i := range assignment {
		k, s := &g.Kinds[g.KindOf[j]], &g.Servers[i]
		paid, cost = paid+dot(k.demandOn(s), g.pricesOn(s)), cost+math.Abs(k.costOn(s))
		for r, amount := range k.demandOn(s) {
			demands[r], squares[r] = demands[r]+amount, squares[r]+amount*amount
		}
	}
	// Where little has a price, costs give the scale; where nothing costs anything, any scale will do.
	if g.worth = max(paid, cost/100) / float64(len(assignment)); !(g.worth > 0) {
		g.worth = 1
	}
	g.typicalPrice = make([]float64, g.Resources)
	for r := range g.typicalPrice {
		if g.typicalPrice[r] = g.worth; squares[r] > 0 {
			g.typicalPrice[r] *= demands[r] / squares[r]
		}
	}
}

// separate moves VNFs until no chain has two on a server, without regard to load. It reports false if that cannot be done.
func (g *guide) separate(assignment []int) bool {
	random := rand.New(rand.NewPCG(2, 2))
	for _, chain := range g.Spread {
		servers := assignment[chain.First : chain.First+chain.Length]
		for at, server := range servers {
			if !slices.Contains(servers[:at], server) {
				continue
			}
			if other := g.nearbyServer(chain.First+at, server, servers, random); other >= 0 {
				servers[at] = other
			} else if !g.rematch(chain.First, servers, random) {
				return false
			}
		}
	}
	return true
}

// nearbyServer looks in a VNF's own pool and then in its favourites for a server that is not taken. It returns -1 if it sees none.
func (g *guide) nearbyServer(vnf, current int, taken []int, random *rand.Rand) int {
	kind := g.KindOf[vnf]
	for _, pool := range append([]int32{int32(g.Servers[current].Pool)}, g.favourites[kind][:]...) {
		if pool < 0 {
			break
		}
		members := g.members[pool]
		offset := random.IntN(len(members))
		for turn := range min(len(members), 2*len(taken)) {
			if server := members[(offset+turn)%len(members)]; !slices.Contains(taken, server) && g.admits(&g.Kinds[kind], server) {
				return server
			}
		}
	}
	return -1
}

// rematch gives a chain's VNFs different servers, moving as few as it can. A VNF with as many servers to choose from
// as the chain is long can always be served, so it need not be offered more.
func (g *guide) rematch(first int, servers []int, random *rand.Rand) bool {
	var graph matching.Graph
	var serverAt []int
	columnOf := map[int]int{}
	offer := func(server int, weight float64) {
		if _, seen := columnOf[server]; !seen {
			columnOf[server], serverAt = len(serverAt), append(serverAt, server)
		}
		graph.Add(columnOf[server], weight)
	}
	offset := random.IntN(len(g.Servers))
	for at, current := range servers {
		offer(current, 0)
		for turn, offered := 0, 0; turn < len(g.Servers) && offered < len(servers); turn++ {
			if server := (offset + turn) % len(g.Servers); g.admits(&g.Kinds[g.KindOf[first+at]], server) {
				offer(server, 1)
				offered++
			}
		}
		graph.EndRow()
	}
	columns, _, ok := graph.Match()
	for at, column := range columns {
		servers[at] = serverAt[column]
	}
	return ok
}
