package lp

import "math"

// estimate is nearly optimal prices, with the smooth dual evaluated at them.
type estimate struct {
	*smoothDual
	prices []float64
}

// draw returns the candidate that some units of a part's item should go to, for the loads to stay near those of the
// shares. owed carries the difference in each row from one draw to the next.
func (e estimate) draw(p *smoothPart, j int, units float64, owed []float64) (chosen int) {
	const plausible = 0.02
	from, to, d := int(p.start[j]), int(p.start[j+1]), e.Resources
	if chosen = from; to-from == 1 {
		return chosen
	}
	best := math.Inf(-1)
	for c := from; c < to; c++ {
		gain := 0.0
		for k, use := range p.use[c*d : (c+1)*d] {
			row := int(p.bin[c])*d + k
			owed[row] += units * p.share[c] * use
			gain += use * (owed[row] - units*use/2) / (e.grain[row] * e.grain[row])
		}
		if p.share[c]*float64(to-from) >= plausible && gain > best {
			chosen, best = c, gain
		}
	}
	for k, use := range p.use[chosen*d : (chosen+1)*d] {
		owed[int(p.bin[chosen])*d+k] -= units * use
	}
	return chosen
}

// solution draws every item unit by unit.
func (e estimate) solution() (*Solution, error) {
	_, bound, err := e.scan(e.prices, 0)
	if err != nil {
		return nil, err
	}
	s := &Solution{Feasible: true, Bound: bound, Prices: e.unscaled(e.prices), Iterations: e.iterations}
	owed := make([]float64, e.rows)
	for _, part := range e.parts {
		amounts := make([]float64, len(part.bin))
		for j := range part.items() {
			item := part.firstItem + j
			for left := e.Weights[item]; left > 0; left-- {
				amounts[e.draw(part, j, min(left, 1), owed)] += min(left, 1)
			}
			for c := part.start[j]; c < part.start[j+1]; c++ {
				if amounts[c] > 0 {
					s.Shares, s.Cost = append(s.Shares, Share{item, int(part.bin[c]), amounts[c]}), s.Cost+amounts[c]*part.cost[c]
				}
			}
		}
	}
	return s, nil
}
