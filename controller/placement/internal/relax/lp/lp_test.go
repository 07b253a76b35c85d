package lp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	reference "gonum.org/v1/gonum/optimize/convex/lp"

	"mvdp/controller/placement/internal/model"
)

// table is a problem written out in full.
type table struct {
	Problem
	cost, demand [][]float64
}

func newTable(items, bins, resources int) *table {
	t := &table{Problem: Problem{Resources: resources, Weights: make([]float64, items), Capacity: make([]float64, bins*resources)}}
	for j := range items {
		t.Weights[j] = 1
		t.cost, t.demand = append(t.cost, make([]float64, bins)), append(t.demand, make([]float64, bins*resources))
	}
	t.Row = func(item int, cost, demand []float64) {
		copy(cost, t.cost[item])
		copy(demand, t.demand[item])
	}
	return t
}

// awkward draws a problem with ties, zeros, barred pairs, heavy items, negative costs and units far apart.
func awkward(seed uint64, maxItems, maxBins int) *table {
	random := rand.New(rand.NewPCG(seed, 0))
	items, bins, d := 1+random.IntN(maxItems), 1+random.IntN(maxBins), 1+random.IntN(3)
	t := newTable(items, bins, d)
	costs, demands := []int{1, 2, 4, 1000}[random.IntN(4)], []int{2, 4, 100}[random.IntN(3)]
	costUnit, offset := []float64{1, 1e-6, 1e7}[random.IntN(3)], random.IntN(2)*random.IntN(costs)
	units, heaviest := []float64{1, 1 << 30, 1e-3}, []int{1, 1, 500}[random.IntN(3)]
	for j := range items {
		t.Weights[j] = float64(1 + random.IntN(heaviest))
		for i := range bins {
			if t.cost[j][i] = float64(random.IntN(costs)-offset) * costUnit; i > 0 && random.IntN(8) == 0 {
				t.cost[j][i] = math.Inf(1)
			}
		}
		for r := range t.demand[j] {
			t.demand[j][r] = float64(random.IntN(demands)) * units[r%d]
			t.Capacity[r] += t.Weights[j] * t.demand[j][r]
		}
	}
	ease := 0.4 + random.Float64()
	for r := range t.Capacity {
		if t.Capacity[r] = math.Ceil(t.Capacity[r]/units[r%d]*ease/float64(bins)) * units[r%d]; random.IntN(30) == 0 {
			t.Capacity[r] = 0
		}
	}
	return t
}

// correlated draws a problem in which cheap pairs are heavy ones and nothing is alike.
func correlated(items, bins, d int) *table {
	random := rand.New(rand.NewPCG(7, 0))
	t := newTable(items, bins, d)
	for j := range items {
		for r := range t.demand[j] {
			t.demand[j][r] = float64(1 + random.IntN(100))
			t.cost[j][r/d] += (11100 - 100*t.demand[j][r]) / float64(d)
			t.Capacity[r] += 0.8 * t.demand[j][r] / float64(bins)
		}
		for i := range bins {
			t.cost[j][i] += float64(random.IntN(2001) - 1000)
		}
	}
	return t
}

// priced draws a problem in which a cost is an item's times a bin's, and demands are the same in every bin.
func priced(items, bins int) *table {
	random := rand.New(rand.NewPCG(8, 0))
	t := newTable(items, bins, 2)
	prices, sizes := make([]float64, bins), make([]float64, 2*bins)
	for i := range prices {
		sizes[2*i], sizes[2*i+1] = 0.2+random.Float64(), 0.2+random.Float64()
		prices[i] = sizes[2*i] * sizes[2*i+1]
	}
	for j := range items {
		cost, demand := float64(5+random.IntN(12)*3), []float64{0.1 + random.ExpFloat64()/3, float64(int(1) << (27 + random.IntN(5)))}
		for r := range t.demand[j] {
			t.cost[j][r/2], t.demand[j][r] = cost*prices[r/2], demand[r%2]
			t.Capacity[r] += demand[r%2] * sizes[r] / (0.7 * 0.7 * float64(bins))
		}
	}
	return t
}

// dual computes L afresh. With costs scaled by 0 it tells whether prices prove infeasibility.
func (t *table) dual(prices []float64, costScale float64) float64 {
	total, d := -model.Worth(prices, t.Capacity), t.Resources
	for j, w := range t.Weights {
		least := math.Inf(1)
		for i, cost := range t.cost[j] {
			if t.open(j, i) {
				least = min(least, costScale*cost+model.Worth(t.demand[j][i*d:(i+1)*d], prices[i*d:]))
			}
		}
		total += w * least
	}
	return total
}

func (t *table) open(item, bin int) bool {
	for r := bin * t.Resources; r < (bin+1)*t.Resources; r++ {
		if t.demand[item][r] > 0 && t.Capacity[r] == 0 {
			return false
		}
	}
	return !math.IsInf(t.cost[item][bin], 1)
}

