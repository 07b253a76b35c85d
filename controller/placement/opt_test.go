package placement

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/search"
)

// tinyProblem draws a problem that can be enumerated, rich in like VNFs, like
// servers, ties, zeros, negative costs, spread flows and forbidden pairs.
func tinyProblem(random *rand.Rand) *Problem {
	resources, types, servers := random.IntN(3), 1+random.IntN(3), 1+random.IntN(4)
	unit := []float64{1, 0.1, math.Pi, 1 << 30}
	costUnit, demandUnit := unit[random.IntN(4)], unit[random.IntN(4)]
	draw := func(count, least, most int, unit float64) []float64 {
		values := make([]float64, count)
		for i := range values {
			values[i] = unit * float64(least+random.IntN(most-least+1))
		}
		return values
	}
	p := &Problem{Resources: make([]string, resources)}
	for i := range servers {
		server := Server{Type: random.IntN(types), Price: draw(1, 1, 3, 0.7)[0], Capacity: draw(resources, 3, 16, demandUnit)}
		if i > 0 && random.IntN(3) == 0 {
			server = p.Servers[i-1]
		}
		p.Servers = append(p.Servers, server)
	}
	for range 1 + random.IntN(7) {
		kind := Kind{Cost: draw(types, -2, 12, costUnit), Demand: draw(types*resources, 0, 6, demandUnit)}
		if random.IntN(5) == 0 {
			kind.Allowed = &ServerSet{}
			for range servers {
				kind.Allowed.Add(random.IntN(servers))
			}
		}
		p.Kinds = append(p.Kinds, kind)
	}
	for wanted := 1 + random.IntN(7); len(p.VNFs) < wanted; {
		flow := Flow{First: len(p.VNFs), Length: 1 + random.IntN(min(3, servers)), Spread: random.IntN(2) == 0}
		for range flow.Length {
			p.VNFs = append(p.VNFs, random.IntN(len(p.Kinds)))
		}
		p.Flows = append(p.Flows, flow)
	}
	return p
}

// enumerate returns the least cost of all the assignments that fit, or +Inf.
func enumerate(p *Problem, assignment []int) float64 {
	e := Evaluate(p, assignment)
	if len(e.Violations) > len(p.VNFs)-len(assignment) {
		return math.Inf(1)
	}
	if len(assignment) == len(p.VNFs) {
		return e.Cost
	}
	least := math.Inf(1)
	for server := range p.Servers {
		least = min(least, enumerate(p, append(assignment, server)))
	}
	return least
}

func TestOptEqualsBruteForce(t *testing.T) {
	impossible := 0
	for seed := range uint64(600) {
		p := tinyProblem(rand.New(rand.NewPCG(seed, 0)))
		want := enumerate(p, nil)
		result, err := Solve(t.Context(), p, Options{Algorithm: Opt})
		var noFit *NoFitError
		switch {
		case math.IsInf(want, 1):
			impossible++
			if !errors.As(err, &noFit) || !noFit.Proved {
				t.Fatalf("seed %d: got %+v, %v; want a proof that nothing fits", seed, result, err)
			}
		case err != nil:
			t.Fatalf("seed %d: %v; want cost %v", seed, err, want)
		case !result.Optimal || math.Abs(result.Cost-want) > 1e-9*(1+math.Abs(want)):
			t.Fatalf("seed %d: got %+v; want cost %v, proved", seed, result, want)
		}
	}
	if impossible < 30 || impossible > 300 {
		t.Errorf("%d of 600 problems were impossible: the test has lost its balance", impossible)
	}
}

