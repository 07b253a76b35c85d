package placement

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"mvdp/controller/placement/internal/model"
)

func TestPricesSayWhatOneMoreUnitSaves(t *testing.T) {
	p := coreCluster([2]float64{1, 4}, [2]float64{3, 100})
	appendChain(p, false, slices.Repeat([]Kind{coreKind(10, 2)}, 5)...)
	bound, prices, err := LowerBound(t.Context(), p)
	// Two VNFs are on the cheap server. One more core there would move half a VNF, saving half of 30 − 10.
	if err != nil || math.Abs(bound-110) > 1e-9 || math.Abs(prices[0][0]-10) > 1e-9 || prices[1][0] != 0 {
		t.Errorf("got %v, %v, %v", bound, prices, err)
	}
}

func TestSpreadTightensTheBound(t *testing.T) {
	p := coreCluster([2]float64{1, 50}, [2]float64{1, 50}, [2]float64{2, 50}, [2]float64{9, 50})
	appendChain(p, true, coreKind(5, 1), coreKind(1, 1), coreKind(3, 1))
	appendChain(p, false, coreKind(5, 1), coreKind(1, 1), coreKind(3, 1))
	if bound, _, err := LowerBound(t.Context(), p); err != nil || bound != (5+2*1+3)+(5+1+3) {
		t.Errorf("got %v, %v; want the cheapest VNF of the spread flow on the third server", bound, err)
	}
}

func TestLikeServersAndVNFsAreMerged(t *testing.T) {
	p := &Problem{Resources: []string{"cores"}, VNFs: []int{0, 1, 2, 0}}
	for i := range 1000 {
		p.Servers = append(p.Servers, Server{Type: i % 3, Price: 1, Capacity: []float64{8}})
	}
	typed := Kind{Cost: []float64{1, 1, 2}, Demand: []float64{1}}
	p.Kinds = []Kind{typed, typed, coreKind(1, 1, 0), coreKind(7, 7)}
	q := model.NewInstance(p)
	// The first two types are alike, and the first server is set apart by the VNF that is kept to it.
	if len(q.Pools) != 3 || len(q.Classes) != 2 || q.Classes[0].Count != 3 {
		t.Errorf("%d pools and classes %+v", len(q.Pools), q.Classes)
	}
}

func TestImpossibleProblemsAreProvedAndNamed(t *testing.T) {
	three := func(flows ...[]Kind) *Problem {
		p := coreCluster([2]float64{1, 3}, [2]float64{1, 3}, [2]float64{2, 3})
		for f, chain := range flows {
			appendChain(p, f == 1, chain...)
		}
		return p
	}
	times := func(count int, kind Kind) []Kind { return slices.Repeat([]Kind{kind}, count) }
	one, two := coreKind(1, 1), coreKind(1, 2)
	for _, c := range []struct {
		name string
		p    *Problem
		want NoFitError
	}{
		{"too large", three(times(1, one), []Kind{one, coreKind(1, 4)}), NoFitError{VNF: 2, Flow: 1, Shortages: []Shortage{{Needed: 4, Available: 3}}}},
		{"allowed nowhere", three([]Kind{{Cost: []float64{1}, Demand: []float64{1}, Allowed: &ServerSet{}}}), NoFitError{}},
		{"no servers", &Problem{Resources: []string{"cores"}, Kinds: []Kind{one}, VNFs: []int{0}}, NoFitError{Flow: -1}},
		{"too many", three(times(10, one)), NoFitError{VNF: -1, Flow: -1, Shortages: []Shortage{{Needed: 10, Available: 9}}}},
		{"drained", three(times(7, one)).Without([]int{1}), NoFitError{VNF: -1, Flow: -1, Shortages: []Shortage{{Needed: 7, Available: 6}}}},
		{"indivisible", three(times(4, two)), NoFitError{VNF: -1, Flow: -1, Shortages: []Shortage{{Needed: 8, Available: 6}}}},
		{"chain too long", three(nil, times(4, one)), NoFitError{VNF: -1, Flow: 1, Spread: true}},
		{"chain kept to one server", three(nil, times(2, coreKind(1, 1, 2))), NoFitError{VNF: -1, Flow: 1, Spread: true}},
		{"seen by the LP alone", three(append(times(4, coreKind(1, 1, 2)), one)), NoFitError{VNF: -1, Flow: -1, Shortages: []Shortage{{Needed: 4, Available: 3}}}},
	} {
		c.want.Proved = true
		for _, algorithm := range []Algorithm{Auto, Offline, Opt} {
			_, err := Solve(t.Context(), c.p, Options{Algorithm: algorithm})
			var got *NoFitError
			if !errors.As(err, &got) {
				t.Fatalf("%s, %s: got %v", c.name, algorithm, err)
			}
			for at := range got.Shortages {
				got.Shortages[at].Needed = math.Round(got.Shortages[at].Needed*1e6) / 1e6
			}
			if got.Totals = nil; !reflect.DeepEqual(*got, c.want) {
				t.Errorf("%s, %s: got %+v, want %+v", c.name, algorithm, *got, c.want)
			}
		}
		var got *NoFitError
		if _, err := Solve(t.Context(), c.p, Options{Algorithm: Greedy}); !errors.As(err, &got) || !got.Proved {
			t.Errorf("%s, greedy: got %v, want a proof", c.name, err)
		}
	}
}
