package placement

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

const (
	// fewShapes is how many unlike servers Auto is given without first trying prices, which are quicker.
	fewShapes = 64
	// reshufflePairs bounds the VNFs times servers of a search for the fewest moves.
	reshufflePairs = 200_000
	// repriceAbove is the number of VNFs left to place below which the prices are not found again.
	repriceAbove = 128
)

// settle gives every unplaced VNF a server. It tries the room that is free,
// then moving a few VNFs aside for each, and last a search over all that is near.
// No revision needs fewer moves than fewest.
func (d *draft) settle(ctx context.Context, o Options, fewest int) error {
	if len(d.unplaced()) == 0 {
		return nil
	}
	err := d.useFreeRoom(ctx, o)
	if isNoFit(err) {
		if err = d.placeByPrices(ctx, o.Workers); err == nil && !d.makeRoom(ctx) {
			err = d.reshuffle(ctx, o)
			fewest = len(d.VNFs) // the search has had its turn
		}
	}
	if err != nil || o.Overbook {
		return err
	}
	if d.countMoves() > fewest && len(d.VNFs)*len(d.Servers) <= reshufflePairs {
		d.tryFewerMoves(ctx, o)
	}
	if o.Algorithm == "" || o.Algorithm == Auto {
		d.polish(ctx)
	}
	return nil
}

func isNoFit(err error) bool {
	var refusal *NoFitError
	return errors.As(err, &refusal)
}

// useFreeRoom places all the unplaced VNFs or none, and moves no other.
func (d *draft) useFreeRoom(ctx context.Context, o Options) error {
	vnfs, servers := d.unplaced(), indexes(len(d.Servers))
	sub := d.subproblem(vnfs, servers)
	if (o.Algorithm == "" || o.Algorithm == Auto) && o.TimeLimit == 0 && manyShapes(sub) {
		if err := d.placeByPrices(ctx, o.Workers); err != nil || len(d.unplaced()) == 0 {
			return err
		}
		for _, j := range vnfs {
			d.put(j, Unplaced)
		}
	}
	return d.solvePart(ctx, sub, vnfs, servers, o)
}

func manyShapes(p *Problem) bool {
	sets := map[*ServerSet]bool{}
	for _, kind := range p.Kinds {
		sets[kind.Allowed] = true
	}
	return len(p.Servers) > fewShapes && len(groupServers(p.Servers, sameShape))+len(sets) > fewShapes
}

func indexes(count int) []int {
	all := make([]int, count)
	for i := range all {
		all[i] = i
	}
	return all
}

// placeByPrices takes the unplaced VNFs, the hardest first, each to its best server at
// the prices of an LP over those that are left. A VNF that finds no room stays unplaced.
func (d *draft) placeByPrices(ctx context.Context, workers int) error {
	vnfs, market := d.hardestFirst(d.unplaced()), newMarket(d.ledger)
	for len(vnfs) > 0 {
		stride := 1 + len(vnfs)/market.sampleLimit()
		var sample []Kind
		for at := 0; at < len(vnfs); at += stride {
			sample = append(sample, *d.kindOf(vnfs[at]))
		}
		if err := market.reprice(ctx, outlook{sample: sample, vnfs: float64(len(vnfs))}, workers); err != nil {
			return err
		}
		for server := range d.Servers {
			d.ledger.setPrices(server, market.quote(server))
		}
		batch := len(vnfs)
		if batch > repriceAbove {
			batch /= 2
		}
		for _, j := range vnfs[:batch] {
			if server := d.destination(j, 1, Unplaced); server != Unplaced {
				d.put(j, server)
				d.ledger.setPrices(server, market.quote(server))
			}
		}
		vnfs = vnfs[batch:]
	}
	return nil
}

