package search

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"time"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// shardSize is how many servers are searched together: enough for a choice of partners, few enough to stay in cache.
	shardSize = 350
	// firstEpoch is the work for each server in the first epoch, of which the largest clusters get half.
	// Each later one has growth times that of the one before.
	firstEpoch = 20_000.0
	growth     = 4.0
	// fixedWork is what the epochs add up to over all servers, within limits for each server.
	fixedWork     = 400e6
	leastWorkEach = 5 * firstEpoch
	mostWorkEach  = 85 * firstEpoch
	// Fixed work ends early within closeEnough of the bound, or once an epoch gains less than littleGain. Both are shares of the bound.
	closeEnough = 0.003
	littleGain  = 0.0005
	// fittingWork is the least work that may go into making a shard fit.
	fittingWork = 40_000_000
	// shardedTries is how many epochs may end without a fit before all servers are searched as one shard.
	shardedTries = 2
)

// Budget says how long to search.
type Budget struct {
	// Effort scales the fixed amount of work. At 0 there is one short epoch.
	Effort float64
	// Deadline, unless it is zero, replaces the fixed amount of work.
	Deadline time.Time
	// Workers bounds the threads in use; 0 is all. Only with a Deadline can it change the outcome.
	Workers int
	// Bound is a cost that cannot be undercut.
	Bound float64
	// Fallback, if not nil, is an assignment that fits. The search goes on from there if it cannot make its start fit.
	Fallback []int
	// Reached, if not nil, is told the cost after each epoch, which is +Inf while nothing fits.
	Reached func(cost float64)
}

// Repair makes an assignment fit, with few moves and little extra cost. workers bounds the threads in use; 0 is all.
func (g *Guide) Repair(ctx context.Context, start []int, workers int) Outcome {
	s := g.newRun(start, workers)
	shards := s.cut(s.shardCount())
	fits := make([]bool, len(shards))
	parallel.For(workers, len(shards), func(n int) {
		searcher := s.searcherOf(&shards[n], n)
		fits[n] = searcher.fitGently(ctx)
		searcher.CopyTo(s.Assignment)
	})
	if s.Fits = !slices.Contains(fits, false); !s.Fits {
		whole := s.searcherOf(&s.cut(1)[0], 0)
		s.Fits = whole.fitByForce(ctx)
		whole.CopyTo(s.Assignment)
	}
	return s.Outcome
}

// Improve looks for the cheapest assignment that fits, from one that need not. It goes in epochs of growing length,
// each of which deals the servers into shards, anneals each shard, and keeps those that came out better.
// When ctx ends it returns the best so far.
func (g *Guide) Improve(ctx context.Context, start []int, b Budget) Outcome {
	s := g.newRun(start, b.Workers)
	if b.Deadline.IsZero() {
		s.runFixed(ctx, b)
	} else {
		s.runUntil(ctx, b)
	}
	if !s.Fits && s.epochs <= shardedTries && s.shardCount() > 1 && ctx.Err() == nil {
		// VNFs that are kept to a few servers may never have had two of them in one shard.
		s.epochs = shardedTries
		s.epoch(ctx, firstEpoch, 1)
	}
	return s.Outcome
}

// A run is a search of the whole problem, which goes shard by shard.
type run struct {
	*Guide
	Outcome
	workers int
	random  *rand.Rand
	epochs  int
}

// Outcome is the best assignment found, or the last one tried if none fits.
type Outcome struct {
	Assignment []int
	Fits       bool
}

func (g *Guide) newRun(start []int, workers int) *run {
	g.rankAll(workers)
	return &run{Guide: g, Outcome: Outcome{Assignment: g.separate(start)}, workers: workers, random: rand.New(rand.NewPCG(4, 4))}
}

func (s *run) runFixed(ctx context.Context, b Budget) {
	left := b.Effort * min(max(fixedWork/float64(len(s.in.Servers)), leastWorkEach), mostWorkEach)
	unit := math.Abs(b.Bound) / max(b.Effort, 1)
	first := min(firstEpoch, max(fixedWork/float64(len(s.in.Servers)), firstEpoch/2))
	if s.coupled() && b.Effort > 0 {
		// Chains find their places slowly, so one long epoch does better than several.
		left = b.Effort * coupledWork(len(s.in.VNFs)) / float64(len(s.in.Servers))
		first = left
	}
	for work, previous := first, math.Inf(1); ; work = min(work*growth, left) {
		s.epoch(ctx, work, 1)
		cost := s.review(b)
		if left -= work; left < work || ctx.Err() != nil || cost-b.Bound <= closeEnough*unit || previous-cost < littleGain*unit {
			return
		}
		previous = cost
	}
}

// coupledWork returns the fixed work for a coupled problem. A small one can afford more for each VNF, and needs it if its VNFs are large.
func coupledWork(vnfs int) float64 {
	const least, smallPerVNF, mostIfSmall, perVNF, most = 20e6, 50_000, 120e6, 12_000, 1e9
	return min(max(least, min(smallPerVNF*float64(vnfs), mostIfSmall), perVNF*float64(vnfs)), most)
}

