package placement

import (
	"cmp"
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/dense"
	"mvdp/controller/placement/internal/dense/table"
)

const (
	// maxDensePairs bounds VNFs times servers for the dense search.
	maxDensePairs = 1 << 17
	// autoWorkPerPair and maxAutoWork set what Auto spends on the dense search without a time limit.
	autoWorkPerPair table.Work = 200_000
	maxAutoWork     table.Work = 300_000_000
)

// denseEnough reports whether the problem is small enough to write out pair by pair.
func denseEnough(p *Problem) bool {
	return len(p.VNFs)*len(p.Servers) <= maxDensePairs
}

// improveDense searches a problem that is denseEnough. The start, which need not
// fit, and the prices may be nil. With a time limit it runs until ctx ends or it has a proof.
func improveDense(ctx context.Context, p *Problem, start []int, prices [][]float64, o Options) *table.Answer {
	work := min(maxAutoWork, autoWorkPerPair*table.Work(len(p.VNFs)*len(p.Servers)))
	return dense.Search(ctx, tabulate(p), denseOptions(start, prices, work, o))
}

func denseOptions(start []int, prices [][]float64, work table.Work, o Options) dense.Options {
	if scaled := float64(work) * cmp.Or(o.Effort, 1); o.TimeLimit == 0 && scaled < float64(table.Unlimited/2) {
		work = table.Work(scaled)
	} else {
		work = table.Unlimited
	}
	if slices.Contains(start, Unplaced) {
		start = nil
	}
	return dense.Options{Start: start, Prices: slices.Concat(prices...), Work: work, Workers: o.Workers}
}

func tabulate(p *Problem) *table.Table {
	t := table.New(len(p.VNFs), len(p.Servers), max(1, len(p.Resources)))
	for i := range p.Servers {
		for r, capacity := range p.Servers[i].Capacity {
			t.Capacity(i)[r] = capacity * (1 + capacityTolerance)
		}
	}
	for j, k := range p.VNFs {
		for i := range p.Servers {
			t.Costs[t.Pair(j, i)] = math.Inf(1)
			if demand := p.Demand(j, i); p.Kinds[k].Allowed.Has(i) && table.Fits(demand, t.Capacity(i)) {
				t.Costs[t.Pair(j, i)] = p.Cost(j, i)
				copy(t.Demand(j, i), demand)
			}
		}
	}
	for _, flow := range p.Flows {
		if flow.Spread {
			vnfs := make([]int, flow.Length)
			for position := range vnfs {
				vnfs[position] = flow.First + position
			}
			t.Spread(vnfs)
		}
	}
	return t
}
