// Package offline is the paper's Algorithm 1, which rounds the solution of the LP:
//
//  1. Solve the LP (package relax), and divide each pool's share among its servers (divide.go).
//  2. Give each server as many slots of size 1 as its fractions add up to (Slots.Fill).
//  3. Pour its fractions into the slots, the largest VNF first (the same).
//  4. Match each VNF to one of the slots that it touched, at least cost (Slots.Match).
package offline

import (
	"fmt"
	"math/rand/v2"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax"
)

// Algorithm1 turns the LP's solution into whole VNFs on single servers, at no more than its cost and with no load above
// (d+1) times a capacity. It pays no heed to Spread.
func Algorithm1(r *relax.Relaxation) ([]int, error) {
	slots := NewSlots(len(r.VNFs))
	random := rand.New(rand.NewPCG(1, 1))
	for g, pieces := range piecesByPool(r) {
		pl := &r.Pools[g]
		// Divide keeps neighbours together, and a server that gets a mix of VNFs is easier to repair.
		random.Shuffle(len(pieces), func(a, b int) { pieces[a], pieces[b] = pieces[b], pieces[a] })
		Divide(pieces, serverSizes(r.Problem, pl), func(member int, own []Piece) {
			slots.Fill(pl.Members[member], r.Servers[pl.Members[member]].Capacity, own)
		})
	}
	assignment, err := slots.Match(len(r.VNFs))
	if err != nil {
		return nil, fmt.Errorf("internal error: rounding the LP: %w", err)
	}
	return assignment, nil
}

// piecesByPool deals each class's VNFs, in order, to the pools that have shares of it.
func piecesByPool(r *relax.Relaxation) [][]Piece {
	pieces, amounts := make([][]Piece, len(r.Pools)), make([]float64, len(r.Pools))
	for _, share := range r.Shares {
		amounts[share.Bin] += share.Amount
	}
	for g, amount := range amounts {
		pieces[g] = make([]Piece, 0, int(amount)+2*len(r.Resources)+2)
	}
	members, dealt := model.MembersOf(r.ClassOf), make([]float64, len(r.Classes))
	for _, share := range r.Shares {
		class, pl := &r.Classes[share.Item], &r.Pools[share.Bin]
		piece := Piece{Cost: pl.CostOf(class), Demand: class.DemandOn(&pl.Server)}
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
