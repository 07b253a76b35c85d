// Package lp solves the linear relaxation of the multi-resource assignment problem:
//
//	minimise    Σ c(j,i)·x(j,i)
//	subject to  Σ_i x(j,i) = w(j)                 for each item j
//	            Σ_j r(j,i,k)·x(j,i) ≤ R(i,k)      for each bin i and resource k
//	            x ≥ 0
//
// It has a row for every item, but its dual has only a price y ≥ 0 for each bin and resource:
//
//	L(y) = Σ_j w(j)·min_i [c(j,i) + Σ_k y(i,k)·r(j,i,k)] − Σ y(i,k)·R(i,k)
//
// Solve first maximises L with each minimum softened, at falling temperatures, which leaves nearly every item
// with one candidate bin. A simplex whose basis has a row for each price then decides the rest exactly.
// The table of items by bins is read row by row and never stored. Many unlike bins with many resources are the exception:
// they get an interior point method (interior.go).
package lp

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Problem is an instance. Costs may have any sign; everything else is at least 0.
type Problem struct {
	// Resources is at least 1.
	Resources int
	// Weights holds how many there are of each item.
	Weights []float64
	// Capacity holds the resources of each bin, one bin after another.
	Capacity []float64
	// Row fills in what one unit of an item costs in each bin, +Inf where it is barred, and what it demands there,
	// laid out as Capacity is. It is called from several threads at once.
	Row func(item int, cost, demand []float64)
}

// Options says how to solve.
type Options struct {
	// Prices, if not nil, is a guess at the solution's.
	Prices []float64
	// Workers bounds the threads in use; 0 is all. It never changes the solution.
	Workers int
	// Tolerance, if positive, decides for an estimate: a Bound within about this share of the optimum, and Shares in
	// whole units that may exceed a capacity by a few. It may miss that a problem is just infeasible.
	Tolerance float64
	// Rough allows the same where the optimum would take many seconds, and even a solution with no Shares.
	Rough bool
	// Reached, if not nil, is told L at prices that are passed on the way, and may keep them.
	Reached func(bound float64, prices []float64)
}

// Solution is an optimum with its dual, or the proof that there is none. It is a vertex, unless the interior point method found it.
type Solution struct {
	Feasible bool
	// Cost is that of Shares, and Bound is L at Prices. They agree to about nine digits.
	Cost, Bound float64
	// Prices is laid out as Problem.Capacity is. If the problem is infeasible, it is a direction in which L grows
	// without end, and is positive only for the capacities to blame.
	Prices []float64
	// Shares holds the positive x, in order of item.
	Shares []Share
	// Excess is nil if the problem is feasible. Otherwise it is by how much Shares exceed each capacity, which is
	// the least possible in the sum of excess ÷ capacity. It is nil too if some item is barred from every bin.
	Excess []float64
	// Iterations counts Newton steps and pivots.
	Iterations int
}

// Share is the amount of an item that is in a bin.
type Share struct {
	Item, Bin int
	Amount    float64
}

var (
	errInfeasible = errors.New("the prices prove the problem infeasible")
	errBarred     = errors.New("an item is barred from every bin")
)

// Solve solves p. Its only error is that of ctx.
func Solve(ctx context.Context, p *Problem, o Options) (*Solution, error) {
	s := newSolver(ctx, p, o.Workers)
	if s.reached, s.rough = o.Reached, o.Rough; o.Tolerance > 0 {
		s.tolerance, s.fewDivided = o.Tolerance, 0
	}
	solution, err := s.solve(o.Prices)
	switch {
	case errors.Is(err, errBarred):
		return &Solution{Bound: math.Inf(1), Prices: make([]float64, len(p.Capacity))}, nil
	case errors.Is(err, errInfeasible):
		return s.leastExcess()
	}
	return solution, err
}

// solver holds a problem scaled so that every capacity is 1. A row is one resource of one bin.
type solver struct {
	*Problem
	ctx        context.Context
	workers    int
	bins, rows int
	// perUnit scales each row's demands, and is 0 where there is no capacity.
	perUnit []float64
	// empty lists the rows with no capacity.
	empty []int
	// ceiling is what a unit of excess costs, and so the highest price.
	ceiling float64
	// The annealing ends with its regret within tolerance, as a share of the bound, or with fewDivided items divided.
	tolerance, fewDivided float64
	scales
	iterations int
	rough      bool
	reached    func(bound float64, prices []float64)
	// lists is the latest scan at a positive temperature, whose memory the next one takes over.
	lists []*shortlist
}

func newSolver(ctx context.Context, p *Problem, workers int) *solver {
	s := &solver{Problem: p, ctx: ctx, workers: workers, rows: len(p.Capacity), ceiling: math.Inf(1)}
	s.bins, s.fewDivided = s.rows/p.Resources, float64(s.rows)+8
	s.perUnit = make([]float64, s.rows)
	for r, capacity := range p.Capacity {
		if inverse := 1 / capacity; capacity > 0 && !math.IsInf(inverse, 1) {
			s.perUnit[r] = inverse
		} else {
			s.empty = append(s.empty, r)
		}
	}
	return s
}

func (s *solver) solve(guess []float64) (*Solution, error) {
	if err := s.measureScales(); err != nil {
		return nil, err
	}
	if guess == nil && s.tolerance == 0 && s.manyResources() {
		if solution, err := s.solveWithManyResources(s.rough); solution != nil || err != nil {
			return solution, err
		}
	}
	start, err := s.anneal(guess)
	if err != nil {
		return nil, err
	}
	if s.tolerance > 0 {
		return start.solution()
	}
	return s.finish(start)
}

// leastExcess solves the problem in which only excess costs anything. Its prices are the proof of infeasibility.
func (s *solver) leastExcess() (*Solution, error) {
	free := *s.Problem
	free.Row = func(item int, cost, demand []float64) {
		s.Row(item, cost, demand)
		for bin, c := range cost {
			if !math.IsInf(c, 1) {
				cost[bin] = 0
			}
		}
	}
	elastic := newSolver(s.ctx, &free, s.workers)
	elastic.ceiling, elastic.iterations = 1, s.iterations
	solution, err := elastic.solve(nil)
	if err != nil {
		return nil, err
	}
	solution.Feasible, solution.Bound = false, math.Inf(1)
	return solution, nil
}

// disproves reports whether a value of L is more than any solution could cost, beyond rounding error.
func (s *solver) disproves(bound float64, prices []float64) bool {
	return math.IsInf(s.ceiling, 1) && bound-s.dearest > feasibilityTolerance*(floats.Sum(prices)+math.Abs(s.dearest))
}
