// Package pack looks for any placement that fits, and needs no LP. First fit decreasing (this file) gives a plan at once
// where there is room to spare, and a Packer (packer.go) searches on where there is almost none.
package pack

import (
	"cmp"
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

// fewVNFs is how many VNFs every rule can be tried on in a few hundredths of a second.
const fewVNFs = 2048

// A measure turns a VNF's demands, as shares of the whole cluster, into one size.
type measure func(shares []float64) float64

var measures = []measure{sum, slices.Max[[]float64], product}

func sum(shares []float64) (total float64) {
	for _, share := range shares {
		total += share
	}
	return total
}

// product is on a logarithmic scale, where it cannot underflow.
func product(shares []float64) (total float64) {
	for _, share := range shares {
		total += math.Log(share + 1e-12)
	}
	return total
}

// A preference says which of the servers with room a VNF takes.
type preference int

const (
	// cheapest is by cost, and first is by the order of the servers.
	cheapest preference = iota
	first
	// lightest is by the share of the server that the VNF takes, which suits demands that differ from server to server.
	// A share counts for more the fuller its resource is, so that none runs out while the others have room.
	lightest
	// priced is by cost and dual prices, each marked up a little as its resource fills, for the same reason.
	priced
)

// steepness is the logarithm of how much more a share counts on a full server than on an empty one, and markup is how much more a price does.
const steepness, markup = 2, 0.1

// FirstFit takes the VNFs, the largest first, each to the cheapest server with room. While some find none, it tries again
// with other measures of size and other choices of server. It returns the attempt that left fewest VNFs Unplaced.
// On a large problem, no further attempt begins once ctx has ended.
func FirstFit(ctx context.Context, in *model.Instance) (best []int) {
	fewest, preferences := math.MaxInt, []preference{cheapest, lightest, first}
	if len(in.Pools) == 1 {
		preferences = preferences[:1]
	}
	for _, size := range measures[:min(len(in.Resources), len(measures))] {
		order := largestFirst(in, size)
		for _, prefer := range preferences {
			f := newFitter(in, prefer, nil)
			if f.fit(order, nil); f.unplaced < fewest {
				best, fewest = f.assignment, f.unplaced
			}
			if fewest == 0 || len(in.VNFs) > fewVNFs && ctx.Err() != nil {
				return best
			}
		}
	}
	return best
}

// FirstFitBelow is FirstFit's first attempt, given up once it cannot cost less than some margin above the bound that
// some dual prices prove. Those have a row of resources for each pool. It returns nil unless every VNF was placed.
func FirstFitBelow(ctx context.Context, in *model.Instance, prices []float64, margin float64) []int {
	f, d := newFitter(in, cheapest, nil), len(in.Resources)
	least, known, offer := make([]float64, len(in.Classes)), make([]bool, len(in.Classes)), make([]model.PoolOffer, 1)
	placed := 0
	f.fit(largestFirst(in, sum), func(vnf, server int) bool {
		if server == model.Unplaced || placed%1024 == 0 && ctx.Err() != nil {
			return false
		}
		class := in.ClassOf[vnf]
		if !known[class] {
			least[class], known[class] = in.RankPools(class, prices, math.Inf(1), offer)[0].Cost, true
		}
		margin -= in.Cost(vnf, server) + model.Worth(in.Demand(vnf, server), prices[in.PoolOf[server]*d:]) - least[class]
		placed++
		return margin > 0
	})
	if placed < len(in.VNFs) {
		return nil
	}
	return f.assignment
}

// AtPrices takes the VNFs, the largest first, each to the server with room where it pays least at some dual prices, which
// have a row of resources for each server. A Packer looks for room for those that find none. If its budget is spent first,
// they overbook a server, so each must be eligible somewhere.
func AtPrices(in *model.Instance, prices []float64, budget *parallel.Budget) (assignment []int, fits bool) {
	f := newFitter(in, priced, prices)
	if f.fit(largestFirst(in, sum), nil); f.unplaced == 0 {
		return f.assignment, true
	}
	if packed := NewPacker(in, f.assignment).Run(budget); packed != nil {
		return packed, true
	}
	return overbook(in, f.assignment), false
}

// overbook gives each Unplaced VNF of an assignment some server that is eligible, if there is one, and returns the assignment.
func overbook(in *model.Instance, assignment []int) []int {
	next := 0
	for vnf := range assignment {
		for range in.Servers {
			if assignment[vnf] != model.Unplaced {
				break
			}
			if next = (next + 1) % len(in.Servers); model.Eligible(in.Classes[in.ClassOf[vnf]].Kind, &in.Servers[next], next) {
				assignment[vnf] = next
			}
		}
	}
	return assignment
}

// sizes measures each class by its least demands on any type of server.
func sizes(in *model.Instance, size measure) []float64 {
	d := len(in.Resources)
	total, shares, sizes := make([]float64, d), make([]float64, d), make([]float64, len(in.Classes))
	for g := range in.Pools {
		for k, capacity := range in.Pools[g].Total {
			total[k] += capacity
		}
	}
	for c := range in.Classes {
		demand := in.Classes[c].Demand
		copy(shares, demand)
		for at := d; at < len(demand); at++ {
			shares[at%d] = min(shares[at%d], demand[at])
		}
		for k := range shares {
			shares[k] /= cmp.Or(total[k], 1)
		}
		sizes[c] = size(shares)
	}
	return sizes
}

// largestFirst orders the VNFs. It sorts only the classes, which are often far fewer.
func largestFirst(in *model.Instance, size measure) []int32 {
	sizeOf, classes := sizes(in, size), model.Indexes(len(in.Classes))
	slices.SortFunc(classes, func(a, b int) int { return cmp.Or(cmp.Compare(sizeOf[b], sizeOf[a]), a-b) })
	next, order, filled := make([]int, len(classes)), make([]int32, len(in.VNFs)), 0
	for _, c := range classes {
		next[c], filled = filled, filled+in.Classes[c].Count
	}
	for vnf, c := range in.ClassOf {
		order[next[c]] = int32(vnf)
		next[c]++
	}
	return order
}

// fitter is one attempt.
type fitter struct {
	in         *model.Instance
	cluster    *model.Cluster
	prefer     preference
	assignment []int
	unplaced   int
	// duals is for priced, and prices only saves allocations.
	duals, prices []float64
}

func newFitter(in *model.Instance, prefer preference, duals []float64) *fitter {
	f := &fitter{in: in, cluster: model.NewCluster(in.Problem, false), prefer: prefer, duals: duals, assignment: slices.Repeat([]int{model.Unplaced}, len(in.VNFs))}
	for server := 0; server < len(in.Servers) && f.levels(); server++ {
		f.reprice(server)
	}
	return f
}

// levels reports whether the choice of server depends on the loads.
func (f *fitter) levels() bool { return f.prefer == lightest || f.prefer == priced }

func (f *fitter) reprice(server int) {
	h := &f.cluster.Hosts[server]
	f.prices = f.prices[:0]
	for k, capacity := range h.Capacity {
		if capacity = max(capacity, 1/model.MaxAmount); f.prefer == priced {
			f.prices = append(f.prices, f.duals[server*len(h.Load)+k]*(1+markup*(h.Load[k]/capacity-0.5)))
		} else {
			f.prices = append(f.prices, math.Exp(steepness*h.Load[k]/capacity)/capacity)
		}
	}
	f.cluster.SetPrices(server, f.prices)
}

// fit places the VNFs in order. If goOn is not nil, it is told of each choice, and may end the attempt.
func (f *fitter) fit(order []int32, goOn func(vnf, server int) bool) {
	free, class, server := []float64{0}, -1, model.Unplaced
	var peers []int
	apart := func(server int) bool { return !slices.Contains(peers, server) }
	for _, vnf := range order {
		kind, unhindered := *f.in.Classes[f.in.ClassOf[vnf]].Kind, peers == nil && !f.levels()
		if f.prefer == first || f.prefer == lightest {
			kind.Cost = free
		}
		if peers = nil; f.in.GroupOf[vnf] != model.NoGroup {
			group := f.in.Groups[f.in.GroupOf[vnf]]
			peers = f.assignment[group.First:][:group.Length]
		}
		// The choice for the VNF before still holds for one like it, while that server has room.
		if class != f.in.ClassOf[vnf] || !unhindered || server != model.Unplaced && (!apart(server) || !f.cluster.Hosts[server].HasRoom(&kind)) {
			class, server = f.in.ClassOf[vnf], f.cluster.Cheapest(&kind, 1, apart)
		}
		if f.assignment[vnf] = server; server == model.Unplaced {
			f.unplaced++
		} else if f.cluster.Charge(&kind, server, +1); f.levels() {
			f.reprice(server)
		}
		if goOn != nil && !goOn(int(vnf), server) {
			return
		}
	}
}
