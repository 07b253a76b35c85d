package lp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	maxRounds = 60
	cooling   = 4
	// maxRadius is the widest box that a temperature starts with.
	maxRadius = 256
	// coldEnough is the regret, as a share of the bound, below which ties are all that keeps items divided.
	coldEnough = 1e-7
	// slightGain is the share of the regret for which it is not worth staying at a temperature.
	slightGain = 1e-3
)

// schedule is where the annealing stands at the start of a round.
type schedule struct {
	prices      []float64
	temperature float64
	// radius is how many temperatures the round may change what a typical unit pays. Too far, and its shortlists mislead.
	radius float64
	// warmer is the maximum at the temperature before this one, if there was one.
	warmer []float64
}

// anneal follows the maximum of the smooth dual as the temperature falls, until few items are divided.
// Each round works on shortlists, so the scan that opens the next one checks it against L itself, as in a trust region.
func (s *solver) anneal(guess []float64) (estimate, error) {
	now, err := s.startingSchedule(guess)
	if err != nil {
		return estimate{}, err
	}
	before, coldest := now, now.temperature*1e-12
	// The next scan should find L above floor. If it only repeats a temperature, it should find it above hope.
	floor, hope := math.Inf(-1), math.Inf(-1)
	for round := 1; ; round++ {
		lists, bound, err := s.scan(now.prices, now.temperature)
		if err != nil {
			return estimate{}, err
		}
		if bound < floor && round < maxRounds {
			now, floor, hope = before.retreatFrom(now.prices), math.Inf(-1), math.Inf(-1)
			continue
		}
		before, now.prices = now, slices.Clone(now.prices)
		f, b := s.newSmoothDual(lists, now.temperature), s.boxAround(now.prices, now.radius*now.temperature)
		at, gain := f.maximise(now.prices, b)
		arrived := !s.presses(b, now.prices, at.gradient) || gain < slightGain*at.regret || bound < hope
		floor, hope = bound-at.regret, math.Inf(-1)
		switch {
		case round >= maxRounds, arrived && (s.coolEnough(at) || now.temperature < coldest):
			return estimate{f, now.prices}, nil
		case arrived:
			now.cool(s.ceiling)
		case now.radius >= maxRadius && gain > cooling*at.regret:
			now.temperature, now.warmer = now.temperature*cooling, nil
		default:
			now.radius, hope = 3*now.radius, bound+slightGain*at.regret
		}
	}
}

// retreatFrom returns the schedule again, with a smaller box and a quarter of the way to prices that proved too far.
func (c schedule) retreatFrom(prices []float64) schedule {
	for r := range prices {
		prices[r] = c.prices[r] + (prices[r]-c.prices[r])/4
	}
	c.prices, c.radius = prices, max(c.radius/4, 1)
	return c
}

// cool lowers the temperature. The maximum moves nearly in a straight line with it, often by many temperatures,
// so the prices go on ahead.
func (c *schedule) cool(ceiling float64) {
	reached := slices.Clone(c.prices)
	for r, earlier := range c.warmer {
		c.prices[r] = min(max(reached[r]+(reached[r]-earlier)/cooling, 0), ceiling)
	}
	c.temperature, c.radius, c.warmer = c.temperature/cooling, min(c.radius, maxRadius), reached
}

func (s *solver) startingSchedule(guess []float64) (schedule, error) {
	prices, temperature := make([]float64, s.rows), s.spread/4
	if !(temperature > 0) {
		// Costs do not tell bins apart, so any unit of price will do that stays under the ceiling.
		temperature = floats.Sum(s.grain) / float64(max(s.rows, 1)) / 4
	}
	if len(guess) != s.rows {
		if c, ok, err := s.sampledSchedule(); ok || err != nil {
			return c, err
		}
		return schedule{prices: prices, temperature: temperature, radius: 2 * reach}, nil
	}
	for r, price := range guess {
		if scaled := price * s.Capacity[r]; scaled > 0 && scaled <= math.MaxFloat64 {
			prices[r] = scaled
		}
	}
	return schedule{prices: prices, temperature: temperature / (cooling * cooling), radius: 2 * reach}, nil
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

// coolEnough reports whether the prices are close enough, or the simplex would now finish sooner than further cooling.
func (s *solver) coolEnough(at point) bool {
	allTied := s.spread == 0 && math.IsInf(s.ceiling, 1)
	return allTied || at.divided <= s.fewDivided || at.regret <= max(s.tolerance, coldEnough)*math.Abs(at.hard)
}
