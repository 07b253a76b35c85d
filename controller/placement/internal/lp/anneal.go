package lp

import (
	"math"
	"slices"
)

const (
	maxRounds = 60
	maxRadius = 256
	cooling   = 4
	// coldEnough is the regret, as a share of the bound, below which ties are all that keeps items divided.
	coldEnough = 1e-7
)

// estimate is nearly optimal prices, with the smooth dual evaluated at them.
type estimate struct {
	*smoothDual
	prices []float64
}

// course is where the annealing stands at the start of a round.
type course struct {
	prices      []float64
	temperature float64
	// radius is how many temperatures the round may change what a typical unit pays. Too far, and its shortlists mislead.
	radius float64
}

// anneal follows the maximum of the smooth dual as the temperature falls, until few items are divided.
// Each round works on shortlists, so the scan that opens the next one checks it against L itself, as in a trust region.
func (s *solver) anneal(guess []float64) (estimate, error) {
	now := s.startingCourse(guess)
	before, floor, coldest := now, math.Inf(-1), now.temperature*1e-12
	for round := 1; ; round++ {
		lists, bound, err := s.scan(now.prices, now.temperature)
		if err != nil {
			return estimate{}, err
		}
		if bound < floor && round < maxRounds {
			now, floor = before.retreatFrom(now.prices), math.Inf(-1)
			continue
		}
		f, b := s.newSmoothDual(lists, now.temperature), s.boxAround(now.prices, now.radius*now.temperature)
		before, now.prices = now, slices.Clone(now.prices)
		at, gain := f.maximise(now.prices, b)
		floor = bound - at.regret
		confined := s.presses(b, now.prices, at.gradient)
		arrived := !confined || gain < at.regret/4
		if round >= maxRounds || arrived && (s.settled(at) || now.temperature < coldest) {
			return estimate{f, now.prices}, nil
		}
		now.advance(confined, arrived)
	}
}

func (c course) retreatFrom(prices []float64) course {
	for r := range prices {
		prices[r] = c.prices[r] + (prices[r]-c.prices[r])/4
	}
	return course{prices, c.temperature, c.radius / 4}
}

func (c *course) advance(confined, arrived bool) {
	switch {
	case !arrived && c.radius >= maxRadius:
		c.temperature *= cooling
	case !arrived:
		c.radius *= 2
	case confined:
		c.temperature /= cooling
		c.radius = min(2*c.radius, maxRadius)
	default:
		c.temperature /= cooling
	}
}

func (s *solver) startingCourse(guess []float64) course {
	prices, temperature := make([]float64, s.rows), s.spread/4
	if !(temperature > 0) {
		// Costs do not tell bins apart, so any unit of price will do that stays under the ceiling.
		temperature = sum(s.grain) / float64(max(s.rows, 1)) / 4
	}
	if len(guess) != s.rows {
		return course{prices, temperature, reach}
	}
	for r, price := range guess {
		if scaled := price * s.Capacity[r]; scaled > 0 && scaled <= math.MaxFloat64 {
			prices[r] = scaled
		}
	}
	return course{prices, temperature / (cooling * cooling), reach}
}

// presses reports whether the box, and not the problem, holds back enough of the load to matter.
func (s *solver) presses(b box, prices, gradient []float64) bool {
	units := 0.0
	for r, g := range gradient {
		if g > 0 && prices[r] >= b.high[r] && b.high[r] < s.ceiling || g < 0 && prices[r] <= b.low[r] && b.low[r] > 0 {
			units += math.Abs(g) / s.grain[r]
		}
	}
	return units > balanced
}

// settled reports whether the simplex would now finish sooner than further cooling.
func (s *solver) settled(at point) bool {
	return at.divided <= float64(s.rows)/2+8 || at.regret <= coldEnough*math.Abs(at.hard) || s.spread == 0 && math.IsInf(s.ceiling, 1)
}

// round returns a candidate for each item of a part, chosen so that the loads stay near those of the shares.
// owed carries the difference from one part to the next.
func (f *smoothDual) round(p *smoothPart, owed []float64) []int {
	const plausible = 0.02
	d := f.Resources
	chosen := make([]int, p.items())
	for j := range chosen {
		chosen[j] = int(p.start[j])
	}
	for _, j := range p.contested {
		from, to, w := int(p.start[j]), int(p.start[j+1]), f.Weights[p.firstItem+int(j)]
		best := math.Inf(-1)
		for c := from; c < to; c++ {
			gain := 0.0
			for k, use := range p.use[c*d : (c+1)*d] {
				row := int(p.bin[c])*d + k
				owed[row] += w * p.share[c] * use
				gain += use * (owed[row] - w*use/2) / (f.grain[row] * f.grain[row])
			}
			if p.share[c]*float64(to-from) >= plausible && gain > best {
				chosen[j], best = c, gain
			}
		}
		for k, use := range p.use[chosen[j]*d : (chosen[j]+1)*d] {
			owed[int(p.bin[chosen[j]])*d+k] -= w * use
		}
	}
	return chosen
}
