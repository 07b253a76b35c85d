// Package offline is the paper's Algorithm 1, which rounds the solution of the LP:
//
//  1. Solve the LP (package relax), and divide each pool's share among its servers (divide.go).
//  2. Give each server as many slots of size 1 as its fractions add up to (Slots.Fill).
//  3. Pour its fractions into the slots, the largest VNF first (the same).
//  4. Match each VNF to one of the slots that it touched, at least cost (Slots.Match).
package offline

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax"
)

// Algorithm1 turns the LP's solution into whole VNFs on single servers, at no more than its cost and with no load above
// (d+1) times a capacity. It pays no heed to Spread.
func Algorithm1(r *relax.Relaxation) ([]int, error) {
	slots := NewSlots(len(r.VNFs))
	divideAmongServers(r, func(server int, pieces []Piece) { slots.Fill(server, r.Servers[server].Capacity, pieces) })
	assignment, err := slots.Match(len(r.VNFs))
	if err != nil {
		return nil, fmt.Errorf("internal error: rounding the LP: %w", err)
	}
	return assignment, nil
}

// RoundNearest gives each VNF the server that has most of it after step 1. It has none of Algorithm 1's guarantees, and
// takes a fraction of its memory. Where few VNFs are split, a search does as well from either.
func RoundNearest(r *relax.Relaxation) []int {
	assignment, most := make([]int, len(r.VNFs)), make([]float32, len(r.VNFs))
	divideAmongServers(r, func(server int, pieces []Piece) {
		for i := range pieces {
			if piece := &pieces[i]; float32(piece.Amount) > most[piece.VNF] {
				assignment[piece.VNF], most[piece.VNF] = server, float32(piece.Amount)
			}
		}
	})
	return assignment
}

// divideAmongServers deals each class's VNFs, in order, to the pools that have shares of it, and divides each pool's
// among its servers. The slice that deliver gets is valid only during the call.
func divideAmongServers(r *relax.Relaxation, deliver func(server int, pieces []Piece)) {
	// A portion is the stretch of a class's VNFs that a pool has.
	type portion struct {
		class    int
		from, to float64
	}
	portions, counts, dealt := make([][]portion, len(r.Pools)), make([]int, len(r.Pools)), make([]float64, len(r.Classes))
	for _, share := range r.Shares {
		from, to := dealt[share.Item], dealt[share.Item]+share.Amount
		portions[share.Bin], dealt[share.Item] = append(portions[share.Bin], portion{share.Item, from, to}), to
		counts[share.Bin] += int(math.Ceil(to)) - int(from)
	}
	members, random := model.MembersOf(r.ClassOf), rand.New(rand.NewPCG(1, 1))
	pieces, divider := make([]Piece, 0, slices.Max(counts)), NewDivider(len(r.Resources))
	for g := range r.Pools {
		pl := &r.Pools[g]
		pieces = pieces[:0]
		for _, p := range portions[g] {
			class := &r.Classes[p.class]
			piece := Piece{Cost: pl.CostOf(class), Demand: class.DemandOn(&pl.Server)}
			for at := int(p.from); float64(at) < p.to && at < class.Count; at++ {
				piece.VNF, piece.Amount = members[p.class][at], min(p.to, float64(at+1))-max(p.from, float64(at))
				pieces = append(pieces, piece)
			}
		}
		// Divide keeps neighbours together, and a server that gets a mix of VNFs is easier to repair.
		random.Shuffle(len(pieces), func(a, b int) { pieces[a], pieces[b] = pieces[b], pieces[a] })
		divider.Divide(pieces, serverSizes(r.Problem, pl), func(member int, own []Piece) { deliver(pl.Members[member], own) })
	}
}

// serverSizes returns what part of a pool each of its servers is. They differ only in a coarse pool.
func serverSizes(p *model.Problem, pl *model.Pool) []float64 {
	sizes := make([]float64, len(pl.Members))
	for member, i := range pl.Members {
		sizes[member] = 1
		for k, capacity := range p.Servers[i].Capacity {
			if capacity > 0 {
				sizes[member] = min(sizes[member], capacity/pl.Total[k])
			}
		}
	}
	return sizes
}
