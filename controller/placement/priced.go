package placement

import (
	"context"
	"fmt"
	"math"
	"slices"
)

const (
	// relearnShare is the share of the flows that are present, or of those still
	// to come if they are fewer, that must arrive or leave before prices are learned again.
	relearnShare = 0.25
	// finestStep, as a share of the expected flows, keeps the last arrivals from each costing an LP.
	finestStep = 1.0 / 64
	// shortestMemory is the least number of recent VNFs that a forecast rests on.
	shortestMemory = 64
	// placerStateFormat is the version of PlacerState.
	placerStateFormat = 1
)

// PlacerState is what a Placer has learned, in a form for storing as JSON.
type PlacerState struct {
	Format int `json:"format"`
	// Revision counts how often the prices were learned.
	Revision int `json:"revision"`
	// Flows is how many flows were present then. Arrivals and Departures count those since.
	Flows      int `json:"flows"`
	Arrivals   int `json:"arrivals"`
	Departures int `json:"departures"`
	// MostFlows is the most that were present at once since then.
	MostFlows int `json:"most_flows"`
	// Turnover is the recent ratio of departures to arrivals, at most 1.
	Turnover float64 `json:"turnover"`
	// Tiers has an entry for each group of alike servers.
	Tiers []TierPrices `json:"tiers"`
}

// TierPrices is the learned prices of a group of alike servers, and enough about them to notice a change.
type TierPrices struct {
	// Open is the number of servers that took new VNFs.
	Open int `json:"open"`
	// ServerPrice and Capacity describe one of them.
	ServerPrice float64   `json:"server_price"`
	Capacity    []float64 `json:"capacity"`
	// Prices is for a unit of each resource.
	Prices []float64 `json:"prices"`
}

// pricedRule learns prices from the flows that have arrived. It takes the latest as a
// sample of those to come, and prices the room that is left, so that each
// learning makes up for the errors of the one before.
type pricedRule struct {
	*market
	// state lacks its Tiers, which the market holds.
	state    PlacerState
	expected int
	workers  int
	// recent ends with the latest VNF to arrive.
	recent      []Kind
	flows, vnfs int
	// stale means that the open servers are not those that were priced.
	stale bool
}

// arrive notes a chain, some of whose VNFs may have no server.
func (r *pricedRule) arrive(chain []Kind, servers []int) {
	before := r.vnfs
	for position, server := range servers {
		if server != Unplaced {
			r.recent = append(r.recent, chain[position])
			r.vnfs++
		}
	}
	if limit := r.sampleLimit(); len(r.recent) > 2*limit {
		r.recent = slices.Delete(r.recent, 0, len(r.recent)-limit)
	}
	if r.vnfs > before {
		r.flows++
		r.state.Arrivals++
		r.state.MostFlows = max(r.state.MostFlows, r.flows)
	}
}

func (r *pricedRule) depart(servers []int) {
	before := r.vnfs
	for _, server := range servers {
		if server != Unplaced {
			r.vnfs--
		}
	}
	if r.vnfs < before {
		r.flows--
		r.state.Departures++
	}
}

// due reports whether enough has changed to learn again.
func (r *pricedRule) due() bool {
	step := relearnShare * float64(r.state.Flows)
	if toCome := r.expected - r.state.Flows; toCome > 0 && r.state.Turnover == 0 {
		step = min(step, max(relearnShare*float64(toCome), finestStep*float64(r.expected)))
	}
	changes := max(r.state.Arrivals+r.state.Departures, r.flows-r.state.Flows, r.state.Flows-r.flows)
	return r.stale || float64(changes) >= max(1, step)
}

func (r *pricedRule) learn(ctx context.Context) error {
	next := PlacerState{Revision: r.state.Revision + 1, Flows: r.flows, MostFlows: r.flows, Turnover: r.state.Turnover}
	if arrivals, departures := float64(r.state.Arrivals), float64(r.state.Departures); arrivals+departures > 0 {
		next.Turnover = (next.Turnover + departures/max(arrivals, departures)) / 2
	}
	if err := r.reprice(ctx, r.forecast(next.Turnover), r.workers); err != nil {
		return err
	}
	r.state, r.stale = next, false
	return nil
}

// forecast expects the flows that replace those that leave, and those by which their number grows.
func (r *pricedRule) forecast(turnover float64) outlook {
	if r.flows <= 0 {
		return outlook{}
	}
	// With no number to go by, a cluster that is growing is as likely to double as
	// not, and as likely to take half of its free room as not.
	growth := (1 - turnover) * min(1, r.headroom()/2)
	if r.expected > r.flows {
		growth = float64(r.expected-r.flows) / float64(r.flows)
	}
	// Where flows leave in waves, those that replace them will fill the trough again.
	replacing := turnover * max(1, float64(r.state.MostFlows)/float64(r.flows))
	memory := min(len(r.recent), r.sampleLimit(), max(r.vnfs, shortestMemory))
	return outlook{sample: r.recent[len(r.recent)-memory:], vnfs: (growth + replacing) * float64(r.vnfs), turnover: turnover}
}

// headroom returns how many times today's load would fit in the free room.
func (r *pricedRule) headroom() float64 {
	times := math.Inf(1)
	for k := range r.ledger.resources {
		load, free := 0.0, 0.0
		for i := range r.ledger.servers {
			if load += r.ledger.loadOf(i)[k]; !r.ledger.closed[i] {
				free += r.ledger.free(i, k)
			}
		}
		if load > 0 {
			times = min(times, free/load)
		}
	}
	return times
}

func (r *pricedRule) save() PlacerState {
	state := r.state
	state.Format = placerStateFormat
	for _, tier := range r.tiers {
		saved := TierPrices{ServerPrice: tier.model.Price, Capacity: tier.model.Capacity, Prices: slices.Clone(r.pricesOf(tier.members[0]))}
		for _, server := range tier.members {
			if !r.ledger.closed[server] {
				saved.Open++
			}
		}
		state.Tiers = append(state.Tiers, saved)
	}
	if r.stale {
		state.Tiers = nil
	}
	return state
}

// restore takes up a saved state. Prices for other servers than today's are learned again at the next arrival.
func (r *pricedRule) restore(state *PlacerState) error {
	if state.Format != placerStateFormat {
		return fmt.Errorf("the stored prices have format %d, and this version reads format %d", state.Format, placerStateFormat)
	}
	r.stale = false
	r.stale = !slices.EqualFunc(state.Tiers, r.save().Tiers, func(saved, now TierPrices) bool {
		return saved.Open == now.Open && saved.ServerPrice == now.ServerPrice && slices.Equal(saved.Capacity, now.Capacity) &&
			len(saved.Prices) == len(now.Prices) && checkRange("price", saved.Prices, 0) == nil
	})
	for t := 0; t < len(state.Tiers) && !r.stale; t++ {
		copy(r.pricesOf(r.tiers[t].members[0]), state.Tiers[t].Prices)
	}
	r.state = *state
	r.state.Tiers, r.state.Turnover = nil, min(1, max(0, state.Turnover))
	return nil
}
