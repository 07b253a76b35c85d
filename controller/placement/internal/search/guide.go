package search

import (
	"math"
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

// favouriteCount is how many pools are remembered for each class.
const favouriteCount = 6

// A Guide is what the dual prices say about an instance.
type Guide struct {
	in        *model.Instance
	resources int
	// prices has a row of resources for each pool.
	prices []float64
	// favourites holds, for each class, the pools where its priced cost is least. It is nil until it is asked for.
	favourites [][]model.PoolOffer
	// typicalWorth is what a typical VNF's demands are worth: the unit of every threshold in an exchange.
	typicalWorth float64
	// typicalDemand is each resource's mean demand, weighted by itself so that the many small ones hardly count.
	typicalDemand []float64
	linkGuide
	schedule
	// home is nil, except after Near.
	home []int
}

// NewGuide takes the dual prices of each pool, or nil for none, and an assignment by which to measure the problem.
// The instance must have passed the checks of package relax.
func NewGuide(in *model.Instance, prices []float64, assignment []int) *Guide {
	d := len(in.Resources)
	if prices == nil {
		prices = make([]float64, len(in.Pools)*d)
	}
	g := &Guide{in: in, resources: d, prices: prices, favourites: make([][]model.PoolOffer, len(in.Classes)), typicalDemand: make([]float64, d)}
	if g.schedule = plainSchedule; g.coupled() {
		g.schedule, g.linkGuide = coupledSchedule, newLinkGuide(in)
	}
	worth, cost, demands := 0.0, 0.0, make([]float64, d)
	for j, i := range assignment {
		worth, cost = worth+model.Worth(in.Demand(j, i), prices[in.PoolOf[i]*d:]), cost+math.Abs(in.Cost(j, i))
		for k, amount := range in.Demand(j, i) {
			demands[k], g.typicalDemand[k] = demands[k]+amount, g.typicalDemand[k]+amount*amount
		}
	}
	// Where little has a price, costs give the scale; where nothing costs or needs anything, any scale will do.
	if g.typicalWorth = max(worth, cost/100) / float64(len(assignment)); !(g.typicalWorth > 0) {
		g.typicalWorth = 1
	}
	for k := range g.typicalDemand {
		if g.typicalDemand[k] /= demands[k]; !(g.typicalDemand[k] > 0) {
			g.typicalDemand[k] = 1
		}
	}
	return g
}

// rankAll ranks the pools for every class. The guide then never changes, so threads may share it.
func (g *Guide) rankAll(workers int) {
	parts := parallel.Parts(len(g.favourites) * len(g.in.Pools))
	parallel.For(workers, parts, func(part int) {
		for class, end := parallel.Span(len(g.favourites), parts, part); class < end; class++ {
			g.favouritesOf(class)
		}
	})
}

func (g *Guide) favouritesOf(class int) []model.PoolOffer {
	if g.favourites[class] == nil {
		g.favourites[class] = g.in.RankPools(class, g.prices, math.Inf(1), make([]model.PoolOffer, min(favouriteCount, len(g.in.Pools))))
	}
	return g.favourites[class]
}

// separate returns an assignment with no conflicts, without regard to load. In each group that has one it moves as
// few VNFs as it can, if possible within their pools or to their favourites.
func (g *Guide) separate(start []int) []int {
	assignment, random := slices.Clone(start), rand.New(rand.NewPCG(2, 2))
	for _, group := range g.in.Groups {
		servers := assignment[group.First : group.First+group.Length]
		if !model.Crowded(servers) {
			continue
		}
		offers := make([][]model.Offer, len(servers))
		for at, current := range servers {
			offers[at] = g.offersNear(group.First+at, current, len(servers), random)
		}
		separated, _ := model.Separate(offers)
		copy(servers, separated)
	}
	return assignment
}

// offersNear offers a VNF its own server for nothing, and count others at a cost that rises a little with each.
func (g *Guide) offersNear(vnf, current, count int, random *rand.Rand) []model.Offer {
	class, offers := g.in.ClassOf[vnf], []model.Offer{{Server: current}}
	offerFrom := func(members []int) {
		for turn, offset := 0, random.IntN(len(members)); turn < len(members) && len(offers) <= count; turn++ {
			i := members[(offset+turn)%len(members)]
			if model.Eligible(g.in.Classes[class].Kind, &g.in.Servers[i], i) && !slices.ContainsFunc(offers, func(o model.Offer) bool { return o.Server == i }) {
				offers = append(offers, model.Offer{Server: i, Cost: float64(count*count + len(offers))})
			}
		}
	}
	offerFrom(g.in.Pools[g.in.PoolOf[current]].Members)
	for _, favourite := range g.favouritesOf(class) {
		offerFrom(g.in.Pools[favourite.Pool].Members)
	}
	for pool := 0; pool < len(g.in.Pools) && len(offers) <= count; pool++ {
		offerFrom(g.in.Pools[pool].Members)
	}
	return offers
}
