package online

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax/lp"
)

const (
	// mostTiers is how many tiers the shapes of servers are merged into, as far as their types allow.
	mostTiers = 64
	// smallestSample and largestSample bound the VNFs in one LP, and samplePairs those times the tiers.
	smallestSample, largestSample, samplePairs = 1024, 4096, 65_536
	// leastRoom is the share of its capacity that a full tier is taken to have, so that it still gets a price.
	leastRoom = 1e-4
	// overloadMargin is the room to spare that is granted to a forecast that does not fit.
	overloadMargin = 1.02
	// loadMarkup is how much dearer a resource is on a full server than on an empty one of its tier.
	loadMarkup = 0.01
	// largeShare is the share of a server from which a typical VNF counts as large.
	largeShare = 0.15
)

// DualPrices prices the room that is left in a cluster, by an LP over a forecast of the
// VNFs that will want it. Servers share prices in tiers, so that the LP stays small.
type DualPrices struct {
	cluster   *model.Cluster
	resources int
	tiers     []tier
	tierOf    []int
	// prices has a row of resources for each tier.
	prices []float64
	row    []float64
	// tight makes a fuller server the cheaper one, which suits large VNFs.
	tight bool
	// Iterations counts the steps of all the LPs.
	Iterations int
}

// A tier is servers of one type and of about the same price and capacity.
type tier struct {
	members []int
	// example has their mean price, and the largest capacity of any.
	example model.Server
}

// A Forecast is the arrivals to expect.
type Forecast struct {
	// Sample stands for the VNFs to come, and VNFs is how many those are.
	Sample []model.Kind
	VNFs   float64
	// Turnover is the share of today's load that will leave meanwhile.
	Turnover float64
	// Doubt is the share that is taken off the prices, because the forecast may not come true.
	Doubt float64
}

// NewDualPrices returns prices of 0 for the cluster of a problem.
func NewDualPrices(p *model.Problem, cluster *model.Cluster) *DualPrices {
	dp := &DualPrices{cluster: cluster, resources: len(p.Resources), tierOf: make([]int, len(p.Servers))}
	shapes := model.GroupServers(p.Servers, model.SameShape)
	merged, limit := 0, (len(shapes)+mostTiers-1)/mostTiers
	for i, shape := range shapes {
		if i == 0 || merged == limit || p.Servers[shape[0]].Type != p.Servers[shapes[i-1][0]].Type {
			dp.tiers, merged = append(dp.tiers, tier{}), 0
		}
		last := &dp.tiers[len(dp.tiers)-1]
		last.members = append(last.members, shape...)
		merged++
	}
	for t := range dp.tiers {
		dp.tiers[t].example = exampleOf(p.Servers, dp.tiers[t].members)
		for _, server := range dp.tiers[t].members {
			dp.tierOf[server] = t
		}
	}
	dp.prices = make([]float64, len(dp.tiers)*dp.resources)
	return dp
}

func exampleOf(servers []model.Server, members []int) model.Server {
	example := servers[members[0]]
	example.Capacity = slices.Clone(example.Capacity)
	for count, i := range members {
		example.Price += (servers[i].Price - example.Price) / float64(count+1)
		for k, capacity := range servers[i].Capacity {
			example.Capacity[k] = max(example.Capacity[k], capacity)
		}
	}
	return example
}

// SampleLimit is the most VNFs that a forecast should hold.
func (dp *DualPrices) SampleLimit() int {
	return min(largestSample, max(smallestSample, samplePairs/max(1, len(dp.tiers))))
}

// On returns a server's prices: its tier's, raised a little by its own load. A VNF
// then goes where its mix of demands evens out the loads, and no resource is stranded
// on a server that has run out of another. With large VNFs that would leave a gap on every
// server and room for the largest on none, so the load lowers the prices instead.
// The next call overwrites them.
func (dp *DualPrices) On(server int) []float64 {
	dp.row = append(dp.row[:0], dp.pricesOf(server)...)
	markup := loadMarkup
	if dp.tight {
		markup = -loadMarkup
	}
	for k, capacity := range dp.cluster.Hosts[server].Capacity {
		if capacity > 0 {
			dp.row[k] *= 1 + markup*dp.cluster.Hosts[server].Load[k]/capacity
		}
	}
	return dp.row
}

func (dp *DualPrices) pricesOf(server int) []float64 {
	d := dp.resources
	return dp.prices[dp.tierOf[server]*d : (dp.tierOf[server]+1)*d]
}

