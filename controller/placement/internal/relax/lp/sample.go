package lp

import "errors"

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
