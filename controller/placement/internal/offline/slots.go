package offline

import (
	"cmp"
	"errors"
	"slices"

	"mvdp/controller/placement/internal/matching"
)

// sliver is the amount of a VNF that is taken for rounding error.
const sliver = 1e-9

// Piece is an amount, at most 1, of a VNF on some server, with what the whole VNF would cost and need there.
type Piece struct {
	VNF    int
	Amount float64
	Cost   float64
	Demand []float64
}

// Slots is the bipartite graph of VNFs and servers' slots.
type Slots struct {
	// server holds each slot's server.
	server []int
	pours  []pour
	ranked []rankedPiece
}

// pour is an edge: a VNF has some amount in a slot.
type pour struct {
	vnf, slot    int32
	amount, cost float64
}

type rankedPiece struct {
	alpha float64
	index int
}

// NewSlots returns an empty graph with room for about so many VNFs.
func NewSlots(vnfs int) *Slots {
	return &Slots{server: make([]int, 0, vnfs+vnfs/8), pours: make([]pour, 0, 2*vnfs+vnfs/8)}
}

// Fill gives a server as many slots of size 1 as its pieces need, and pours the pieces into them in order of
// α = Σ demand ÷ capacity, largest first, splitting one where a slot fills.
func (s *Slots) Fill(server int, capacity []float64, pieces []Piece) {
	s.ranked = s.ranked[:0]
	for i := range pieces {
		s.ranked = append(s.ranked, rankedPiece{alpha(pieces[i].Demand, capacity), i})
	}
	slices.SortFunc(s.ranked, func(a, b rankedPiece) int {
		if a.alpha != b.alpha {
			return cmp.Compare(b.alpha, a.alpha)
		}
		return a.index - b.index
	})
	room := 0.0
	for _, r := range s.ranked {
		piece := &pieces[r.index]
		for left := piece.Amount; left > sliver; {
			if room <= sliver {
				s.server, room = append(s.server, server), 1
			}
			amount := min(left, room)
			s.pours = append(s.pours, pour{int32(piece.VNF), int32(len(s.server) - 1), amount, piece.Cost})
			left, room = left-amount, room-amount
		}
	}
}

func alpha(demand, capacity []float64) float64 {
	total := 0.0
	for k, amount := range demand {
		if amount > 0 {
			total += amount / capacity[k]
		}
	}
	return total
}

// Match returns each VNF's server in a matching of least cost. The amounts poured are a fractional matching,
// so if each VNF's add up to 1, a whole one exists that costs no more.
func (s *Slots) Match(vnfs int) ([]int, error) {
	start, pours := s.byVNF(vnfs)
	// A VNF that lies on one server always finds a slot free if it comes before those that are split.
	order, split := make([]int, 0, vnfs), []int(nil)
	for _, p := range s.pours {
		if own := pours[start[p.vnf]:start[p.vnf+1]]; own[0].slot != p.slot {
			continue
		} else if s.server[own[0].slot] == s.server[own[len(own)-1].slot] {
			order = append(order, int(p.vnf))
		} else {
			split = append(split, int(p.vnf))
		}
	}
	order = append(order, split...)
	graph := matching.NewGraph(vnfs, len(pours))
	for _, vnf := range order {
		for _, p := range pours[start[vnf]:start[vnf+1]] {
			graph.Add(int(p.slot), p.cost)
		}
		graph.EndRow()
	}
	slotOf, _, ok := graph.Match()
	if !ok || len(order) != vnfs {
		return nil, errors.New("the fractional placement does not hold every VNF whole")
	}
	assignment := make([]int, vnfs)
	for row, vnf := range order {
		assignment[vnf] = s.server[slotOf[row]]
	}
	return assignment, nil
}

// byVNF sorts the pours by VNF, keeping their order otherwise. Those of VNF j run from start[j] up to start[j+1].
func (s *Slots) byVNF(vnfs int) (start []int32, sorted []pour) {
	start, sorted = make([]int32, vnfs+2), make([]pour, len(s.pours))
	for _, p := range s.pours {
		start[p.vnf+2]++
	}
	for j := range vnfs {
		start[j+2] += start[j+1]
	}
	for _, p := range s.pours {
		sorted[start[p.vnf+1]] = p
		start[p.vnf+1]++
	}
	return start, sorted
}