// certify checks a solution against nothing but the problem: a feasible vertex and prices of equal value, or a ray.
func (t *table) certify(s *Solution) error {
	for r, price := range s.Prices {
		if !(price >= 0) {
			return fmt.Errorf("row %d has price %g", r, price)
		}
	}
	if !s.Feasible && !(t.dual(s.Prices, 0) > 0) {
		return fmt.Errorf("called infeasible, but the prices prove nothing: %g", t.dual(s.Prices, 0))
	}
	if !s.Feasible && s.Excess == nil {
		return nil
	}
	cost, size, placed, load := 0.0, 0.0, make([]float64, len(t.Weights)), make([]float64, len(t.Capacity))
	for _, share := range s.Shares {
		cost += share.Amount * t.cost[share.Item][share.Bin]
		size += share.Amount * math.Abs(t.cost[share.Item][share.Bin])
		placed[share.Item] += share.Amount
		for r := share.Bin * t.Resources; r < (share.Bin+1)*t.Resources; r++ {
			load[r] += share.Amount * t.demand[share.Item][r]
		}
	}
	for j, w := range t.Weights {
		if math.Abs(placed[j]-w) > 1e-9*w {
			return fmt.Errorf("item %d: %g of %g placed", j, placed[j], w)
		}
	}
	for r, capacity := range t.Capacity {
		if !s.Feasible {
			capacity += s.Excess[r]
		}
		if load[r] > capacity*(1+1e-7) {
			return fmt.Errorf("row %d: load %g of %g", r, load[r], capacity)
		}
	}
	if len(s.Shares) > len(t.Weights)+len(t.Capacity) {
		return fmt.Errorf("%d shares are too many for a vertex", len(s.Shares))
	}
	bound, slack := t.dual(s.Prices, 1), 1e-7*size+1e-12*model.Worth(s.Prices, t.Capacity)+1e-15
	if s.Feasible && !(math.Abs(cost-bound) <= slack && math.Abs(cost-s.Cost) <= slack && math.Abs(bound-s.Bound) <= slack) {
		return fmt.Errorf("cost %.12g (reported %.12g), bound %.12g (reported %.12g)", cost, s.Cost, bound, s.Bound)
	}
	return nil
}

