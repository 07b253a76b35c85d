package placement

import (
	"testing"

	"mvdp/controller/placement/internal/model"
)

// BenchmarkRevise takes about 40,000 VNFs that Priced placed, beside the bound alone, which every revision includes.
func BenchmarkRevise(b *testing.B) {
	p := sampleCloud(1, 5000, 0.7, false)
	current := admitAll(b, mustPlacer(b, p, nil, PlacerOptions{}), p, p.Flows)
	b.Run("bound", func(b *testing.B) {
		for b.Loop() {
			if _, _, err := LowerBound(b.Context(), p); err != nil {
				b.Fatal(err)
			}
		}
	})
	for _, c := range []struct {
		name              string
		drained, maxMoves int
	}{{"unchanged", 0, 0}, {"drain-1", 1, 0}, {"drain-50", 50, 0}, {"rebalance-100", 0, 100}, {"rebalance-5000", 0, 5000}} {
		b.Run(c.name, func(b *testing.B) {
			open := p.Without(model.Indexes(c.drained))
			for b.Loop() {
				revision, err := Revise(b.Context(), open, current, ReviseOptions{MaxMoves: c.maxMoves})
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(len(revision.Moves)), "moves")
				b.ReportMetric(revision.Cost/revision.LowerBound, "cost/bound")
			}
		})
	}
}

// BenchmarkArrival replaces the oldest flow with a new one, learning included, on clusters of three sizes.
func BenchmarkArrival(b *testing.B) {
	for name, flows := range map[string]int{"500-flows": 500, "5000-flows": 5000, "50000-flows": 50_000} {
		b.Run(name, func(b *testing.B) {
			p := sampleCloud(1, flows, 0.7, false)
			placer := mustPlacer(b, p, nil, PlacerOptions{Expected: flows, Workers: 1})
			assignment := admitAll(b, placer, p, p.Flows)
			for f := 0; b.Loop(); f = (f + 1) % flows {
				flow := p.Flows[f]
				placer.Release(model.AppendKinds(nil, p, flow), assignment[flow.First:flow.First+flow.Length])
				copy(assignment[flow.First:], admitAll(b, placer, p, p.Flows[f:f+1]))
			}
		})
	}
}
