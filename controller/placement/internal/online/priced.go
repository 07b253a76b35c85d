package online

import (
	"context"
	"fmt"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

const (
	// relearnShare is the share of the flows that are present, or of those still
	// to come if they are fewer, that must arrive or leave before prices are learned again.
	relearnShare = 0.25
	// finestStep, as a share of the expected flows, keeps the last arrivals from each costing an LP.
	finestStep = 1.0 / 64
	// shortestMemory is the least number of recent VNFs that a forecast rests on.
	shortestMemory = 64
	// An unknown load is expected to fill usualFill of the scarcest resource, but to grow no more than so many times.
	usualFill, mostGrowth, mostGrowthIfLarge = 0.8, 32.0, 1.0
	// guessDoubt is the doubt in a guess at the load, and packingDoubt that in an LP which splits large VNFs.
	guessDoubt, packingDoubt = 0.3, 0.05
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
	// Expected is the number of flows that it had been told to expect, or 0.
	Expected int `json:"expected,omitempty"`
	// Large means that the VNFs were large for the servers.
	Large bool `json:"large,omitempty"`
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

// Priced learns prices from the flows that have arrived. It takes the latest as a
// sample of those to come, and prices the room that is left, so that each
// learning makes up for the errors of the one before.
type Priced struct {
	*DualPrices
	// state lacks its Tiers, which DualPrices holds.
	state    PlacerState
	expected int
	workers  int
	// recent ends with the latest VNF to arrive.
	recent      []model.Kind
	flows, vnfs int
	// stale means that the open servers are not those that were priced.
	stale bool
}

// NewPriced starts with prices of 0. expected is how many flows there will be at once in the end, or 0 where nobody knows.
func NewPriced(p *model.Problem, cluster *model.Cluster, expected, workers int) *Priced {
	return &Priced{DualPrices: NewDualPrices(p, cluster), expected: expected, workers: workers}
}

// VNFs returns how many VNFs are present.
func (r *Priced) VNFs() int { return r.vnfs }

// Invalidate notes that a server was opened or closed.
func (r *Priced) Invalidate() { r.stale = true }

// Arrive notes a chain, some of whose VNFs may have no server.
func (r *Priced) Arrive(chain []model.Kind, servers []int) {
	before := r.vnfs
	for position, server := range servers {
		if server != model.Unplaced {
			r.recent = append(r.recent, chain[position])
			r.vnfs++
		}
	}
	if limit := r.SampleLimit(); len(r.recent) > 2*limit {
		r.recent = slices.Delete(r.recent, 0, len(r.recent)-limit)
	}
	if r.vnfs > before {
		r.flows++
		r.state.Arrivals++
		r.state.MostFlows = max(r.state.MostFlows, r.flows)
	}
}

// Depart notes that a chain has left.
func (r *Priced) Depart(servers []int) {
	before := r.vnfs
	for _, server := range servers {
		if server != model.Unplaced {
			r.vnfs--
		}
	}
	if r.vnfs < before {
		r.flows--
		r.state.Departures++
	}
}

// Due reports whether enough has changed to learn again.
func (r *Priced) Due() bool {
	step := relearnShare * float64(r.state.Flows)
	if toCome := r.expected - r.state.Flows; toCome > 0 && r.state.Turnover == 0 {
		step = min(step, max(relearnShare*float64(toCome), finestStep*float64(r.expected)))
	}
	changes := max(r.state.Arrivals+r.state.Departures, r.flows-r.state.Flows, r.state.Flows-r.flows)
	return r.stale || float64(changes) >= max(1, step)
}

// Relearn finds the prices for what it now expects.
func (r *Priced) Relearn(ctx context.Context) error {
	sample := r.recent[len(r.recent)-min(len(r.recent), r.SampleLimit(), max(r.vnfs, shortestMemory)):]
	next := PlacerState{
		Revision: r.state.Revision + 1, Flows: r.flows, MostFlows: r.flows, Turnover: r.state.Turnover, Expected: r.expected, Large: r.large(sample),
	}
	if arrivals, departures := float64(r.state.Arrivals), float64(r.state.Departures); arrivals+departures > 0 {
		next.Turnover = (next.Turnover + departures/max(arrivals, departures)) / 2
	}
	forecast := Forecast{}
	if r.flows > 0 {
		// Where flows leave in waves, those that replace them will fill the trough again.
		replacing := next.Turnover * max(1, float64(r.state.MostFlows)/float64(r.flows))
		forecast = Forecast{Sample: sample, VNFs: (r.growth(next) + replacing) * float64(r.vnfs), Turnover: next.Turnover, Doubt: r.doubt(next)}
	}
	if err := r.Learn(ctx, forecast, r.workers); err != nil {
		return err
	}
	r.state, r.tight, r.stale = next, next.Large, false
	return nil
}

// growth returns by how many times today's flows their number is expected to grow. With no number to go by, a cluster
// is taken to have been built for a load that fills most of it. Large VNFs leave so much to chance that it seldom pays to
// keep room for them long in advance.
func (r *Priced) growth(next PlacerState) float64 {
	if r.expected > r.flows {
		return float64(r.expected-r.flows) / float64(r.flows)
	}
	headroom, most := r.headroom(), mostGrowth
	if next.Large {
		most = mostGrowthIfLarge
	}
	return (1 - next.Turnover) * min(most, max(min(1, headroom/2), usualFill*(1+headroom)-1))
}

// doubt returns the share that is taken off the LP's prices. At the full prices a VNF that finds two servers equally good
// may take the dearer, for a gain that comes only if the forecast is exact.
func (r *Priced) doubt(next PlacerState) float64 {
	switch {
	case r.expected <= r.flows:
		return guessDoubt
	case next.Large:
		return max(packingDoubt, guessDoubt*next.Turnover)
	}
	return guessDoubt * next.Turnover
}

// headroom returns how many times today's load would fit in the free room.
func (r *Priced) headroom() float64 {
	times := math.Inf(1)
	for k := range r.resources {
		load, free := 0.0, 0.0
		for i := range r.cluster.Hosts {
			if load += r.cluster.Hosts[i].Load[k]; !r.cluster.Closed(i) {
				free += r.cluster.Hosts[i].Free(k)
			}
		}
		if load > 0 {
			times = min(times, free/load)
		}
	}
	return times
}

// Save returns what has been learned.
func (r *Priced) Save() PlacerState {
	state := r.state
	state.Format = placerStateFormat
	for _, tier := range r.tiers {
		saved := TierPrices{ServerPrice: tier.example.Price, Capacity: tier.example.Capacity, Prices: slices.Clone(r.pricesOf(tier.members[0]))}
		for _, server := range tier.members {
			if !r.cluster.Closed(server) {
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

// Restore takes up a saved state. Prices for other servers than today's are learned again at the next arrival.
func (r *Priced) Restore(state *PlacerState) error {
	if state.Format != placerStateFormat {
		return fmt.Errorf("the stored prices have format %d, and this version reads format %d", state.Format, placerStateFormat)
	}
	r.stale = false
	r.stale = state.Expected != r.expected || !slices.EqualFunc(state.Tiers, r.Save().Tiers, func(saved, now TierPrices) bool {
		return saved.Open == now.Open && saved.ServerPrice == now.ServerPrice && slices.Equal(saved.Capacity, now.Capacity) &&
			len(saved.Prices) == len(now.Prices) && model.CheckRange("price", saved.Prices, 0) == nil
	})
	for t := 0; t < len(state.Tiers) && !r.stale; t++ {
		copy(r.pricesOf(r.tiers[t].members[0]), state.Tiers[t].Prices)
	}
	r.state, r.tight = *state, state.Large
	r.state.Tiers, r.state.Turnover = nil, min(1, max(0, state.Turnover))
	return nil
}
