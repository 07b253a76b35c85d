// Package chainbound gives a coupled problem its lower bound, and dual prices for its servers and links.
//
// With a price on each capacity and link, the flows no longer compete, and each takes its shortest path. For any prices y ≥ 0,
//
//	L(y) = Σ over flows of that path's priced cost  −  Σ y·capacity
//
// is at most the cost of any placement that fits. The package maximises L (ascent.go) on a tree whose alike nodes are
// pooled (pools.go), first for a sample of the flows and then for all.
package chainbound

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// Each sample has sampleGrowth times the flows of the one before, and the first at least leastSample.
	sampleGrowth, leastSample = 6, 200
	// A sample may take stageWork, in VNFs times nodes, within limits on its evaluations of L.
	stageWork, leastEvaluations, mostEvaluations = 8e6, 12, 1200
	// precision is the share of the cost below which a gain in the bound is not pursued.
	precision = 1e-7
	// firstStep is the first change in prices, in the units of priceUnits.
	firstStep = 0.1
)

// Bound is a lower bound with the prices that prove it.
type Bound struct {
	// Instance has the pools for which Prices has a row of resources each.
	Instance *model.Instance
	Prices   []float64
	// LinkPrices has an entry for each link.
	LinkPrices []float64
	// Value is +Inf if nothing fits, and the prices are then those that Solve was given.
	Value float64
	// Iterations counts the evaluations of L.
	Iterations int
}

// dual is L. Its variables are the rows: the resources of each pool, and then the links.
type dual struct {
	*pooledTree
	workers int
	finders []*layout.Finder
	// capacity holds each row's total, and unit the price for which a variable of 1 stands.
	capacity, unit []float64
	firstLink      int
}

// Solve starts from prices for the pools of a coupled instance. When ctx ends, it returns the best bound so far.
func Solve(ctx context.Context, in *model.Instance, prices []float64, workers int) *Bound {
	d := &dual{pooledTree: poolTree(in), workers: workers}
	var start []float64
	for _, pool := range d.in.Pools {
		for k, total := range pool.Total {
			d.capacity, start = append(d.capacity, model.Limit(total)), append(start, prices[in.PoolOf[pool.Members[0]]*len(pool.Total)+k])
		}
	}
	d.firstLink = len(d.capacity)
	d.capacity, start = append(d.capacity, d.speed...), append(start, make([]float64, len(d.speed))...)
	chains := d.chains()
	scale, ceiling := d.scale(chains, start), model.Ceiling(in)
	d.unit = d.priceUnits(chains, scale)
	floats.Div(start, d.unit)

	bound, a := &Bound{Instance: d.in}, newAscent(start, firstStep)
	for _, stride := range strides(len(chains)) {
		sample, capacity := d.sample(chains, stride)
		left := min(max(int(stageWork)*stride/(len(in.VNFs)*len(d.tree)), leastEvaluations), mostEvaluations)
		a.climb(func(point, slope []float64) (float64, bool) {
			value := d.evaluate(sample, capacity, float64(stride), point, slope)
			left, bound.Iterations = left-1, bound.Iterations+1
			return value, left > 0 && value <= ceiling && ctx.Err() == nil
		}, precision*scale)
		if bound.Value = a.best; a.best > ceiling {
			// A sample that does not fit says little of the whole, so the next starts afresh.
			a, bound.Value = newAscent(start, firstStep), math.Inf(1)
		}
	}
	for row, x := range a.bestPoint {
		start[row] = math.Abs(x) * d.unit[row]
	}
	bound.Prices = start[:d.firstLink]
	for _, node := range d.nodeOf {
		bound.LinkPrices = append(bound.LinkPrices, start[d.firstLink+int(model.UpFrom(node)):][:2]...)
	}
	return bound
}

func strides(flows int) []int {
	strides := []int{1}
	for flows/(strides[0]*sampleGrowth) >= leastSample {
		strides = slices.Insert(strides, 0, strides[0]*sampleGrowth)
	}
	return strides
}

