package placement

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

	"mvdp/controller/placement/internal/lp"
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
	// loadSurcharge is how much dearer a resource is on a full server than on an empty one of its tier.
	loadSurcharge = 0.01
)

// A market prices the room that is left in a ledger, by an LP over a forecast of the
// VNFs that will want it. Servers share prices in tiers, so that the LP stays small.
type market struct {
	ledger *ledger
	tiers  []tier
	tierOf []int
	// prices has a row of resources for each tier.
	prices     []float64
	quoted     []float64
	iterations int
}

// A tier is servers of one type and of about the same price and capacity.
type tier struct {
	members []int
	// model has their mean price, and the largest capacity of any.
	model Server
}

// An outlook is a forecast of arrivals.
type outlook struct {
	// sample stands for the VNFs to come, and vnfs is how many those are.
	sample []Kind
	vnfs   float64
	// turnover is the share of today's load that will leave meanwhile.
	turnover float64
}

func newMarket(l *ledger) *market {
	m := &market{ledger: l, tierOf: make([]int, len(l.servers))}
	shapes := groupServers(l.servers, sameShape)
	merged, limit := 0, (len(shapes)+mostTiers-1)/mostTiers
	for i, shape := range shapes {
		if i == 0 || merged == limit || l.servers[shape[0]].Type != l.servers[shapes[i-1][0]].Type {
			m.tiers, merged = append(m.tiers, tier{}), 0
		}
		last := &m.tiers[len(m.tiers)-1]
		last.members = append(last.members, shape...)
		merged++
	}
	for t := range m.tiers {
		m.tiers[t].model = modelOf(l.servers, m.tiers[t].members)
		for _, server := range m.tiers[t].members {
			m.tierOf[server] = t
		}
	}
	m.prices = make([]float64, len(m.tiers)*l.resources)
	return m
}

func modelOf(servers []Server, members []int) Server {
	model := servers[members[0]]
	model.Capacity = slices.Clone(model.Capacity)
	for count, i := range members {
		model.Price += (servers[i].Price - model.Price) / float64(count+1)
		for k, capacity := range servers[i].Capacity {
			model.Capacity[k] = max(model.Capacity[k], capacity)
		}
	}
	return model
}

func (m *market) sampleLimit() int {
	return min(largestSample, max(smallestSample, samplePairs/max(1, len(m.tiers))))
}

// quote returns a server's prices: its tier's, raised a little by its own load. A VNF
// then goes where its mix of demands evens out the loads, and no resource is stranded
// on a server that has run out of another. The next call overwrites the prices.
func (m *market) quote(server int) []float64 {
	m.quoted = append(m.quoted[:0], m.pricesOf(server)...)
	for k, capacity := range m.ledger.servers[server].Capacity {
		if capacity > 0 {
			m.quoted[k] *= 1 + loadSurcharge*m.ledger.loadOf(server)[k]/capacity
		}
	}
	return m.quoted
}

func (m *market) pricesOf(server int) []float64 {
	d := m.ledger.resources
	return m.prices[m.tierOf[server]*d : (m.tierOf[server]+1)*d]
}

// reprice finds the prices at which the forecast would best share the room.
func (m *market) reprice(ctx context.Context, forecast outlook, workers int) error {
	if len(forecast.sample) > 0 && forecast.vnfs == 0 {
		return nil // a full cluster expects nothing, and its last prices suit the room that departures will free
	}
	problem := m.model(forecast)
	if len(problem.Weights) == 0 || problem.Resources == 0 {
		clear(m.prices)
		return nil
	}
	solution, err := lp.Solve(ctx, problem, lp.Options{Prices: m.prices, Workers: workers})
	if err == nil && solution.Excess != nil {
		// Whatever is refused in the end, these prices still say which room is dear.
		m.iterations += solution.Iterations
		for row, excess := range solution.Excess {
			problem.Capacity[row] = (problem.Capacity[row] + excess) * overloadMargin
		}
		solution, err = lp.Solve(ctx, problem, lp.Options{Workers: workers})
	}
	if err != nil {
		return err
	}
	if m.iterations += solution.Iterations; solution.Feasible {
		copy(m.prices, solution.Prices)
	}
	return nil
}

func (m *market) model(forecast outlook) *lp.Problem {
	d := m.ledger.resources
	problem := &lp.Problem{Resources: d, Capacity: m.room(forecast.turnover)}
	kinds, counts := countAlike(forecast.sample)
	var costs, demands [][]float64
	open := map[*ServerSet][]bool{}
	for at, kind := range kinds {
		if open[kind.Allowed] == nil {
			open[kind.Allowed] = m.tiersOpenTo(kind.Allowed)
		}
		cost, demand := m.row(kind, open[kind.Allowed])
		if slices.ContainsFunc(cost, func(c float64) bool { return !math.IsInf(c, 1) }) {
			costs, demands = append(costs, cost), append(demands, demand)
			problem.Weights = append(problem.Weights, float64(counts[at])*forecast.vnfs/float64(len(forecast.sample)))
		}
	}
	problem.Row = func(item int, cost, demand []float64) {
		copy(cost, costs[item])
		copy(demand, demands[item])
	}
	return problem
}

// row returns a kind's cost on each tier, infinite where it cannot go, and its demand there.
func (m *market) row(kind *Kind, open []bool) (cost, demand []float64) {
	cost, demand = make([]float64, len(m.tiers)), make([]float64, 0, len(m.prices))
	for t := range m.tiers {
		model := &m.tiers[t].model
		cost[t], demand = kind.CostOn(model), append(demand, kind.DemandOn(model)...)
		if !open[t] || !holds(model.Capacity, kind.DemandOn(model)) {
			cost[t] = math.Inf(1)
		}
	}
	return cost, demand
}

func (m *market) tiersOpenTo(allowed *ServerSet) []bool {
	open := make([]bool, len(m.tiers))
	for t := range m.tiers {
		open[t] = slices.ContainsFunc(m.tiers[t].members, func(i int) bool { return allowed.Has(i) && !m.ledger.closed[i] })
	}
	return open
}

// room returns what each tier's open servers will have to offer once a share of their load has left.
func (m *market) room(turnover float64) []float64 {
	d := m.ledger.resources
	room := make([]float64, len(m.prices))
	for i, server := range m.ledger.servers {
		for k := 0; k < d && !m.ledger.closed[i]; k++ {
			free := m.ledger.free(i, k)
			room[m.tierOf[i]*d+k] += max(free+turnover*(server.Capacity[k]-free), leastRoom*server.Capacity[k])
		}
	}
	return room
}

// countAlike returns the distinct kinds of a sample, in order, and how often each occurs.
func countAlike(sample []Kind) (kinds []*Kind, counts []int) {
	type identity struct {
		numbers string
		costs   int
		allowed *ServerSet
	}
	index := make(map[identity]int, len(sample))
	var numbers []byte
	for at := range sample {
		kind := &sample[at]
		numbers = numbers[:0]
		for _, values := range [][]float64{kind.Cost, kind.Demand} {
			for _, value := range values {
				numbers = binary.LittleEndian.AppendUint64(numbers, math.Float64bits(value))
			}
		}
		key := identity{string(numbers), len(kind.Cost), kind.Allowed}
		if i, seen := index[key]; seen {
			counts[i]++
		} else {
			index[key], kinds, counts = len(kinds), append(kinds, kind), append(counts, 1)
		}
	}
	return kinds, counts
}
