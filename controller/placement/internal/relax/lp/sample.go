package lp

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// A problem with itemsPerRow items for each row starts from a sample of one item in sampleRatio.
	itemsPerRow = 200
	sampleRatio = 6
	// sampleTolerance is about the error that sampling makes in L. Cooling further would fit only that error,
	// and leave the whole problem cold and far from its maximum, where rounds gain little.
	sampleTolerance = 0.01
)

// sampledSchedule does the hot rounds on a sample of the items. They are the dearest, since every item then has many
// candidates, and they need the least precision. It reports false if the problem is too small or the sample misleads.
func (s *solver) sampledSchedule() (c schedule, ok bool, err error) {
	if len(s.Weights) < itemsPerRow*(s.rows+8) || s.spread == 0 || s.tolerance >= sampleTolerance {
		return schedule{}, false, nil
	}
	small := newSolver(s.ctx, s.sample(), s.workers)
	small.scales, small.ceiling, small.tolerance = s.scales, s.ceiling, sampleTolerance
	reached, err := small.anneal(nil)
	s.iterations += small.iterations
	switch {
	case errors.Is(err, errInfeasible):
		return schedule{}, false, nil
	case err != nil:
		return schedule{}, false, err
	}
	return schedule{prices: reached.prices, temperature: reached.temperature, radius: 2 * reach}, true, nil
}

// sample cuts the units of all items into equal stretches, and lets one unit drawn from each stand for it.
func (s *solver) sample() *Problem {
	stretch := s.weight * sampleRatio / float64(len(s.Weights))
	drawn := func(n int) float64 { return stretch * (float64(n) + float64(scramble(n, 1)%1024)/1024) }
	var items []int
	var weights []float64
	passed, next := 0.0, 0
	for item, w := range s.Weights {
		first := next
		for passed += w; drawn(next) < passed; {
			next++
		}
		if next > first {
			items, weights = append(items, item), append(weights, stretch*float64(next-first))
		}
	}
	return &Problem{s.Resources, weights, s.Capacity, func(j int, cost, demand []float64) { s.Row(items[j], cost, demand) }}
}

// priceSample is how many items are drawn to find prices for many resources.
const priceSample = 1200

// priceBySample returns the prices of a sample, with L of the whole problem at those prices, and no Shares.
// It returns nil if the sample misleads.
func (s *solver) priceBySample() (*Solution, error) {
	small := newSolver(s.ctx, s.sampleBySize(), s.workers)
	if err := small.measureScales(); err != nil {
		return nil, err
	}
	boundAt := func(prices []float64) (float64, error) {
		_, bound, err := s.scan(floats.MulTo(make([]float64, s.rows), prices, s.Capacity), 0)
		return bound, err
	}
	// A scan reports its bound, so prices on the way are of use should time run out.
	small.reached = func(_ float64, prices []float64) {
		if small.iterations%4 == 3 && s.reached != nil {
			_, _ = boundAt(prices) // the last scan, or the smooth dual, meets any error again
		}
	}
	sampled, _ := small.solveByInterior(roughGap) // that the sample does not fit proves nothing
	if sampled == nil {
		return nil, s.ctx.Err()
	}
	bound, err := boundAt(sampled.Prices)
	if err != nil {
		return nil, err
	}
	return &Solution{Feasible: true, Bound: bound, Prices: sampled.Prices, Iterations: small.iterations}, nil
}

// sampleBySize draws items with odds in proportion to their demands, and weights them to make up for that. It scales
// the capacities so that each resource is as scarce for the sample as for the whole.
func (s *solver) sampleBySize() *Problem {
	d, r := s.Resources, reader{solver: s, cost: make([]float64, s.bins), demand: make([]float64, s.rows)}
	needs, total, sampled := make([]float64, len(s.Weights)*d), make([]float64, d), make([]float64, d)
	for item, w := range s.Weights {
		r.read(item)
		need := needs[item*d:][:d]
		for demand := range slices.Chunk(r.demand, d) {
			floats.AddScaled(need, w, demand)
		}
		floats.Add(total, need)
	}
	sample, items := &Problem{Resources: d, Capacity: slices.Clone(s.Capacity)}, []int(nil)
	for item, passed := 0, 0.0; item < len(s.Weights); item++ {
		// Half the odds are even, so that the many small items, which may cost much, are not left to a few draws.
		odds := priceSample / 2 / float64(len(s.Weights))
		for k, need := range needs[item*d:][:d] {
			odds += priceSample / 2 * need / cmp.Or(total[k], 1) / float64(d)
		}
		odds = min(odds, 1)
		if passed += odds; passed >= 1 {
			passed, items, sample.Weights = passed-1, append(items, item), append(sample.Weights, s.Weights[item]/odds)
			floats.AddScaled(sampled, 1/odds, needs[item*d:][:d])
		}
	}
	for row := range sample.Capacity {
		if k := row % d; sampled[k] > 0 {
			sample.Capacity[row] *= sampled[k] / total[k]
		}
	}
	sample.Row = func(j int, cost, demand []float64) { s.Row(items[j], cost, demand) }
	return sample
}