// scale returns about what the flows pay at some prices.
func (d *dual) scale(chains []layout.Chain, prices []float64) float64 {
	stride := strides(len(chains))[0]
	sample, _ := d.sample(chains, stride)
	cost, _ := d.shortest(sample, prices)
	if scale := math.Abs(cost) * float64(stride); scale > 0 && scale < math.Inf(1) {
		return scale
	}
	return 1
}

// priceUnits returns, for each row, the price at which all the demand for its resource would be worth the scale.
func (d *dual) priceUnits(chains []layout.Chain, scale float64) []float64 {
	const crossings = 4 // about how many links a flow must cross
	demands, units := d.demands(chains), make([]float64, len(d.capacity))
	demands[len(demands)-1] *= crossings
	for row := range units {
		units[row] = scale / cmp.Or(demands[d.resourceOf(row)], 1)
	}
	return units
}

// resourceOf returns a row's index into demands.
func (d *dual) resourceOf(row int) int {
	if row >= d.firstLink {
		return len(d.in.Resources)
	}
	return row % len(d.in.Resources)
}

// demands returns what some chains need of each resource on one type of server, and last their Gbps.
func (d *dual) demands(chains []layout.Chain) []float64 {
	resources := len(d.in.Resources)
	demands := make([]float64, resources+1)
	for _, chain := range chains {
		for _, kind := range chain.Kinds {
			floats.Add(demands[:resources], kind.Demand[:resources])
		}
		demands[resources] += chain.Charged()
	}
	return demands
}

// sample returns every so-manieth chain, and the capacities that leave them as much room as the whole has.
func (d *dual) sample(chains []layout.Chain, stride int) (sample []layout.Chain, capacity []float64) {
	if stride == 1 {
		return chains, d.capacity
	}
	for first := 0; first < len(chains); first += stride {
		// The offset varies, since files often repeat with a short period.
		sample = append(sample, chains[min(first+int(model.MixBits(1, uint64(first))%uint64(stride)), len(chains)-1)])
	}
	part, whole := d.demands(sample), d.demands(chains)
	capacity = slices.Clone(d.capacity)
	for row := range capacity {
		if k := d.resourceOf(row); part[k] > 0 {
			capacity[row] *= float64(stride) * part[k] / whole[k]
		}
	}
	return sample, capacity
}

// evaluate returns L where each chain counts so many times, and fills in its slope.
func (d *dual) evaluate(chains []layout.Chain, capacity []float64, weight float64, point, slope []float64) float64 {
	prices := floats.MulTo(make([]float64, len(point)), point, d.unit)
	value, used := d.shortest(chains, prices)
	value *= weight
	for row, price := range prices {
		if !math.IsInf(capacity[row], 1) {
			value, slope[row] = value-price*capacity[row], (weight*used[row]-capacity[row])*d.unit[row]
		}
	}
	return value
}

// shortest returns what the chains' shortest paths cost at some prices, and what they use of each row.
// A run must fit one server, and a leg one link.
func (d *dual) shortest(chains []layout.Chain, prices []float64) (cost float64, used []float64) {
	parts, resources := parallel.Parts(len(chains)*len(d.tree)*8), len(d.in.Resources)
	for len(d.finders) < parts {
		d.finders = append(d.finders, layout.NewPooledFinder(d.servers, d.tree, &d.Pooled))
	}
	costs, uses := make([]float64, parts), make([][]float64, parts)
	parallel.For(d.workers, parts, func(part int) {
		finder, use, sum := d.finders[part], make([]float64, len(prices)), 0.0
		finder.SetTariffs(
			func(pool, k int) layout.Tariff {
				return layout.Within(model.Limit(d.servers[pool].Capacity[k]), prices[pool*resources+k])
			},
			func(link model.LinkID) layout.Tariff {
				return layout.Within(d.tree.Limit(link), prices[d.firstLink+int(link)])
			})
		for at, end := parallel.Span(len(chains), parts, part); at < end; at++ {
			sum += finder.Shortest(chains[at], use)
		}
		costs[part], uses[part] = sum, use
	})
	for _, use := range uses[1:] {
		floats.Add(uses[0], use)
	}
	return floats.Sum(costs), uses[0]
}
