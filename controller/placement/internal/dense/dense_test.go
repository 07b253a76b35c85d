package dense

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/controller/placement/internal/dense/chains"
	"mvdp/controller/placement/internal/dense/counting"
	"mvdp/controller/placement/internal/dense/knapsack"
	"mvdp/controller/placement/internal/dense/table"
)

// correlated draws a table whose cheap pairs are heavy, with prices near the relaxation's.
func correlated(random *rand.Rand, vnfs, servers, resources int, fill float64) (*table.Table, []float64) {
	t := table.New(vnfs, servers, resources)
	for vnf := range vnfs {
		for server := range servers {
			cost := float64(100*resources + random.IntN(21))
			for k := range resources {
				amount := float64(1 + random.IntN(100))
				t.Demand(vnf, server)[k], cost = amount, cost-amount
				t.Capacity(server)[k] += fill * amount / float64(servers)
			}
			t.Costs[t.Pair(vnf, server)] = cost
		}
	}
	return t, slices.Repeat([]float64{1}, servers*resources)
}

// tiny draws a table that can be enumerated, with odd units, like VNFs, spread and forbidden pairs.
func tiny(seed uint64) (*table.Table, []float64) {
	random := rand.New(rand.NewPCG(seed, 0))
	t, prices := correlated(random, 2+random.IntN(7), 2+random.IntN(3), 1+random.IntN(3), 0.9+random.Float64())
	costUnit, sizeUnit := []float64{1, -0.1, math.E}[seed%3], []float64{1, 0.01, math.Pi, 1 << 30}[seed%4]
	for pair := range t.Costs {
		vnf, server := pair/t.Servers, pair%t.Servers
		t.Costs[pair] *= costUnit
		if seed%5 == 0 && vnf > 1 {
			t.Costs[pair] = t.Cost(vnf-2, server)
			copy(t.Demand(vnf, server), t.Demand(vnf-2, server))
		} else if random.IntN(10) == 0 {
			t.Costs[pair] = math.Inf(1)
		}
		if !table.Fits(t.Demand(vnf, server), t.Capacity(server)) {
			t.Costs[pair] = math.Inf(1)
		}
	}
	for at := range t.Demands {
		t.Demands[at] *= sizeUnit
	}
	for at := range prices {
		t.Capacities[at] *= sizeUnit * (1 + 1e-10)
		prices[at] = float64(random.IntN(3)) / sizeUnit
	}
	for first := 0; first+1 < t.VNFs && seed%2 == 0; first += 2 + random.IntN(2) {
		t.Spread([]int{first, first + 1})
	}
	return t, prices
}

func enumerate(t *table.Table, assignment []int) float64 {
	if len(assignment) == t.VNFs {
		return t.Evaluate(assignment)
	}
	least := math.Inf(1)
	for server := range t.Servers {
		if t.Allows(len(assignment), server) {
			least = min(least, enumerate(t, append(assignment, server)))
		}
	}
	return least
}

func same(a, b float64) bool {
	return a == b || math.Abs(a-b) <= 1e-9*math.Min(math.Abs(a), math.Abs(b))
}

// Each exact search is run alone, in slices of work so small that it is paused at every chance.
func TestEachExactSearchEqualsBruteForceAndKeepsItsBoundValid(t *testing.T) {
	for seed := range uint64(400) {
		problem, prices := tiny(seed)
		if table.NewAnswer(problem).Proved() {
			continue
		}
		want := enumerate(problem, nil)
		for name, run := range map[string]func(*table.Answer, *table.Budget){
			"counting": counting.New(problem).Run,
			"knapsack": knapsack.New(problem, prices).Run,
		} {
			answer := table.NewAnswer(problem)
			for slice := 0; !answer.Proved(); slice++ {
				run(answer, table.NewBudget(t.Context(), 5000))
				if answer.Bound > want && !same(answer.Bound, want) || slice > 100_000 {
					t.Fatalf("seed %d, %s: bound %v after %d slices; the optimum is %v", seed, name, answer.Bound, slice, want)
				}
			}
			if !same(answer.Cost, want) {
				t.Fatalf("seed %d, %s: proved %v; want %v", seed, name, answer.Cost, want)
			}
		}
	}
}

func TestTheExactSearchesAgreeBeyondBruteForce(t *testing.T) {
	for seed := range uint64(8) {
		problem, prices := correlated(rand.New(rand.NewPCG(seed, 1)), 11, 4, 1+int(seed%2), 1)
		counted, packed := table.NewAnswer(problem), table.NewAnswer(problem)
		counting.New(problem).Run(counted, table.NewBudget(t.Context(), table.Unlimited))
		knapsack.New(problem, prices).Run(packed, table.NewBudget(t.Context(), table.Unlimited))
		if counted.Cost != packed.Cost || counted.Assignment == nil || !counted.Proved() || !packed.Proved() {
			t.Errorf("seed %d: counting gave %+v, and the knapsacks %+v", seed, counted, packed)
		}
	}
}

func TestChainsAloneFindNearlyEveryTinyOptimum(t *testing.T) {
	possible, found := 0, 0
	for seed := range uint64(200) {
		problem, prices := tiny(seed)
		want := enumerate(problem, nil)
		if math.IsInf(want, 1) {
			continue
		}
		possible++
		guide := chains.NewGuide(problem, prices)
		plan := chains.NewWalker(guide, guide.Start(nil), seed).Walk(&chains.Pool{}, table.NewBudget(t.Context(), 500_000))
		if plan.Assignment != nil && !same(problem.Evaluate(plan.Assignment), plan.Cost) {
			t.Fatalf("seed %d: a plan said to cost %v costs %v", seed, plan.Cost, problem.Evaluate(plan.Assignment))
		}
		if same(plan.Cost, want) {
			found++
		}
	}
	if found < possible*85/100 || possible < 100 {
		t.Errorf("found %d of %d optima", found, possible)
	}
}

func TestFixedWorkGivesOneGoodPlanOnAnyNumberOfThreads(t *testing.T) {
	problem, prices := correlated(rand.New(rand.NewPCG(1, 2)), 80, 8, 1, 0.8)
	one := Search(t.Context(), problem, Options{Prices: prices, Work: 100_000_000, Workers: 1})
	five := Search(t.Context(), problem, Options{Prices: prices, Work: 100_000_000, Workers: 5})
	if !slices.Equal(one.Assignment, five.Assignment) || one.Bound != five.Bound {
		t.Errorf("one thread gave %+v, and five %+v", one, five)
	}
	if one.Proved() || one.Cost > 1.01*one.Bound {
		t.Errorf("cost %v, bound %v; want a gap that is open, but under 1%%", one.Cost, one.Bound)
	}
}

func TestACancelledSearchKeepsItsStartAndProvesNothing(t *testing.T) {
	problem, prices := correlated(rand.New(rand.NewPCG(1, 3)), 80, 8, 2, 1.2)
	start := Search(t.Context(), problem, Options{Prices: prices, Work: 10_000_000})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	answer := Search(ctx, problem, Options{Start: start.Assignment, Work: table.Unlimited, Prove: true})
	if answer.Assignment == nil || answer.Cost != start.Cost || answer.Proved() {
		t.Errorf("got %+v from a start that costs %v", answer, start.Cost)
	}
}
