package lp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/parallel"
)

// scales holds the magnitudes of a problem, by which temperatures, steps and tolerances are measured.
type scales struct {
	// weight is the number of units of all items. It is a divisor, so it is never quite 0.
	weight float64
	// spread is how much more than its cheapest bin an average bin costs an average unit.
	spread float64
	// dearest is the cost of putting every item in its dearest bin.
	dearest float64
	// grain is the share of each row that a typical unit takes.
	grain []float64
}

// reader reads the rows of a problem into buffers of its own.
type reader struct {
	*solver
	part         int
	cost, demand []float64
}

func (r *reader) read(item int) {
	r.Row(item, r.cost, r.demand)
	for _, row := range r.empty {
		if r.demand[row] > 0 {
			r.cost[row/r.Resources] = math.Inf(1)
		}
	}
}

// inParts calls do on consecutive ranges of the items, in parallel, and returns the results in order.
// do should stop early once the solver's context has ended.
func inParts[T any](s *solver, do func(r *reader, from, to int) T) ([]T, error) {
	results := make([]T, parallel.Parts(len(s.Weights)*s.bins))
	parallel.For(s.workers, len(results), func(part int) {
		r := reader{s, part, make([]float64, s.bins), make([]float64, s.rows)}
		from, to := parallel.Span(len(s.Weights), len(results), part)
		results[part] = do(&r, from, to)
	})
	return results, s.ctx.Err()
}

// cancelled looks at the context now and then.
func (s *solver) cancelled(step int) bool {
	return step%64 == 0 && s.ctx.Err() != nil
}

type tally struct {
	weight, spread, dearest float64
	// demands and squares are weighted sums over the items, for each row.
	demands, squares []float64
	barred           bool
}

func (s *solver) measureScales() error {
	parts, err := inParts(s, (*reader).tally)
	if err != nil {
		return err
	}
	s.grain = make([]float64, s.rows)
	demands := make([]float64, s.rows)
	for _, t := range parts {
		if t.barred {
			return errBarred
		}
		s.weight, s.spread, s.dearest = s.weight+t.weight, s.spread+t.spread, s.dearest+t.dearest
		floats.Add(demands, t.demands)
		floats.Add(s.grain, t.squares)
	}
	s.weight = max(s.weight, math.SmallestNonzeroFloat64)
	s.spread /= s.weight
	for r := range s.grain {
		// Weighting each demand by itself keeps the many items that need none of a resource from counting.
		if s.grain[r] *= s.perUnit[r] / demands[r]; !(s.grain[r] > 0) {
			s.grain[r] = 1
		}
	}
	return nil
}

func (r *reader) tally(from, to int) tally {
	t := tally{demands: make([]float64, r.rows), squares: make([]float64, r.rows)}
	d := r.Resources
	for item := from; item < to && !r.cancelled(item); item++ {
		r.read(item)
		w := r.Weights[item]
		least, most, total, open := math.Inf(1), math.Inf(-1), 0.0, 0.0
		for bin, cost := range r.cost {
			if cost > math.MaxFloat64 {
				continue
			}
			least, most, total, open = min(least, cost), max(most, cost), total+cost, open+1
			for row := bin * d; row < (bin+1)*d; row++ {
				t.demands[row] += w * r.demand[row]
				t.squares[row] += w * r.demand[row] * r.demand[row]
			}
		}
		if open == 0 {
			t.barred = true
			break
		}
		t.weight += w
		t.dearest += w * most
		if most > least {
			t.spread += w * max(total/open-least, 0)
		}
	}
	return t
}
