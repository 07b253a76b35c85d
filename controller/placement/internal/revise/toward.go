package revise

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/offline"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/search"
)

const (
	// A descent that ends within nearEnough of the bound is kept, and so is one that a fresh plan beats by less than
	// clearGain. Both are shares of the bound.
	nearEnough, clearGain = 0.005, 0.002
	// serverDraws is how many servers of a pool a VNF compares.
	serverDraws = 8
)

// Reach is Rebalance for any budget. Exchanges that each save soon end where every cheap server is full. So where they
// leave moves to spare and much to gain, it aims at a fresh plan instead, and finds a way there in which each move has
// room, though not each saves. It returns the better draft, and what that saves.
func (d *Draft) Reach(ctx context.Context, relaxed *relax.Relaxation, maxMoves int, minSaving float64, breaks bool, workers int) (*Draft, float64) {
	undisturbed, before, unit := slices.Equal(d.Assignment(), d.home), d.TotalCost(), math.Abs(relaxed.LowerBound)
	saving := d.Rebalance(ctx, relaxed, maxMoves, minSaving, breaks)
	if !undisturbed || d.countMoves() >= maxMoves || d.TotalCost()-relaxed.LowerBound <= nearEnough*unit || relaxed.Shares == nil || ctx.Err() != nil {
		return d, saving
	}
	far := NewDraft(d.in, d.home)
	goal := far.aim(ctx, relaxed, maxMoves, workers)
	if goal == nil {
		return d, saving
	}
	far.approach(ctx, goal)
	far.Rebalance(ctx, relaxed, max(0, maxMoves-far.countMoves()), minSaving, false)
	moves, further := far.countMoves(), d.TotalCost()-far.TotalCost()
	if moves > maxMoves || further <= clearGain*unit || further < minSaving*float64(moves-d.countMoves()) {
		return d, saving
	}
	return far, before - far.TotalCost()
}

// aim returns a plan that is about as cheap as a fresh one and keeps most VNFs at home, or nil if it finds none within
// so many moves. Algorithm 1 says how many VNFs of each class each pool should have. Only the surplus leaves.
func (d *Draft) aim(ctx context.Context, relaxed *relax.Relaxation, maxMoves, workers int) []int {
	fresh, err := offline.Algorithm1(relaxed)
	if err != nil {
		return nil
	}
	start, pools := slices.Clone(d.home), relaxed.PoolOf
	var leavers []int
	for _, members := range model.MembersOf(d.in.ClassOf) {
		places := map[int]int{}
		for _, j := range members {
			places[pools[fresh[j]]]++
		}
		surplus := slices.DeleteFunc(slices.Clone(members), func(j int) bool {
			places[pools[d.home[j]]]--
			return places[pools[d.home[j]]] >= 0
		})
		leavers = append(leavers, surplus...)
		for _, j := range members {
			if places[pools[fresh[j]]] > 0 {
				places[pools[fresh[j]]]--
				start[surplus[0]], surplus = fresh[j], surplus[1:]
			}
		}
	}
	if len(leavers) > maxMoves {
		return nil
	}
	start = d.evenOut(relaxed.Instance, start, leavers)
	found := search.NewGuide(relaxed.Instance, relaxed.Prices, start).Near(d.home).Improve(ctx, start, search.Budget{Effort: 1, Workers: workers, Bound: relaxed.LowerBound})
	if !found.Fits {
		return nil
	}
	return found.Assignment
}

// evenOut puts each of some VNFs, the largest first, on a server of the same pool that has much room.
func (d *Draft) evenOut(in *model.Instance, assignment, vnfs []int) []int {
	s, random := model.NewWholeState(in, assignment), rand.New(rand.NewPCG(7, 7))
	for _, j := range vnfs {
		s.Move(j, model.Unplaced)
	}
	for _, j := range d.hardestFirst(vnfs) {
		members, best, least := in.Pools[in.PoolOf[assignment[j]]].Members, assignment[j], math.Inf(1)
		for range serverDraws {
			server, fullness := members[random.IntN(len(members))], 0.0
			for k, amount := range s.Demand(j, server) {
				fullness = max(fullness, (s.Hosts[server].Load[k]+amount)/cmp.Or(s.Hosts[server].Capacity[k], 1))
			}
			if fullness < least && s.Eligible(j, server) && s.Conflict(j, server) < 0 {
				best, least = server, fullness
			}
		}
		s.Move(j, best)
	}
	return s.CopyTo(assignment)
}

// approach moves VNFs to their servers in a goal that fits, each when it has room there.
//
// A move passes free room from its destination to its source. One whose source awaits no VNF takes that room out of play,
// so those go last. If all the others wait for each other, one settles for another server, which frees its source.
func (d *Draft) approach(ctx context.Context, goal []int) {
	final, awaited := model.NewIndexedState(d.in, goal), make([]int, len(d.Hosts))
	waiting := slices.DeleteFunc(model.Indexes(len(goal)), func(j int) bool { return goal[j] == d.home[j] })
	for _, j := range waiting {
		awaited[goal[j]]++
	}
	// Small VNFs go last, since they can use what room the others leave.
	waiting = d.hardestFirst(waiting)
	feeds := func(j int) bool { return awaited[d.home[j]] > 0 }
	advance := func(j int) bool {
		to := final.VNFs[j].Host
		if d.Obstacle(j, to) != model.ObstacleNone {
			return false
		}
		d.put(j, to)
		d.reasons[j], awaited[to] = MoveCheaper, awaited[to]-1
		return true
	}
	for ctx.Err() == nil {
		count := len(waiting)
		if waiting = slices.DeleteFunc(waiting, func(j int) bool { return feeds(j) && advance(j) }); len(waiting) < count {
			continue
		}
		j, to := d.cheapestDetour(final, slices.DeleteFunc(slices.Clone(waiting), func(j int) bool { return !feeds(j) }))
		if to == model.Unplaced {
			break
		}
		awaited[final.VNFs[j].Host]--
		final.Move(j, to)
		awaited[to]++
	}
	for _, j := range waiting {
		advance(j)
	}
}

// cheapestDetour returns, of some blocked VNFs, the one that loses least by taking a server that has room for it both now
// and in the end, and that server. It is Unplaced if there is none.
func (d *Draft) cheapestDetour(final *model.State, blocked []int) (vnf, server int) {
	server, least := model.Unplaced, math.Inf(1)
	for _, j := range blocked {
		to := final.Cluster.Cheapest(&d.VNFs[j].Kind, 0, func(host int) bool {
			return host != d.home[j] && d.Obstacle(j, host) == model.ObstacleNone && final.Obstacle(j, host) == model.ObstacleNone
		})
		if loss := -final.Gain(j, to); loss < least {
			vnf, server, least = j, to, loss
		}
	}
	return vnf, server
}
