package placement

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"mvdp/controller/placement/internal/matching"
)

// LowerBound returns a cost that no placement that fits can undercut, and the prices that prove it: for each server and
// resource, what one more unit would save in the LP. If it proves that nothing fits, the error is a *NoFitError.
func LowerBound(ctx context.Context, p *Problem) (bound float64, prices [][]float64, err error) {
	if err := p.Validate(); err != nil {
		return 0, nil, fmt.Errorf("malformed problem: %w", err)
	}
	r, err := relax(ctx, p, 0)
	if err != nil {
		return 0, nil, err
	}
	return r.bound, r.serverPrices(), nil
}

// spreadPremium returns what L gains when the VNFs of each spread flow must choose different servers.
func (q *pooled) spreadPremium(prices []float64) float64 {
	premium := 0.0
	q.eachCrowdedFlow(prices, func(_ int, extra float64) bool {
		if !math.IsInf(extra, 1) {
			premium += extra
		}
		return true
	})
	return premium
}

// eachCrowdedFlow visits the spread flows whose VNFs cannot all have their best pool at some prices, with the least
// extra that they pay on different servers, which is +Inf if there are too few. It stops when visit returns false.
func (q *pooled) eachCrowdedFlow(prices []float64, visit func(flow int, extra float64) bool) {
	chooser := poolChooser{q, prices, make([][]poolOffer, len(q.classes)), q.longestSpreadFlow()}
	takers, known := make([]int, len(q.pools)), map[string]float64{}
	var key []byte
	for f, flow := range q.Flows {
		chain := q.classOf[flow.First : flow.First+flow.Length]
		if !flow.Spread || !chooser.crowded(chain, takers) {
			continue
		}
		key = key[:0]
		for _, c := range chain {
			key = binary.AppendUvarint(key, uint64(c))
		}
		extra, found := known[string(key)]
		if !found {
			extra = chooser.leastExtra(chain)
			known[string(key)] = extra
		}
		if !visit(f, extra) {
			return
		}
	}
}

func (q *pooled) longestSpreadFlow() (length int) {
	for _, flow := range q.Flows {
		if flow.Spread {
			length = max(length, flow.Length)
		}
	}
	return length
}

// poolChooser ranks the pools for each class, as far as a chain can need: no VNF goes past its longest cheapest servers.
type poolChooser struct {
	*pooled
	prices  []float64
	offers  [][]poolOffer
	longest int
}

type poolOffer struct {
	pool int
	cost float64
}

func (pc *poolChooser) offersFor(class int) []poolOffer {
	if pc.offers[class] != nil {
		return pc.offers[class]
	}
	offers, servers := []poolOffer{}, 0
	for g := range pc.pools {
		cost := pc.pricedCost(&pc.classes[class], g, pc.prices)
		if math.IsInf(cost, 1) || servers >= pc.longest && cost >= offers[len(offers)-1].cost {
			continue
		}
		at, _ := slices.BinarySearchFunc(offers, cost, func(o poolOffer, cost float64) int { return cmp.Compare(o.cost, cost) })
		offers, servers = slices.Insert(offers, at, poolOffer{g, cost}), servers+len(pc.pools[g].servers)
		for last := len(offers) - 1; servers-len(pc.pools[offers[last].pool].servers) >= pc.longest; last-- {
			offers, servers = offers[:last], servers-len(pc.pools[offers[last].pool].servers)
		}
	}
	pc.offers[class] = offers
	return offers
}

// crowded reports whether more of a chain's VNFs like some pool best than it has servers. takers is scratch, all 0.
func (pc *poolChooser) crowded(chain, takers []int) (crowded bool) {
	for _, c := range chain {
		g := pc.offersFor(c)[0].pool
		takers[g]++
		crowded = crowded || takers[g] > len(pc.pools[g].servers)
	}
	for _, c := range chain {
		takers[pc.offers[c][0].pool] = 0
	}
	return crowded
}

func (pc *poolChooser) leastExtra(chain []int) float64 {
	var graph matching.Graph
	firstColumn, columns := map[int]int{}, 0
	for _, c := range chain {
		for _, offer := range pc.offers[c] {
			servers := min(len(pc.pools[offer.pool].servers), len(chain))
			if _, seen := firstColumn[offer.pool]; !seen {
				firstColumn[offer.pool], columns = columns, columns+servers
			}
			for column := range servers {
				graph.Add(firstColumn[offer.pool]+column, offer.cost-pc.offers[c][0].cost)
			}
		}
		graph.EndRow()
	}
	if _, extra, ok := graph.Match(); ok {
		return extra
	}
	return math.Inf(1)
}