func mustSolve(t testing.TB, p *table, o Options) *Solution {
	t.Helper()
	s, err := Solve(context.Background(), &p.Problem, o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestEverySolutionCarriesItsProof(t *testing.T) {
	feasible := map[bool]int{}
	for seed := range uint64(3000) {
		p := awkward(seed, 12, 5)
		if seed%10 == 0 {
			p = awkward(seed, 200, 30)
		}
		s := mustSolve(t, p, Options{})
		if err := p.certify(s); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
		feasible[s.Feasible]++
	}
	if feasible[true] < 300 || feasible[false] < 300 {
		t.Errorf("the draws are one-sided: %v", feasible)
	}
}

func TestLargeProblemsAreSolvedExactly(t *testing.T) {
	for name, p := range map[string]*table{
		"correlated": correlated(1000, 40, 2), "sampled": priced(6000, 8), "many bins": priced(800, 100), "few items": priced(10, 300),
	} {
		s := mustSolve(t, p, Options{})
		if err := p.certify(s); err != nil || !s.Feasible {
			t.Errorf("%s: feasible %v: %v", name, s.Feasible, err)
		}
	}
}

func TestTheInteriorPointMethodAgreesWithTheSmoothDual(t *testing.T) {
	converged := 0
	for seed := range uint64(150) {
		p := awkward(seed, 60, 12)
		want, s := mustSolve(t, p, Options{}), newSolver(t.Context(), &p.Problem, 1)
		if s.measureScales() != nil || s.spread == 0 || slices.Contains(p.Weights, 0) {
			continue
		}
		got, err := s.solveByInterior(interiorGap)
		if err != nil && want.Feasible || got != nil && !want.Feasible {
			t.Fatalf("seed %d: got %v and %v, but feasible is %v", seed, got, err, want.Feasible)
		}
		if got == nil {
			continue
		}
		converged++
		for _, value := range []float64{got.Cost, got.Bound, p.dual(got.Prices, 1)} {
			if math.Abs(value-want.Bound) > 1e-7*math.Abs(want.Bound)+1e-9 {
				t.Errorf("seed %d: %v, where the optimum is %v", seed, value, want.Bound)
			}
		}
	}
	if converged < 40 {
		t.Errorf("it converged only %d times", converged)
	}
}

func TestASamplesPricesGiveAValidBound(t *testing.T) {
	p := correlated(4000, 16, 4)
	s := newSolver(t.Context(), &p.Problem, 0)
	if err := s.measureScales(); err != nil {
		t.Fatal(err)
	}
	got, err := s.priceBySample()
	if optimum := mustSolve(t, p, Options{}).Bound; err != nil || got.Bound < 0.99*optimum || math.Abs(got.Bound-p.dual(got.Prices, 1)) > 1e-9*optimum {
		t.Errorf("got %v and %v, where the optimum is %v", got.Bound, err, optimum)
	}
}

func TestAgreesWithADenseSimplex(t *testing.T) {
	for size := range 12 {
		items, bins, d := 6+size, 2+size%3, 1+size%2
		p := correlated(items, bins, d)
		for r := range p.Capacity {
			p.Capacity[r] *= 1.2
		}
		pairs, rows := items*bins, bins*d
		a, b, c := mat.NewDense(items+rows, pairs+rows, nil), append(p.Weights[:items:items], p.Capacity...), make([]float64, pairs+rows)
		for j := range items {
			for r := range rows {
				c[j*bins+r/d] = p.cost[j][r/d]
				a.Set(j, j*bins+r/d, 1)
				a.Set(items+r, j*bins+r/d, p.demand[j][r])
				a.Set(items+r, pairs+r, 1)
			}
		}
		want, _, err := reference.Simplex(c, a, b, 1e-9, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := mustSolve(t, p, Options{}); math.Abs(got.Bound-want) > 1e-8*want {
			t.Errorf("%d items: bound %.10g, want %.10g", items, got.Bound, want)
		}
	}
}

func TestThreadsDoNotChangeTheSolution(t *testing.T) {
	p := correlated(3000, 30, 2)
	if !reflect.DeepEqual(mustSolve(t, p, Options{Workers: 1}), mustSolve(t, p, Options{Workers: 5})) {
		t.Error("one thread and five disagree")
	}
}

func TestAnyGuessLeadsToTheOptimum(t *testing.T) {
	p := priced(500, 8)
	optimal := mustSolve(t, p, Options{}).Prices
	for _, factor := range []float64{0, 1, 1.1, 1e6, -1, math.NaN()} {
		guess := make([]float64, len(optimal))
		for r := range guess {
			guess[r] = factor * optimal[r]
		}
		if err := p.certify(mustSolve(t, p, Options{Prices: guess})); err != nil {
			t.Errorf("guess %g times the optimum: %v", factor, err)
		}
	}
}

func TestAToleranceGivesAnEstimate(t *testing.T) {
	p := priced(2000, 20)
	exact, rough := mustSolve(t, p, Options{}), mustSolve(t, p, Options{Tolerance: 1e-3})
	if bound := p.dual(rough.Prices, 1); math.Abs(bound-rough.Bound) > 1e-9*bound || bound > exact.Cost || bound < 0.998*exact.Cost {
		t.Errorf("bound %v (reported %v) for an optimum of %v", bound, rough.Bound, exact.Cost)
	}
	if len(rough.Shares) != len(p.Weights) || math.Abs(rough.Cost/exact.Cost-1) > 0.01 {
		t.Errorf("%d shares cost %v, for an optimum of %v", len(rough.Shares), rough.Cost, exact.Cost)
	}
}

func TestGradientsAndFactoringGiveTheSameStep(t *testing.T) {
	s := newSolver(t.Context(), &correlated(300, 6, 2).Problem, 1)
	prices := make([]float64, s.rows)
	if err := s.measureScales(); err != nil {
		t.Fatal(err)
	}
	lists, _, err := s.scan(prices, s.spread)
	if err != nil {
		t.Fatal(err)
	}
	f := s.newSmoothDual(lists, s.spread)
	at := f.evaluate(prices)
	free := []int{0, 1, 2, 5, 7, 8, 11}
	damping := slices.Repeat([]float64{at.variance[0] / 4}, s.rows)
	want, ok := f.solveDensely(free, damping, at.gradient)
	got := f.solveByGradients(free, damping, slices.Clone(at.gradient), at.variance)
	if !ok || floats.Distance(got, want, 2) > 0.1*floats.Norm(want, 2) {
		t.Errorf("gradients give %v, factoring %v", got, want)
	}
}

func TestItemsMayWeighNothing(t *testing.T) {
	for _, weighty := range []int{0, 1, 2500} {
		p := priced(5000, 3)
		clear(p.Weights[weighty:])
		if s := mustSolve(t, p, Options{}); !s.Feasible || p.certify(s) != nil {
			t.Errorf("%d items with weight: feasible %v, %v", weighty, s.Feasible, p.certify(s))
		}
	}
}

func TestExcessIsTheLeastPossible(t *testing.T) {
	p := newTable(1, 2, 1)
	p.Weights[0], p.demand[0], p.Capacity = 10, []float64{1, 1}, []float64{2, 5}
	s := mustSolve(t, p, Options{})
	if s.Feasible || s.Excess[0] != 0 || math.Abs(s.Excess[1]-3) > 1e-9 {
		t.Errorf("feasible %v with excess %v, want 3 more in the larger bin", s.Feasible, s.Excess)
	}
}

func TestCancellationEndsTheSolve(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	if _, err := Solve(ctx, &priced(100, 4).Problem, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkSolve(b *testing.B) {
	for _, c := range []struct {
		name string
		draw func() *table
	}{
		{"correlated-5000x100", func() *table { return correlated(5000, 100, 2) }},
		{"priced-10000x8", func() *table { return priced(10000, 8) }},
		{"priced-10000x200", func() *table { return priced(10000, 200) }},
		{"priced-5000x1000", func() *table { return priced(5000, 1000) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			p := c.draw()
			for b.Loop() {
				b.ReportMetric(float64(mustSolve(b, p, Options{Workers: 1}).Iterations), "iterations")
			}
		})
	}
}
