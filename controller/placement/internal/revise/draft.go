// Package revise changes a placement that runs, and disturbs as few VNFs as it can. It evicts those that break a rule
// (evict.go), places them and the new ones (place.go, fewest.go), and lets package search lower the cost.
package revise

import (
	"cmp"
	"context"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/search"
	"mvdp/controller/placement/internal/ties"
)

// Move takes a running VNF to another server.
type Move struct {
	VNF, From, To int
	Reason        MoveReason
	// BreakFirst means that earlier moves need the room that this VNF holds, so it must stop before them.
	BreakFirst bool
}

// MoveReason says why a VNF moves.
type MoveReason string

// The reasons. Package placement describes them.
const (
	MoveForbidden MoveReason = "forbidden"
	MoveOverfull  MoveReason = "overfull"
	MoveSpread    MoveReason = "spread"
	MoveLink      MoveReason = "link"
	MoveLatency   MoveReason = "latency"
	MoveMakeRoom  MoveReason = "make-room"
	MoveCheaper   MoveReason = "cheaper"
)

// rebalanceRounds and polishRounds bound the rounds of the search for VNFs that run, and for those that do not yet.
const rebalanceRounds, polishRounds = 48, 6

// A Draft is a placement being revised, beside the one that runs.
type Draft struct {
	*model.State
	in      *model.Instance
	problem *model.Problem
	// home is where each VNF runs.
	home []int
	// reasons holds why a VNF left home, where that is not to make room.
	reasons []MoveReason
	// placedAt orders the VNFs by when they came to their servers.
	placedAt []int
	clock    int
	layer    chainLayer
}

// NewDraft starts from where each VNF runs, or Unplaced.
func NewDraft(in *model.Instance, current []int) *Draft {
	n := len(in.VNFs)
	return &Draft{State: model.NewIndexedState(in, current), in: in, problem: in.Problem, home: current, reasons: make([]MoveReason, n), placedAt: make([]int, n)}
}

// Assignment returns where the draft has each VNF.
func (d *Draft) Assignment() []int { return d.CopyTo(make([]int, len(d.VNFs))) }

// put is Move for a move that is meant to stay.
func (d *Draft) put(vnf, server int) {
	d.Move(vnf, server)
	d.stamp(vnf)
}

func (d *Draft) stamp(vnf int) {
	d.clock++
	d.placedAt[vnf] = d.clock
}

// staysPut reports whether a VNF is where it runs, so that moving it would disturb it.
func (d *Draft) staysPut(vnf int) bool {
	return d.home[vnf] != model.Unplaced && d.VNFs[vnf].Host == d.home[vnf]
}

func (d *Draft) countMoves() int {
	moves := 0
	for j, home := range d.home {
		if home != model.Unplaced && d.VNFs[j].Host != home {
			moves++
		}
	}
	return moves
}

func (d *Draft) unplaced() []int {
	return slices.DeleteFunc(model.Indexes(len(d.VNFs)), func(j int) bool { return d.VNFs[j].Host != model.Unplaced })
}

// exitLoss is what a VNF would cost more on the cheapest other server with room. It is infinite if there is none.
func (d *Draft) exitLoss(vnf int) float64 { return -d.Gain(vnf, d.Destination(vnf, 0, model.Unplaced)) }

// polish lowers the cost by moving only VNFs that are new or must move anyway. They hold no room yet, so they may swap.
func (d *Draft) polish(ctx context.Context) {
	search.NewGuide(d.in, nil, d.Assignment()).Descend(ctx, d.State, search.Limits{
		Home: d.home, Movable: func(j int) bool { return !d.staysPut(j) }, Breaks: true, Rounds: polishRounds,
		Moved: func(j, _ int) { d.stamp(j) },
	})
}

// gather keeps chains together by moving only VNFs that are new or must move anyway.
func (d *Draft) gather(ctx context.Context) {
	assignment := d.Assignment()
	ties.Gather(ctx, d.problem, assignment, func(j int) bool { return !d.staysPut(j) })
	for j, server := range assignment {
		if d.VNFs[j].Host != server {
			d.put(j, server)
		}
	}
}

// Rebalance moves up to maxMoves running VNFs, led by the LP's prices, and returns what that saves.
// Exchanges in which a VNF must stop first come only after all the others, and only with breaks.
func (d *Draft) Rebalance(ctx context.Context, relaxed *relax.Relaxation, maxMoves int, minSaving float64, breaks bool) float64 {
	guide := search.NewGuide(relaxed.Instance, relaxed.Prices, d.Assignment()).PriceLinks(relaxed.LinkPrices)
	limits := search.Limits{
		Home: d.home, MaxMoves: min(maxMoves, len(d.VNFs)), MinSaving: minSaving, Rounds: rebalanceRounds,
		// Each move has room when it is chosen. A second move of the same VNF would
		// merge with its first, and the two together might not.
		Movable: func(j int) bool { return d.reasons[j] != MoveCheaper || d.staysPut(j) },
		Moved: func(j, from int) {
			if d.stamp(j); from == d.home[j] {
				d.reasons[j] = MoveCheaper
			}
		},
	}
	saving, moves := guide.Descend(ctx, d.State, limits)
	if breaks {
		limits.MaxMoves, limits.Movable, limits.Breaks = limits.MaxMoves-moves, func(int) bool { return true }, true
		more, _ := guide.Descend(ctx, d.State, limits)
		saving += more
	}
	return saving
}

// Moves lists the moves so that each finds room. Where all that are left wait for
// each other, it breaks the circle by stopping a VNF on the server that the first waits for.
func (d *Draft) Moves() []Move {
	running := model.NewCluster(d.problem, false)
	var waiting, ordered []Move
	for j, home := range d.home {
		if home == model.Unplaced {
			continue
		}
		running.Charge(&d.VNFs[j].Kind, home, +1)
		if d.VNFs[j].Host != home {
			waiting = append(waiting, Move{VNF: j, From: home, To: d.VNFs[j].Host, Reason: cmp.Or(d.reasons[j], MoveMakeRoom)})
		}
	}
	slices.SortFunc(waiting, func(a, b Move) int { return d.placedAt[a.VNF] - d.placedAt[b.VNF] })
	for len(waiting) > 0 {
		var blocked []Move
		for _, move := range waiting {
			if !running.Hosts[move.To].HasRoom(&d.VNFs[move.VNF].Kind) {
				blocked = append(blocked, move)
				continue
			}
			running.Charge(&d.VNFs[move.VNF].Kind, move.To, +1)
			if !move.BreakFirst {
				running.Charge(&d.VNFs[move.VNF].Kind, move.From, -1)
			}
			ordered = append(ordered, move)
		}
		if len(blocked) == len(waiting) {
			stopped := findCircle(blocked)
			if stopped == nil {
				return append(ordered, blocked...) // only an overbooked draft comes to this
			}
			stopped.BreakFirst = true
			running.Charge(&d.VNFs[stopped.VNF].Kind, stopped.From, -1)
		}
		waiting = blocked
	}
	return ordered
}

// findCircle follows blocked moves, from each to one that holds room at its destination, until one comes up again.
func findCircle(blocked []Move) *Move {
	leaving := map[int]*Move{}
	for i := range blocked {
		if !blocked[i].BreakFirst {
			leaving[blocked[i].From] = &blocked[i]
		}
	}
	seen := map[*Move]bool{}
	move := leaving[blocked[0].To]
	for move != nil && !seen[move] {
		seen[move] = true
		move = leaving[move.To]
	}
	return move
}
