package lp

import (
	"math"
	"slices"
)

const (
	maxNewtonSteps = 30
	// balanced is the imbalance that is small enough.
	balanced = 0.2
)

// box confines prices.
type box struct{ low, high []float64 }

// boxAround allows each price to change what a typical unit pays by so much.
func (s *solver) boxAround(prices []float64, radius float64) box {
	b := box{make([]float64, s.rows), make([]float64, s.rows)}
	for r, price := range prices {
		b.low[r], b.high[r] = max(price-radius/s.grain[r], 0), min(price+radius/s.grain[r], s.ceiling)
	}
	return b
}

// maximise improves prices, within a box, by damped and projected Newton steps. It returns the point reached,
// which is also the last evaluated, and how much higher it is than the first.
func (f *smoothDual) maximise(prices []float64, b box) (at point, gain float64) {
	at = f.evaluate(prices)
	stride, start := 4.0, at.soft
	for step := 0; step < maxNewtonSteps && f.ctx.Err() == nil; step++ {
		slope := b.project(at.gradient, prices)
		if f.imbalance(slope) < balanced+at.divided*2e-5 {
			break
		}
		f.iterations++
		next, length := f.lineSearch(prices, f.direction(slope, at.variance, stride), at, b)
		if at = next; length == 0 {
			break
		}
		stride = min(max(stride*2*length, 0.25), 4*maxRadius)
	}
	return at, at.soft - start
}

// project returns the gradient with 0 where the box stops the price from following it.
func (b box) project(gradient, prices []float64) []float64 {
	slope := slices.Clone(gradient)
	for r, g := range slope {
		if g < 0 && prices[r] <= b.low[r] || g > 0 && prices[r] >= b.high[r] {
			slope[r] = 0
		}
	}
	return slope
}

// imbalance measures a slope in typical units. Errors that are small in each row add up where whole groups of bins
// share them, and then the prices of the group are far out, so the errors are added without regard to their number.
func (f *smoothDual) imbalance(slope []float64) float64 {
	units := 0.0
	for r, g := range slope {
		units += math.Abs(g) / f.grain[r]
	}
	return units
}

// lineSearch moves prices along a direction as far as pays, up to its whole length. It returns length 0 if nothing does.
func (f *smoothDual) lineSearch(prices, direction []float64, from point, b box) (to point, length float64) {
	origin := slices.Clone(prices)
	for length = 1; length > 1e-3; length /= 3 {
		promised := 0.0
		for r := range prices {
			prices[r] = min(max(origin[r]+length*direction[r], b.low[r]), b.high[r])
			promised += from.gradient[r] * (prices[r] - origin[r])
		}
		if promised <= 0 {
			continue
		}
		if to = f.evaluate(prices); to.soft-from.soft >= 0.05*promised {
			return to, length
		}
	}
	copy(prices, origin)
	return f.evaluate(prices), 0
}
