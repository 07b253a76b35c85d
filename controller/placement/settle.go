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
	if d.countMoves() > fewest && denseEnough(d.Problem) {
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