// hardestFirst sorts VNFs by their largest demand over the capacity that they are allowed.
func (d *draft) hardestFirst(vnfs []int) []int {
	offered, hardness := map[*ServerSet][]float64{}, make([]float64, len(d.VNFs))
	for _, j := range vnfs {
		allowed := d.kindOf(j).Allowed
		if offered[allowed] == nil {
			offered[allowed] = d.capacityOf(allowed)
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

// capacityOf sums each resource over some servers.
func (p *Problem) capacityOf(servers *ServerSet) []float64 {
	total := make([]float64, len(p.Resources))
	for i := range p.Servers {
		for k := 0; servers.Has(i) && k < len(total); k++ {
			total[k] += p.Servers[i].Capacity[k]
		}
	}
	return total
}

// reshuffle places the unplaced VNFs by a search in which all those on nearby servers may move, at a charge.
// If it fails, the draft is of no further use.
func (d *draft) reshuffle(ctx context.Context, o Options) error {
	stuck := d.unplaced()
	refusal := &NoFitError{VNF: stuck[0], Flow: d.flowIndex(stuck[0]), Shortages: d.ledger.nearestMiss(d.kindOf(stuck[0]))}
	servers := d.neighbourhood(stuck)
	err := d.solveForFewestMoves(ctx, servers, o)
	if isNoFit(err) && len(servers) < len(d.Servers) {
		return refusal // what a part proves, it proves of itself alone
	}
	return err
}

// tryFewerMoves searches the whole problem, and keeps the draft unless it finds one with fewer moves.
func (d *draft) tryFewerMoves(ctx context.Context, o Options) {
	before, moves := slices.Clone(d.at), d.countMoves()
	order := indexes(len(before))
	slices.SortFunc(order, func(a, b int) int { return d.placedAt[a] - d.placedAt[b] })
	if err := d.solveForFewestMoves(ctx, indexes(len(d.Servers)), o); err != nil || d.countMoves() >= moves {
		for _, j := range order {
			d.put(j, before[j])
		}
	}
}

func (d *draft) solveForFewestMoves(ctx context.Context, servers []int, o Options) error {
	for _, server := range servers {
		for len(d.residents[server]) > 0 {
			d.put(d.residents[server][0], Unplaced)
		}
	}
	vnfs := d.unplaced()
	sub := d.chargeForMoves(d.subproblem(vnfs, servers), vnfs, servers)
	return d.solvePart(ctx, sub, vnfs, servers, Options{TimeLimit: o.TimeLimit, Workers: o.Workers})
}

// neighbourhood returns, in order, as many servers as one search can take: by turns
// the one with most room that the first stuck VNF may use, and the one with most room of all.
func (d *draft) neighbourhood(stuck []int) []int {
	if len(d.VNFs)*len(d.Servers) <= reshufflePairs {
		return indexes(len(d.Servers))
	}
	unit, room := largestCapacities(d.Problem), make([]float64, len(d.Servers))
	for i := range room {
		for k := range unit {
			room[i] += d.ledger.free(i, k) / unit[k]
		}
	}
	roomiest := indexes(len(d.Servers))
	slices.SortStableFunc(roomiest, func(a, b int) int { return cmp.Compare(room[b], room[a]) })
	usable := slices.DeleteFunc(slices.Clone(roomiest), func(i int) bool { return !d.couldHold(stuck[0], i) })
	var servers []int
	for turn, vnfs := 0, len(stuck); turn < 2*len(roomiest); turn++ {
		server := roomiest[turn/2]
		if turn%2 == 0 && turn/2 < len(usable) {
			server = usable[turn/2]
		}
		if slices.Contains(servers, server) {
			continue
		}
		if vnfs += len(d.residents[server]); len(servers) >= minNeighbours && vnfs*(len(servers)+1) > reshufflePairs {
			break
		}
		servers = append(servers, server)
	}
	slices.Sort(servers)
	return servers
}

// minNeighbours is how many servers a search takes however many VNFs they hold.
const minNeighbours = 8

// couldHold reports whether a server that was empty could take a VNF.
func (p *Problem) couldHold(vnf, server int) bool {
	return p.kindOf(vnf).Allowed.Has(server) && holds(p.Servers[server].Capacity, p.Demand(vnf, server))
}

func holds(capacity, demand []float64) bool {
	for k, amount := range demand {
		if !withinCapacity(amount, capacity[k]) {
			return false
		}
	}
	return true
}