// testbedLike is the paper's testbed with the given mix of its two functions, costs and memory.
func testbedLike(random *rand.Rand, price, monitorCost, monitorMemory float64) *Problem {
	p := &Problem{
		Resources: []string{"cores", "memory"},
		Kinds:     []Kind{{Cost: []float64{5}, Demand: []float64{1, 64 << 20}}, {Cost: []float64{monitorCost}, Demand: []float64{1, monitorMemory}}},
	}
	for range 2 {
		p.Servers = append(p.Servers, Server{Price: price, Capacity: []float64{12, 128 << 30}})
	}
	for range 3 {
		p.Servers = append(p.Servers, Server{Price: 1, Capacity: []float64{20, 64 << 30}})
	}
	for flow := range 14 {
		length := 4 - 2*(flow/12)
		p.Flows = append(p.Flows, Flow{First: len(p.VNFs), Length: length, Spread: true})
		for range length {
			p.VNFs = append(p.VNFs, random.IntN(2))
		}
	}
	return p
}

func TestOptProvesTheTestbedAndItsVariationsInFewNodes(t *testing.T) {
	for seed := range uint64(5) {
		for _, price := range []float64{0.6, 1, 1.4, math.Sqrt2} {
			// The larger demands make memory bind, which opens a gap above the relaxation.
			for _, memory := range []float64{80 << 20, 9 << 30, 11.3 * (1 << 30)} {
				t.Run(fmt.Sprint(seed, price, memory), func(t *testing.T) {
					p := testbedLike(rand.New(rand.NewPCG(seed, 1)), price, 8+math.Pi*float64(seed), memory)
					result, err := Solve(t.Context(), p, Options{Algorithm: Opt})
					if err != nil {
						t.Fatal(err)
					}
					if !result.Optimal || result.Iterations > 2000 {
						t.Errorf("optimal: %v, after %d steps", result.Optimal, result.Iterations)
					}
				})
			}
		}
	}
}

func TestOptShortOfAProofGivesItsPlanAndAValidBound(t *testing.T) {
	p := sampleMatrix(1, 30, 4, 1)
	proved, err := Solve(t.Context(), p, Options{Algorithm: Opt})
	if err != nil || !proved.Optimal || proved.Algorithm != Opt {
		t.Fatalf("got %+v, %v", proved, err)
	}
	hurried, err := Solve(t.Context(), p, Options{Algorithm: Opt, Effort: 1e-5})
	if err != nil || hurried.Optimal || hurried.LowerBound > proved.Cost || hurried.Cost < proved.Cost {
		t.Errorf("got %+v, %v; the optimum is %v", hurried, err, proved.Cost)
	}
}

func TestOptOnALargeProblemIsAuto(t *testing.T) {
	p := sampleCloud(1, 500, 0.75, false)
	if exact.Suits(p) {
		t.Fatal("the problem is too small for this test")
	}
	opt, optErr := Solve(t.Context(), p, Options{Algorithm: Opt, Effort: 0.1})
	auto, autoErr := Solve(t.Context(), p, Options{Effort: 0.1})
	if err := errors.Join(optErr, autoErr); err != nil {
		t.Fatal(err)
	}
	if opt.Optimal || opt.Algorithm != Auto || opt.Cost != auto.Cost || opt.LowerBound != auto.LowerBound {
		t.Errorf("opt gave %v to %v, optimal: %v; auto gave %v to %v", opt.LowerBound, opt.Cost, opt.Optimal, auto.LowerBound, auto.Cost)
	}
}

// Among like servers every move ties, so the chains must ration their work or never tighten their penalties.
func TestEjectionChainsFindAPlanAmongLikeServers(t *testing.T) {
	p := sampleCloud(1, 40, 0.75, false)
	in := model.NewInstance(p)
	r, err := relax.Solve(t.Context(), in, relax.Options{})
	if err != nil {
		t.Fatal(err)
	}
	start := make([]int, len(p.VNFs))
	o := exact.Options{Start: start, Guide: search.NewGuide(in, r.Prices, start), Prices: slices.Concat(r.ServerPrices(2)...), Work: maxAutoWork / 2}
	if answer := exact.Search(t.Context(), in, o); answer.Cost > 1.03*r.LowerBound {
		t.Errorf("cost %v, with a bound of %v", answer.Cost, r.LowerBound)
	}
}
