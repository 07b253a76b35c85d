package exact

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/exact/counting"
	"mvdp/controller/placement/internal/exact/knapsack"
	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
	"mvdp/controller/placement/internal/search"
)

// correlated draws a problem whose cheap pairs are heavy, with prices near the relaxation's.
func correlated(random *rand.Rand, vnfs, servers, resources int, fill float64) (*model.Problem, []float64) {
	p := &model.Problem{Resources: make([]string, resources), VNFs: model.Indexes(vnfs)}
	for server := range servers {
		p.Servers = append(p.Servers, model.Server{Type: server, Price: 1, Capacity: make([]float64, resources)})
	}
	for range vnfs {
		var kind model.Kind
		for server := range servers {
			cost := float64(100*resources + random.IntN(21))
			for k := range resources {
				amount := float64(1 + random.IntN(100))
				kind.Demand, cost = append(kind.Demand, amount), cost-amount
				p.Servers[server].Capacity[k] += fill * amount / float64(servers)
			}
			kind.Cost = append(kind.Cost, cost)
		}
		p.Kinds = append(p.Kinds, kind)
	}
	return p, slices.Repeat([]float64{1}, servers*resources)
}

// searchFrom searches a problem whose servers all differ, from a start or else with every VNF on the first server.
func searchFrom(ctx context.Context, p *model.Problem, o Options) *table.Answer {
	in := model.NewInstance(p)
	if o.Start == nil {
		o.Start = make([]int, len(p.VNFs))
	}
	o.Guide = search.NewGuide(in, o.Prices, o.Start)
	return Search(ctx, in, o)
}

// tiny draws a table that can be enumerated, with odd units, like VNFs, spread and forbidden pairs.
func tiny(seed uint64) (*table.Table, []float64) {
	random := rand.New(rand.NewPCG(seed, 0))
	p, prices := correlated(random, 2+random.IntN(7), 2+random.IntN(3), 1+random.IntN(3), 0.9+random.Float64())
	costUnit, sizeUnit := []float64{1, -0.1, math.E}[seed%3], []float64{1, 0.01, math.Pi, 1 << 30}[seed%4]
	for vnf := range p.Kinds {
		kind := &p.Kinds[vnf]
		floats.Scale(costUnit, kind.Cost)
		floats.Scale(sizeUnit, kind.Demand)
		kind.Allowed = model.SelectServers(len(p.Servers), func(int) bool { return random.IntN(10) > 0 })
		if seed%5 == 0 && vnf > 1 {
			*kind = p.Kinds[vnf-2]
		}
	}
	for _, server := range p.Servers {
		floats.Scale(sizeUnit, server.Capacity)
	}
	for at := range prices {
		prices[at] = float64(random.IntN(3)) / sizeUnit
	}
	for first := 0; first < len(p.VNFs); {
		length := min(1+random.IntN(2), len(p.VNFs)-first)
		p.Flows, first = append(p.Flows, model.Flow{First: first, Length: length, Spread: seed%2 == 0}), first+length
	}
	return table.New(model.NewInstance(p)), prices
}

// costOf returns +Inf for an assignment that breaks a rule.
func costOf(t *table.Table, assignment []int) float64 {
	if e := model.Evaluate(t.Problem, assignment); len(e.Violations) == 0 {
		return e.Cost
	}
	return math.Inf(1)
}

func enumerate(t *table.Table, assignment []int) float64 {
	if len(assignment) == t.VNFs {
		return costOf(t, assignment)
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
		for name, run := range map[string]func(*table.Answer, *parallel.Budget){
			"counting": counting.New(problem, parallel.NewBudget(t.Context(), parallel.Unlimited)).Run,
			"knapsack": knapsack.New(problem, prices).Run,
		} {
			answer := table.NewAnswer(problem)
			for slice := 0; !answer.Proved(); slice++ {
				run(answer, parallel.NewBudget(t.Context(), 5000))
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
		p, prices := correlated(rand.New(rand.NewPCG(seed, 1)), 11, 4, 1+int(seed%2), 1)
		problem := table.New(model.NewInstance(p))
		counted, packed := table.NewAnswer(problem), table.NewAnswer(problem)
		counting.New(problem, parallel.NewBudget(t.Context(), parallel.Unlimited)).Run(counted, parallel.NewBudget(t.Context(), parallel.Unlimited))
		knapsack.New(problem, prices).Run(packed, parallel.NewBudget(t.Context(), parallel.Unlimited))
		if counted.Cost != packed.Cost || counted.Assignment == nil || !counted.Proved() || !packed.Proved() {
			t.Errorf("seed %d: counting gave %+v, and the knapsacks %+v", seed, counted, packed)
		}
	}
}

func TestChainsAloneFindMostTinyOptima(t *testing.T) {
	possible, found := 0, 0
	for seed := range uint64(200) {
		problem, prices := tiny(seed)
		want := enumerate(problem, nil)
		if math.IsInf(want, 1) {
			continue
		}
		possible++
		start := make([]int, problem.VNFs)
		for vnf, class := range problem.ClassOf {
			start[vnf] = problem.RankPools(class, prices, math.Inf(1), make([]model.PoolOffer, 1))[0].Pool
		}
		plan := search.NewGuide(problem.Instance, prices, start).NewWalkers(start, 1)[0].Walk(&search.Elite{}, parallel.NewBudget(t.Context(), 500_000))
		if plan.Assignment != nil && !same(costOf(problem, plan.Assignment), plan.Cost) {
			t.Fatalf("seed %d: a plan said to cost %v costs %v", seed, plan.Cost, costOf(problem, plan.Assignment))
		}
		if same(plan.Cost, want) {
			found++
		}
	}
	if found < possible*80/100 || possible < 100 {
		t.Errorf("found %d of %d optima", found, possible)
	}
}

func TestFixedWorkGivesOneGoodPlanOnAnyNumberOfThreads(t *testing.T) {
	problem, prices := correlated(rand.New(rand.NewPCG(1, 2)), 80, 8, 1, 0.8)
	one := searchFrom(t.Context(), problem, Options{Prices: prices, Work: 100_000_000, Workers: 1})
	five := searchFrom(t.Context(), problem, Options{Prices: prices, Work: 100_000_000, Workers: 5})
	if !slices.Equal(one.Assignment, five.Assignment) || one.Bound != five.Bound {
		t.Errorf("one thread gave %+v, and five %+v", one, five)
	}
	if one.Proved() || one.Cost > 1.01*one.Bound {
		t.Errorf("cost %v, bound %v; want a gap that is open, but under 1%%", one.Cost, one.Bound)
	}
}

func TestACancelledSearchKeepsItsStartAndProvesNothing(t *testing.T) {
	problem, prices := correlated(rand.New(rand.NewPCG(1, 3)), 80, 8, 2, 1.2)
	start := searchFrom(t.Context(), problem, Options{Prices: prices, Work: 10_000_000})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	answer := searchFrom(ctx, problem, Options{Start: start.Assignment, Prices: prices, Work: parallel.Unlimited, Prove: true})
	if answer.Assignment == nil || answer.Cost != start.Cost || answer.Proved() {
		t.Errorf("got %+v from a start that costs %v", answer, start.Cost)
	}
}
