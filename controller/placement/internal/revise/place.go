package revise

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/exact"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/online"
)

const (
	// fewShapes is how many unlike servers Auto is given without first trying prices, which are quicker.
	fewShapes = 64
	// repriceAbove is the number of VNFs left to place below which the prices are not found again.
	repriceAbove = 128
	// roomTargets is how many servers are compared in full when room is made for a VNF.
	roomTargets = 16
)

// A Solver returns a server for each VNF of a part of the problem, or an error as placement.Solve does.
type Solver func(ctx context.Context, part *model.Problem) ([]int, error)

// Options says how to repair a draft.
type Options struct {
	// Place puts VNFs in the room that is free, and Search solves the parts in which running VNFs may move.
	Place, Search Solver
	// PricesFirst tries dual prices before Place where many servers differ, and Polish lowers the cost afterwards.
	PricesFirst, Polish bool
	// Overbook means that Place may break capacities and Spread.
	Overbook bool
	Workers  int
}

// Repair evicts the VNFs that break a rule, and gives every unplaced VNF a server. It tries the room that is free,
// then moving a few VNFs aside for each, and last a search over all that is near.
func (d *Draft) Repair(ctx context.Context, o Options) error {
	fewest := d.evict(ctx)
	if len(d.unplaced()) == 0 && d.countMoves() == 0 {
		return nil
	}
	err := d.useFreeRoom(ctx, o)
	if isNoFit(err) {
		if err = d.placeByPrices(ctx, o.Workers); err == nil && !d.makeRoom(ctx) {
			err = d.reshuffle(ctx, o.Search)
			fewest = len(d.VNFs) // the search has had its turn
		}
	}
	if err != nil || o.Overbook {
		return err
	}
	if d.countMoves() > fewest && exact.Suits(d.problem) {
		d.tryFewerMoves(ctx, o.Search)
	}
	if o.Polish {
		d.polish(ctx)
		d.gather(ctx)
	}
	return nil
}

func isNoFit(err error) bool {
	var refusal *model.NoFitError
	return errors.As(err, &refusal)
}

// useFreeRoom places all the unplaced VNFs or none, and moves no other.
func (d *Draft) useFreeRoom(ctx context.Context, o Options) error {
	vnfs, servers := d.unplaced(), model.Indexes(len(d.Hosts))
	whole, _ := d.widen(vnfs, servers)
	sub := d.subproblem(whole, servers)
	if o.PricesFirst && manyShapes(sub) {
		if err := d.placeByPrices(ctx, o.Workers); err != nil || len(d.unplaced()) == 0 {
			return err
		}
		for _, j := range vnfs {
			d.put(j, model.Unplaced)
		}
	}
	return d.solvePart(ctx, sub, whole, servers, o.Place)
}

func manyShapes(p *model.Problem) bool {
	sets := map[*model.ServerSet]bool{}
	for _, kind := range p.Kinds {
		sets[kind.Allowed] = true
	}
	return len(p.Servers) > fewShapes && len(model.GroupServers(p.Servers, model.SameShape))+len(sets) > fewShapes
}

// placeByPrices takes the unplaced VNFs, the hardest first, each to its best server at
// the prices of an LP over those that are left. A VNF that finds no room stays unplaced.
func (d *Draft) placeByPrices(ctx context.Context, workers int) error {
	vnfs, duals := d.hardestFirst(d.unplaced()), online.NewDualPrices(d.problem, d.Cluster)
	for len(vnfs) > 0 {
		stride := 1 + len(vnfs)/duals.SampleLimit()
		var sample []model.Kind
		for at := 0; at < len(vnfs); at += stride {
			sample = append(sample, d.VNFs[vnfs[at]].Kind)
		}
		if err := duals.Learn(ctx, online.Forecast{Sample: sample, VNFs: float64(len(vnfs))}, workers); err != nil {
			return err
		}
		for server := range d.Hosts {
			d.Cluster.SetPrices(server, duals.On(server))
		}
		batch := len(vnfs)
		if batch > repriceAbove {
			batch /= 2
		}
		for _, j := range vnfs[:batch] {
			for _, server := range d.placeAtPrices(j) {
				d.Cluster.SetPrices(server, duals.On(server))
			}
		}
		vnfs = vnfs[batch:]
	}
	return nil
}

// placeAtPrices places a VNF, in a coupled problem with all that its flow lacks, and returns the servers that it loaded.
func (d *Draft) placeAtPrices(vnf int) []int {
	if d.Wires != nil {
		if route, hosts, at := d.RouteOf(vnf); hosts[at] == model.Unplaced && d.relay(route, 1, true) {
			return hosts
		}
	} else if server := d.Destination(vnf, 1, model.Unplaced); server != model.Unplaced {
		d.put(vnf, server)
		return []int{server}
	}
	return nil
}

