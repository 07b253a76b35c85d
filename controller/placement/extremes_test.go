package placement

import (
	"math"
	"math/rand/v2"
	"testing"

	"mvdp/controller/placement/internal/exact"
)

// Each of these is too large for the exact methods, which would hide a fault in the rest.
func TestExtremeProblemsStillFit(t *testing.T) {
	for name, change := range map[string]func(p *Problem, random *rand.Rand){
		"a few prohibitive prices": func(p *Problem, _ *rand.Rand) {
			p.Servers = append(p.Servers, Server{Price: 1e12, Capacity: p.Servers[0].Capacity})
		},
		"a boundless server": func(p *Problem, _ *rand.Rand) {
			p.Servers = append(p.Servers, Server{Price: 50, Capacity: []float64{1e30, 1e30, 0}})
		},
		"costs of every size": func(p *Problem, random *rand.Rand) {
			for k := range p.Kinds {
				p.Kinds[k].Cost = []float64{math.Pow(10, float64(random.IntN(16)-8))}
			}
		},
		"profits": func(p *Problem, _ *rand.Rand) {
			for k := range p.Kinds {
				p.Kinds[k].Cost = []float64{-p.Kinds[k].Cost[0]}
			}
		},
		"specks of demand": func(p *Problem, _ *rand.Rand) {
			for k := 0; k < len(p.Kinds); k += 3 {
				p.Kinds[k].Demand = []float64{1e-9, 1, 0}
			}
		},
		"pinned VNFs": func(p *Problem, _ *rand.Rand) {
			for i := range 60 {
				pinned := Kind{Cost: []float64{1}, Demand: []float64{1, 1, 0}, Allowed: &ServerSet{}}
				pinned.Allowed.Add(3 * i)
				appendChain(p, false, pinned)
			}
		},
		"a spread chain over nearly every server": func(p *Problem, _ *rand.Rand) {
			chain := make([]Kind, min(254, len(p.Servers)))
			for at := range chain {
				chain[at] = Kind{Cost: []float64{float64(at % 7)}, Demand: []float64{0.5, 1 << 20, 0}}
			}
			appendChain(p, true, chain...)
		},
		"sixteen resources": func(p *Problem, random *rand.Rand) {
			for range 13 {
				p.Resources = append(p.Resources, "")
				for i := range p.Servers {
					c := p.Servers[i].Capacity
					p.Servers[i].Capacity = append(c[:len(c):len(c)], c[0]/6)
				}
				for k := range p.Kinds {
					p.Kinds[k].Demand = append(p.Kinds[k].Demand, random.Float64())
				}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := roughCluster{flows: 250, shapes: 8, load: 0.75, spread: true}.draw(1)
			if change(p, rand.New(rand.NewPCG(1, 1))); exact.Suits(p) {
				t.Fatal("too small")
			}
			for _, algorithm := range []Algorithm{Auto, Offline} {
				result := mustPlace(t, p, Options{Algorithm: algorithm, Effort: 0.01})
				if gap := (result.Cost - result.LowerBound) / math.Abs(result.LowerBound); !(gap >= 0 && gap < 0.1) {
					t.Errorf("%s: cost %v for a bound of %v", algorithm, result.Cost, result.LowerBound)
				}
			}
		})
	}
}
