package placement

import (
	"context"
	"fmt"
	"math/rand/v2"

	"mvdp/controller/placement/internal/packing"
	"mvdp/controller/placement/internal/rounding"
)

// solveOffline is the paper's Algorithm 1, followed by a repair unless overbooking is wanted.
func solveOffline(ctx context.Context, p *Problem, o Options) (*Result, error) {
	r, err := relaxWithin(ctx, p, o, (*pooled).offlinePools)
	if err != nil {
		return nil, err
	}
	rounded, err := r.round()
	if err != nil || o.Overbook {
		return r.result(rounded), err
	}
	repaired := packing.Repair(ctx, r.packingProblem(), rounded, o.Workers)
	if !repaired.Fits {
		return r.lastResort(ctx, repaired, rounded, o)
	}
	result := r.result(repaired.Assignment)
	result.Repaired = countMoved(rounded, repaired.Assignment)
	return result, nil
}

// lastResort hands a rounding that exchanges could not repair to the search for small problems, which may also prove
// that nothing fits.
func (r *relaxation) lastResort(ctx context.Context, failed packing.Outcome, rounded []int, o Options) (*Result, error) {
	o.TimeLimit = 0
	result, err := r.searchDensely(ctx, failed, o)
	if err != nil {
		return nil, err
	}
	result.Repaired = countMoved(rounded, result.Assignment)
	return result, nil
}

func countMoved(before, after []int) (moved int) {
	for j := range before {
		if before[j] != after[j] {
			moved++
		}
	}
	return moved
}

// round turns the LP's solution into whole VNFs on single servers, at no more than its cost and with no load above
// (d+1) times a capacity. It pays no heed to Spread.
func (r *relaxation) round() ([]int, error) {
	slots := rounding.NewSlots(len(r.VNFs))
	random := rand.New(rand.NewPCG(1, 1))
	for g, pieces := range r.piecesByPool() {
		pl := &r.pools[g]
		// Divide keeps neighbours together, and a server that gets a mix of VNFs is easier to repair.
		random.Shuffle(len(pieces), func(a, b int) { pieces[a], pieces[b] = pieces[b], pieces[a] })
		rounding.Divide(pieces, r.serverSizes(pl), func(member int, own []rounding.Piece) {
			slots.Fill(pl.servers[member], r.Servers[pl.servers[member]].Capacity, own)
		})
	}
	assignment, err := slots.Match(len(r.VNFs))
	if err != nil {
		return nil, fmt.Errorf("internal error: rounding the LP: %w", err)
	}
	return assignment, nil
}

// piecesByPool deals each class's VNFs, in order, to the pools that have shares of it.
func (r *relaxation) piecesByPool() [][]rounding.Piece {
	pieces, amounts := make([][]rounding.Piece, len(r.pools)), make([]float64, len(r.pools))
	for _, share := range r.Shares {
		amounts[share.Bin] += share.Amount
	}
	for g, amount := range amounts {
		pieces[g] = make([]rounding.Piece, 0, int(amount)+2*len(r.Resources)+2)
	}
	members, dealt := membersOf(r.classOf), make([]float64, len(r.classes))
	for _, share := range r.Shares {
		kind, pl := r.classes[share.Item].Kind, &r.pools[share.Bin]
		piece := rounding.Piece{Cost: pl.leastCost(kind), Demand: kind.DemandOn(&pl.Server)}
		from, to := dealt[share.Item], dealt[share.Item]+share.Amount
		for at := int(from); float64(at) < to && at < len(members[share.Item]); at++ {
			piece.VNF, piece.Amount = members[share.Item][at], min(to, float64(at+1))-max(from, float64(at))
			pieces[share.Bin] = append(pieces[share.Bin], piece)
		}
		dealt[share.Item] = to
	}
	return pieces
}

// serverSizes returns what part of a pool each of its servers is. They differ only in a coarse pool.
func (q *pooled) serverSizes(pl *pool) []float64 {
	sizes := make([]float64, len(pl.servers))
	for member, i := range pl.servers {
		sizes[member] = 1
		for k, capacity := range q.Servers[i].Capacity {
			if capacity > 0 {
				sizes[member] = min(sizes[member], capacity/pl.total[k])
			}
		}
	}
	return sizes
}