// hardestFirst sorts VNFs by their largest demand over the capacity that they are allowed.
func (d *Draft) hardestFirst(vnfs []int) []int {
	offered, hardness := map[*model.ServerSet][]float64{}, make([]float64, len(d.VNFs))
	for _, j := range vnfs {
		allowed := d.VNFs[j].Allowed
		if offered[allowed] == nil {
			offered[allowed] = make([]float64, len(d.problem.Resources))
			for i := range d.Hosts {
				if allowed.Has(i) {
					floats.Add(offered[allowed], d.Hosts[i].Capacity)
				}
			}
		}
		for k, amount := range d.Demand(j, 0) {
			if amount > 0 {
				hardness[j] = max(hardness[j], amount/offered[allowed][k])
			}
		}
	}
	slices.SortStableFunc(vnfs, func(a, b int) int { return cmp.Compare(hardness[b], hardness[a]) })
	return vnfs
}

// makeRoom places each unplaced VNF where fewest others must make way, and reports whether all found a server.
func (d *Draft) makeRoom(ctx context.Context) bool {
	for _, j := range d.hardestFirst(d.unplaced()) {
		if d.Wires != nil {
			// Its own chain may make way before any other does.
			if route, hosts, at := d.RouteOf(j); hosts[at] != model.Unplaced || d.relay(route, 0, false) {
				continue
			}
		}
		if server := d.Destination(j, 0, model.Unplaced); server != model.Unplaced {
			d.put(j, server)
		} else if ctx.Err() != nil || !slices.ContainsFunc(d.clearings(j), func(c clearing) bool { return d.clear(c, j) }) {
			return false
		}
	}
	return true
}

// A clearing is the VNFs that would leave a server so that another fits, with how many of them run and what that all costs.
type clearing struct {
	server, moves int
	leavers       []leaver
	cost          float64
}

// clearings returns some ways to make room for a VNF, the best first. It looks first where a count promises fewest moves.
func (d *Draft) clearings(vnf int) (found []clearing) {
	var promising []clearing
	for server := range d.Hosts {
		if d.Eligible(vnf, server) {
			moves := fewestToCover(d.need(vnf, server), d.leavers(server, noLoss))
			promising = append(promising, clearing{server: server, moves: moves, cost: d.Cost(vnf, server)})
		}
	}
	better := func(a, b clearing) int { return cmp.Or(a.moves-b.moves, cmp.Compare(a.cost, b.cost)) }
	slices.SortStableFunc(promising, better)
	for _, c := range promising {
		need, candidates := d.need(vnf, c.server), withExits(d.leavers(c.server, d.exitLoss))
		if peer := d.Conflict(vnf, c.server); peer >= 0 {
			c.leavers = []leaver{{peer, d.Demand(peer, c.server), d.exitLoss(peer)}}
			need, candidates = without(need, c.leavers...), slices.DeleteFunc(candidates, func(l leaver) bool { return l.vnf == peer })
		}
		chosen := cover(need, candidates)
		c.leavers, c.moves = append(c.leavers, chosen...), 0
		for _, l := range c.leavers {
			if c.cost += l.loss; d.staysPut(l.vnf) {
				c.moves++
			}
		}
		if (chosen != nil || !inNeed(need)) && !math.IsInf(c.cost, 1) {
			if found = append(found, c); len(found) == roomTargets {
				break
			}
		}
	}
	slices.SortStableFunc(found, better)
	return found
}

// need returns how much of each resource must be freed on a server for a VNF to fit.
func (d *Draft) need(vnf, server int) []float64 {
	need := make([]float64, len(d.problem.Resources))
	for _, shortage := range d.Hosts[server].Lacking(&d.VNFs[vnf].Kind) {
		need[shortage.Resource] = shortage.Needed - d.Hosts[server].Room(shortage.Resource)
	}
	return need
}

// clear moves the leavers to the cheapest servers with room, and the VNF into theirs. If that fails, it changes nothing.
func (d *Draft) clear(c clearing, vnf int) bool {
	for _, l := range c.leavers {
		if to := d.Destination(l.vnf, 0, model.Unplaced); to != model.Unplaced {
			d.Move(l.vnf, to)
		}
	}
	fits := d.Obstacle(vnf, c.server) == model.ObstacleNone
	for _, l := range c.leavers {
		if fits {
			d.stamp(l.vnf)
		} else {
			d.Move(l.vnf, c.server)
		}
	}
	if fits {
		d.put(vnf, c.server)
	}
	return fits
}