// runUntil sizes each epoch to end before the deadline, since one that is cut short gains nothing.
func (s *run) runUntil(ctx context.Context, b Budget) {
	const margin = 0.85
	timed, cancel := context.WithDeadline(ctx, b.Deadline)
	defer cancel()
	workers := cmp.Or(b.Workers, runtime.GOMAXPROCS(0))
	for work := firstEpoch; ; {
		began := time.Now()
		s.epoch(timed, work, workers)
		if s.review(b)-b.Bound <= model.Negligible*math.Abs(b.Bound) || timed.Err() != nil {
			return
		}
		affordable := work * margin * time.Until(b.Deadline).Seconds() / max(time.Since(began).Seconds(), 1e-6)
		if work *= growth; affordable < work*growth/2 {
			work = max(affordable, firstEpoch)
		}
	}
}

// review follows each epoch, and returns the cost.
func (s *run) review(b Budget) float64 {
	if !s.Fits && b.Fallback != nil && s.epochs >= shardedTries+min(s.shardCount()-1, 1) {
		s.Outcome = Outcome{slices.Clone(b.Fallback), true}
	}
	cost := s.cost()
	if b.Reached != nil {
		b.Reached(cost)
	}
	return cost
}

// cost is +Inf while the assignment does not fit.
func (s *run) cost() float64 {
	if !s.Fits {
		return math.Inf(1)
	}
	return s.in.TotalCost(s.Assignment)
}

// attempt is how a shard stands: the fewer hosts and links overfull the better, and then the cheaper.
type attempt struct {
	overfull int
	cost     float64
}

func (s *searcher) attempt() attempt {
	return attempt{len(s.OverfullHosts()) + len(s.Wires.Overloaded()), s.TotalCost()}
}

func (a attempt) beats(b attempt) bool {
	return a.overfull < b.overfull || a.overfull == b.overfull && a.cost < b.cost
}

// epoch spends so much work on each server. Threads beyond the number of shards search copies of them.
func (s *run) epoch(ctx context.Context, work float64, threads int) {
	count := s.shardCount()
	if s.epochs++; s.epochs > shardedTries && !s.Fits {
		count = 1 // The room that one shard lacks may lie in another.
	}
	shards, copies := s.cut(count), max(threads/count, 1)
	// Each shard keeps its best attempt. The lock lets its copies compare theirs.
	best := slices.Repeat([]attempt{{overfull: math.MaxInt}}, count)
	var comparing sync.Mutex
	parallel.For(s.workers, count*copies, func(n int) {
		searcher := s.searcherOf(&shards[n/copies], n)
		before := searcher.attempt()
		searcher.improve(ctx, int(work*float64(len(searcher.Hosts))))
		after, kept := searcher.attempt(), &best[n/copies]
		comparing.Lock()
		defer comparing.Unlock()
		if before.beats(*kept) {
			*kept = before
		}
		if after.beats(*kept) {
			*kept = after
			searcher.CopyTo(s.Assignment)
		}
	})
	s.Fits = !slices.ContainsFunc(best, func(a attempt) bool { return a.overfull > 0 })
}

// shardCount is 1 for a coupled problem, whose chains and links would join the shards.
func (s *run) shardCount() int {
	if s.coupled() {
		return 1
	}
	return max(len(s.in.Servers)/shardSize, 1)
}

// A shard is some servers with their VNFs. Only those that are being searched take the memory of a State.
type shard struct {
	servers, vnfs []int
	// hosts holds each VNF's place in servers.
	hosts []int32
	seed  uint64
}

// cut deals the servers into shards, each with its part of every pool.
func (s *run) cut(count int) []shard {
	shardOf, dealt := make([]int, len(s.in.Servers)), 0
	for _, pool := range s.in.Pools {
		for _, at := range s.random.Perm(len(pool.Members)) {
			shardOf[pool.Members[at]] = dealt % count
			dealt++
		}
	}
	// next counts each server's VNFs, and then says where the next of them goes in its shard.
	shards, sizes, next, local := make([]shard, count), make([]int, count), make([]int, len(shardOf)), make([]int32, len(shardOf))
	for _, i := range s.Assignment {
		next[i]++
	}
	for i, n := range shardOf {
		local[i], shards[n].servers = int32(len(shards[n].servers)), append(shards[n].servers, i)
		next[i], sizes[n] = sizes[n], sizes[n]+next[i]
	}
	seed := s.random.Uint64()
	for n, size := range sizes {
		shards[n].vnfs, shards[n].hosts, shards[n].seed = make([]int, size), make([]int32, size), seed
	}
	for j, i := range s.Assignment {
		// A server's VNFs are looked at together, so they are stored together. Routes need the instance's own order.
		at := next[i]
		if next[i]++; s.coupled() {
			at = j
		}
		shards[shardOf[i]].vnfs[at], shards[shardOf[i]].hosts[at] = j, local[i]
	}
	return shards
}

// searcherOf returns a search of a shard as it was cut. Each number gives other random choices.
func (s *run) searcherOf(part *shard, number int) *searcher {
	state := model.NewState(s.in, part.servers, part.vnfs, func(v int) int { return int(part.hosts[v]) })
	return s.newSearcher(state, part.seed+uint64(number))
}
