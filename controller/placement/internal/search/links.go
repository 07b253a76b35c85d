package search

import (
	"cmp"
	"math"
	"slices"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

// In a coupled problem a link is one more capacity: it has a dual price, a weight, and a penalty that adapts.

// linkGuide is the part of a Guide that only a coupled problem has.
type linkGuide struct {
	// linkPrices has an entry for each link, and typicalGbps is to links what typicalDemand is to a resource.
	linkPrices  []float64
	typicalGbps float64
	// beneath holds the servers of the root, and then those of each node.
	beneath [][]int
}

// linkSearch is the part of a searcher that only a coupled problem has.
type linkSearch struct {
	linkWeights []weight
	finder      *layout.Finder
	// The rest is scratch for one chain.
	candidates, former, hasty []int
	kinds                     []model.Kind
}

func newLinkGuide(in *model.Instance) (g linkGuide) {
	g.linkPrices, g.beneath = make([]float64, 2*len(in.Tree)), make([][]int, len(in.Tree)+1)
	for server := range in.Servers {
		above := &g.beneath[in.Tree[server].To-model.Root]
		*above = append(*above, server)
	}
	sum, squares := 0.0, 0.0
	for f := range in.Routes {
		gbps := in.Routes[f].Load(true)
		sum, squares = sum+gbps, squares+gbps*gbps
	}
	g.typicalGbps = cmp.Or(squares/cmp.Or(sum, 1), 1)
	return g
}

// PriceLinks gives the guide of a coupled problem a dual price for each link. It returns the guide.
func (g *Guide) PriceLinks(prices []float64) *Guide {
	copy(g.linkPrices, prices)
	return g
}

func (g *Guide) coupled() bool { return g.in.Routes != nil }

func (g *Guide) siblingsOf(server int) []int { return g.beneath[g.in.Tree[server].To-model.Root] }

func (g *Guide) linkPenaltyUnit(link int) float64 {
	return g.linkPrices[link] + priceFloor*g.typicalWorth/g.typicalGbps
}

// tariff is a weight and a dual price in the form that the finder takes.
func (w weight) tariff(price, room float64) layout.Tariff {
	return layout.Tariff{Price: price - w.idle, Room: room, Penalty: w.penalty + w.idle}
}

// linkExtra returns by how much a move would raise the links' part of the objective.
func (s *searcher) linkExtra(vnf, to int) float64 {
	extra, changes := s.Preview(vnf, to)
	for _, c := range changes {
		if room := s.Wires.Room(c.Link); !math.IsInf(room, 1) {
			w := s.linkWeights[c.Link]
			extra += s.linkPrices[c.Link]*c.Gbps + w.on(room-c.Gbps) - w.on(room)
		}
	}
	s.work += 10 * len(changes)
	return extra
}

// makeCoupled makes an exchange and undoes it unless it meets the terms. The exchange was chosen by adding up single
// moves, which is wrong where two concern one flow or one link.
func (s *searcher) makeCoupled(e *exchange, first, second int, t *terms) {
	change, made := -s.loadCost(first)-s.loadCost(second), make([]step, 0, len(e))
	for _, m := range e {
		if v, to := int(m.vnf), int(m.to); m != noMove {
			change, made = change+s.extra(v, to, t), append(made, step{v, s.VNFs[v].Host, to})
			s.Move(v, to)
		}
	}
	if change+s.loadCost(first)+s.loadCost(second) < t.threshold && s.lawful(made) {
		return
	}
	for _, st := range slices.Backward(made) {
		s.Move(st.vnf, st.from)
	}
}

// lawful reports whether the flows of some VNFs keep to spread and latency.
func (s *searcher) lawful(steps []step) bool {
	return !slices.ContainsFunc(steps, func(st step) bool {
		route, servers, _ := s.RouteOf(st.vnf)
		return !route.Lawful(s.in.Tree, servers)
	})
}

// keepsToLinks reports whether the flows of some VNFs cross no link that is overloaded.
func (s *searcher) keepsToLinks(steps []step) bool {
	return s.Wires == nil || !slices.ContainsFunc(steps, func(st step) bool {
		route, servers, _ := s.RouteOf(st.vnf)
		return s.Wires.Overloads(route, servers)
	})
}

// adaptLinks is adapt for every link.
func (s *searcher) adaptLinks(level, rise float64) {
	for link := range s.linkWeights {
		s.linkWeights[link].adapt(s.Wires.Room(model.LinkID(link)), s.linkPenaltyUnit(link), level, rise)
	}
	s.work += 2 * len(s.linkWeights)
}

// relieveLinks lays anew some of the flows that cross overloaded links: a few for each link, and enough to repay the
// search for them.
func (s *searcher) relieveLinks(overloaded []model.LinkID, t *terms) {
	const perLink, shareOfAll = 4, 16
	if len(overloaded) == 0 {
		return
	}
	routes, left := s.in.Routes, max(perLink*len(overloaded), len(s.in.Routes)/shareOfAll)
	for turn, offset := 0, s.random.IntN(len(routes)); turn < len(routes) && left > 0; turn++ {
		route := &routes[(offset+turn)%len(routes)]
		if s.work += 5 * route.Length; s.Wires.Overloads(route, s.Layout(route)) {
			s.relay(route, t)
			left--
		}
	}
}
