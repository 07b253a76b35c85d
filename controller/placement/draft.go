package placement

import (
	"cmp"
	"math"
	"slices"
)

// A draft is a placement being revised, beside the one that runs.
type draft struct {
	*Problem
	ledger *ledger
	// home is where each VNF runs, and at where the draft has it.
	home, at []int
	// residents lists each server's VNFs, and slot is each VNF's index in its list.
	residents [][]int
	slot      []int
	// spreadFlow is the index of each VNF's flow where that is spread, or else -1.
	spreadFlow []int
	// reasons holds why a VNF left home, where that is not to make room.
	reasons []MoveReason
	// placedAt orders the VNFs by when they came to their servers.
	placedAt []int
	clock    int
	taken    []int
}

func newDraft(p *Problem, current []int) *draft {
	n := len(p.VNFs)
	d := &draft{
		Problem: p, ledger: newLedger(p, false), home: current, at: slices.Repeat([]int{Unplaced}, n),
		residents: make([][]int, len(p.Servers)), slot: make([]int, n), spreadFlow: slices.Repeat([]int{-1}, n),
		reasons: make([]MoveReason, n), placedAt: make([]int, n),
	}
	for f, flow := range p.Flows {
		for j := flow.First; flow.Spread && j < flow.First+flow.Length; j++ {
			d.spreadFlow[j] = f
		}
	}
	for j, server := range current {
		d.put(j, server)
	}
	return d
}

func (p *Problem) kindOf(vnf int) *Kind { return &p.Kinds[p.VNFs[vnf]] }

// put takes a VNF off its server, if it has one, and puts it on another, unless that is Unplaced.
func (d *draft) put(vnf, server int) {
	if from := d.at[vnf]; from != Unplaced {
		d.ledger.remove(d.kindOf(vnf), from)
		list := d.residents[from]
		last := list[len(list)-1]
		list[d.slot[vnf]], d.slot[last] = last, d.slot[vnf]
		d.residents[from] = list[:len(list)-1]
	}
	if d.at[vnf] = server; server != Unplaced {
		d.ledger.add(d.kindOf(vnf), server)
		d.slot[vnf], d.residents[server] = len(d.residents[server]), append(d.residents[server], vnf)
		d.clock++
		d.placedAt[vnf] = d.clock
	}
}

// staysPut reports whether a VNF is where it runs, so that moving it would disturb it.
func (d *draft) staysPut(vnf int) bool {
	return d.home[vnf] != Unplaced && d.at[vnf] == d.home[vnf]
}

func (d *draft) countMoves() int {
	moves := 0
	for j, home := range d.home {
		if home != Unplaced && d.at[j] != home {
			moves++
		}
	}
	return moves
}

func (d *draft) unplaced() []int {
	var vnfs []int
	for j, server := range d.at {
		if server == Unplaced {
			vnfs = append(vnfs, j)
		}
	}
	return vnfs
}

// peers returns the range of VNFs that must not share a server with this one, itself included.
func (d *draft) peers(vnf int) (first, end int) {
	if f := d.spreadFlow[vnf]; f >= 0 {
		return d.Flows[f].First, d.Flows[f].First + d.Flows[f].Length
	}
	return vnf, vnf + 1
}

// peerOn returns another VNF of the same spread flow that is on a server, or -1.
func (d *draft) peerOn(vnf, server int) int {
	for peer, end := d.peers(vnf); peer < end; peer++ {
		if peer != vnf && d.at[peer] == server {
			return peer
		}
	}
	return -1
}

// destination returns the best other server that could take a VNF now, with the
// ledger's prices at the given weight, or Unplaced. It never picks avoid.
func (d *draft) destination(vnf int, weight float64, avoid int) int {
	first, end := d.peers(vnf)
	d.taken = append(append(d.taken[:0], avoid), d.at[first:end]...)
	return d.ledger.cheapest(d.kindOf(vnf), weight, d.taken)
}

// exitLoss is what a VNF would cost more on the cheapest other server with room. It is infinite if there is none.
func (d *draft) exitLoss(vnf int) float64 {
	server := d.destination(vnf, 0, Unplaced)
	if server == Unplaced {
		return math.Inf(1)
	}
	return d.Cost(vnf, server) - d.Cost(vnf, d.at[vnf])
}

// orderMoves lists the moves so that each finds room. Where all that are left wait for
// each other, it breaks the circle by stopping a VNF on the server that the first waits for.
func (d *draft) orderMoves() []Move {
	running := newLedger(d.Problem, false)
	var waiting, ordered []Move
	for j, home := range d.home {
		if home == Unplaced {
			continue
		}
		running.add(d.kindOf(j), home)
		if d.at[j] != home {
			waiting = append(waiting, Move{VNF: j, From: home, To: d.at[j], Reason: cmp.Or(d.reasons[j], MoveMakeRoom)})
		}
	}
	slices.SortFunc(waiting, func(a, b Move) int { return d.placedAt[a.VNF] - d.placedAt[b.VNF] })
	for len(waiting) > 0 {
		var blocked []Move
		for _, move := range waiting {
			if !running.fits(d.kindOf(move.VNF), move.To) {
				blocked = append(blocked, move)
				continue
			}
			running.add(d.kindOf(move.VNF), move.To)
			if !move.BreakFirst {
				running.remove(d.kindOf(move.VNF), move.From)
			}
			ordered = append(ordered, move)
		}
		if len(blocked) == len(waiting) {
			stopped := findCircle(blocked)
			if stopped == nil {
				return append(ordered, blocked...) // only an overbooked draft comes to this
			}
			stopped.BreakFirst = true
			running.remove(d.kindOf(stopped.VNF), stopped.From)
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