// Learn finds the prices at which the forecast would best share the room.
func (dp *DualPrices) Learn(ctx context.Context, forecast Forecast, workers int) error {
	if len(forecast.Sample) > 0 && forecast.VNFs == 0 {
		return nil // a full cluster expects nothing, and its last prices suit the room that departures will free
	}
	problem := dp.program(forecast)
	if len(problem.Weights) == 0 || problem.Resources == 0 {
		clear(dp.prices)
		return nil
	}
	solution, err := lp.Solve(ctx, problem, lp.Options{Prices: dp.prices, Workers: workers})
	if err == nil && solution.Excess != nil {
		// Whatever is refused in the end, these prices still say which room is dear.
		dp.Iterations += solution.Iterations
		for row, excess := range solution.Excess {
			problem.Capacity[row] = (problem.Capacity[row] + excess) * overloadMargin
		}
		solution, err = lp.Solve(ctx, problem, lp.Options{Workers: workers})
	}
	if err != nil {
		return err
	}
	if dp.Iterations += solution.Iterations; solution.Feasible {
		floats.ScaleTo(dp.prices, 1-forecast.Doubt, solution.Prices)
	}
	return nil
}

// large reports whether, on most servers that could hold them, the VNFs of a sample take a large share.
func (dp *DualPrices) large(sample []model.Kind) bool {
	balance := 0
	for _, tier := range dp.tiers {
		// Weighting each share by itself keeps many small VNFs from hiding the large ones.
		shares, squares := 0.0, 0.0
		for at := range sample {
			share := 0.0
			for k, amount := range sample[at].DemandOn(&tier.example) {
				if amount > 0 {
					share = max(share, amount/tier.example.Capacity[k])
				}
			}
			if share <= 1 {
				shares, squares = shares+share, squares+share*share
			}
		}
		balance += len(tier.members) * cmp.Compare(squares, largeShare*shares)
	}
	return balance > 0
}

// program is the LP in which the forecast shares the room. A kind that no tier could take is left out.
func (dp *DualPrices) program(forecast Forecast) *lp.Problem {
	problem := &lp.Problem{Resources: dp.resources, Capacity: dp.room(forecast.Turnover)}
	sample := make([]*model.Kind, len(forecast.Sample))
	for at := range sample {
		sample[at] = &forecast.Sample[at]
	}
	classOf, _ := model.AlikeKinds(sample)
	var costs, demands [][]float64
	open := map[*model.ServerSet][]int{}
	for _, members := range model.MembersOf(classOf) {
		kind := sample[members[0]]
		if open[kind.Allowed] == nil {
			open[kind.Allowed] = dp.openMembers(kind.Allowed)
		}
		cost, demand := slices.Repeat([]float64{math.Inf(1)}, len(dp.tiers)), make([]float64, 0, len(dp.prices))
		for t, member := range open[kind.Allowed] {
			example := &dp.tiers[t].example
			if demand = append(demand, kind.DemandOn(example)...); member != model.Unplaced && model.Eligible(kind, example, member) {
				cost[t] = kind.CostOn(example)
			}
		}
		if slices.ContainsFunc(cost, func(c float64) bool { return !math.IsInf(c, 1) }) {
			costs, demands = append(costs, cost), append(demands, demand)
			problem.Weights = append(problem.Weights, float64(len(members))*forecast.VNFs/float64(len(sample)))
		}
	}
	problem.Row = func(item int, cost, demand []float64) {
		copy(cost, costs[item])
		copy(demand, demands[item])
	}
	return problem
}

// openMembers returns, for each tier, a server that is open and in a set, or Unplaced.
func (dp *DualPrices) openMembers(allowed *model.ServerSet) []int {
	open := slices.Repeat([]int{model.Unplaced}, len(dp.tiers))
	for t, tier := range dp.tiers {
		if at := slices.IndexFunc(tier.members, func(i int) bool { return allowed.Has(i) && !dp.cluster.Closed(i) }); at >= 0 {
			open[t] = tier.members[at]
		}
	}
	return open
}

// room returns what each tier's open servers will have to offer once a share of their load has left.
func (dp *DualPrices) room(turnover float64) []float64 {
	d := dp.resources
	room := make([]float64, len(dp.prices))
	for i, server := range dp.cluster.Hosts {
		for k := 0; k < d && !dp.cluster.Closed(i); k++ {
			free := server.Free(k)
			room[dp.tierOf[i]*d+k] += max(free+turnover*(server.Capacity[k]-free), leastRoom*server.Capacity[k])
		}
	}
	return room
}
