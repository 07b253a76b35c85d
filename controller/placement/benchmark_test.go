package placement

import (
	"context"
	"testing"
)

// BenchmarkSolve reports, beside the time, how far each cost is above its bound.
func BenchmarkSolve(b *testing.B) {
	rough := func(c roughCluster, seed uint64) func() *Problem { return func() *Problem { return c.draw(seed) } }
	for _, c := range []struct {
		name string
		draw func() *Problem
	}{
		{"cloud-5000", func() *Problem { return sampleCloud(1, 5000, 0.75, false) }},
		{"cloud-50000", func() *Problem { return sampleCloud(1, 50000, 0.75, false) }},
		{"cloud-full-spread", func() *Problem { return sampleCloud(1, 2000, 0.95, true) }},
		{"matrix-5000x100", func() *Problem { return sampleMatrix(1, 5000, 100, 2) }},
		{"rough-large", rough(roughCluster{flows: 800, shapes: 36, load: 0.8}, 1)},
		{"rough-whole", rough(roughCluster{flows: 800, shapes: 36, load: 0.8, wholeCores: true}, 2)},
		{"rough-full-spread", rough(roughCluster{flows: 800, shapes: 36, load: 0.93, spread: true}, 3)},
		{"rough-ties", rough(roughCluster{flows: 800, shapes: 36, load: 0.8, ties: true}, 4)},
		{"rough-small", rough(roughCluster{flows: 120, shapes: 24, load: 0.8}, 5)},
		{"unlike-1500", func() *Problem { return madeUnlike(sampleCloud(1, 8000, 0.75, false), 0.2) }},
		{"huge-20000", rough(roughCluster{flows: 25000, shapes: 36, load: 0.8}, 1)},
		{"huge-unlike", func() *Problem { return madeUnlike(roughCluster{flows: 25000, shapes: 36, load: 0.8}.draw(1), 0.2) }},
	} {
		for _, algorithm := range []Algorithm{Offline, Auto} {
			b.Run(c.name+"/"+string(algorithm), func(b *testing.B) {
				p := c.draw()
				for b.Loop() {
					result, err := Solve(context.Background(), p, Options{Algorithm: algorithm})
					if err != nil {
						b.Fatal(err)
					}
					b.ReportMetric(100*(result.Cost/result.LowerBound-1), "%gap")
					b.ReportMetric(float64(len(p.Servers)), "servers")
					b.ReportMetric(float64(result.Repaired), "repaired")
				}
			})
		}
	}
}
