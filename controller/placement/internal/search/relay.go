package search

import (
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

const (
	// A chain may go to up to siblingCount servers of one switch, and to strayCount others. Where there are no more servers
	// than that together, it may go to any.
	siblingCount, strayCount = 16, 3
	// farShare is how often that switch is not the chain's own.
	farShare = 0.35
	// tieWorth, in typical worths, is charged for sending a typical flow between two servers, so that ties keep a chain together.
	tieWorth = 1e-7
)

// briefly is the effort of one step of the search.
var briefly = layout.Effort{ToFind: 4, ToImprove: 2}

// relay lifts a chain, and lays it on the cheapest layout among some servers near it. That shifts, splits or joins
// any of its runs at once.
func (s *searcher) relay(route *model.Route, t *terms) {
	s.lift(route)
	s.layCheapest(route, t.moveCost, briefly)
}

// lift takes a chain off its hosts, which it keeps in former, and sets the finder to the objective on those near them.
func (s *searcher) lift(route *model.Route) {
	s.former = append(s.former[:0], s.Layout(route)...)
	s.finder.Among(s.near(route, s.former))
	s.Lift(route)
	s.finder.SetTariffs(
		func(host, k int) layout.Tariff {
			return s.weightsOf(host)[k].tariff(s.pricesOf(host)[k], s.Hosts[host].Room(k))
		},
		func(link model.LinkID) layout.Tariff {
			return s.linkWeights[link].tariff(s.linkPrices[link], s.Wires.Room(link))
		})
}

// layCheapest lays a chain that was lifted from former, with a charge for each VNF that leaves its place there.
// If it finds no layout it puts the chain back, and reports what it found.
func (s *searcher) layCheapest(route *model.Route, moveCost float64, effort layout.Effort) layout.Layout {
	found := s.cheapest(route, moveCost, effort)
	if found.Servers == nil {
		s.Lay(route, s.former)
	} else {
		s.Lay(route, found.Servers)
	}
	s.work, s.finder.Work = s.work+s.finder.Work+40*route.Length, 0
	return found
}

// cheapest searches for a lifted chain's layout. Where latency is limited, the finder would spend it on the first hops
// that pay. So it is also given the layout that it finds with a price on time, which differs from one search to the next.
func (s *searcher) cheapest(route *model.Route, moveCost float64, effort layout.Effort) layout.Layout {
	const leastPower, powers = -2, 8 // of 2, in typical worths for the whole of the limit
	chain := s.chainOf(route, moveCost)
	if s.hasty = s.hasty[:0]; route.Traffic.MaxLatency > 0 {
		hasty := chain
		hasty.Haste = math.Exp2(leastPower+powers*s.random.Float64()) * s.typicalWorth / float64(route.Traffic.MaxLatency)
		s.hasty = append(s.hasty, s.finder.Cheapest(hasty, briefly).Servers...)
	}
	return s.finder.Cheapest(chain, effort, s.former, s.hasty)
}

func (s *searcher) chainOf(route *model.Route, moveCost float64) layout.Chain {
	s.kinds = s.kinds[:0]
	for _, v := range s.VNFs[route.First:][:route.Length] {
		s.kinds = append(s.kinds, v.Kind)
	}
	chain := layout.Chain{Route: route, Kinds: s.kinds, Tie: tieWorth * s.typicalWorth * route.Weight() / s.typicalGbps}
	if moveCost > 0 || s.running != nil {
		chain.Extra = func(at, host int) float64 { return s.moveCharge(route.First+at, s.former[at], host, moveCost) }
	}
	return chain
}

// near returns the servers that a chain might go to: its own and its ends, those of one switch, and a few that its VNFs like.
func (s *searcher) near(route *model.Route, own []int) []int {
	if len(s.Hosts) <= siblingCount+strayCount {
		return s.allHosts()
	}
	near := append(append(append(s.candidates[:0], own...), route.Traffic.Ingresses...), route.Traffic.Egresses...)
	liked := func() int { return s.choosePartner(s.choosePool(-1, route.First+s.random.IntN(route.Length))) }
	centre := near[s.random.IntN(len(near))]
	if s.random.Float64() < farShare {
		centre = liked()
	}
	strays := strayCount
	if route.Spread && route.Domains != nil {
		strays += route.Length
	}
	if siblings := s.siblingsOf(centre); len(siblings) <= siblingCount {
		near, strays = append(near, siblings...), strays+(siblingCount-len(siblings))/2
	} else if len(siblings) == len(s.Hosts) {
		strays += siblingCount / 2
	} else {
		for range siblingCount {
			near = append(near, siblings[s.random.IntN(len(siblings))])
		}
	}
	for range strays {
		near = append(near, liked())
	}
	s.candidates = near
	return near
}

func (s *searcher) allHosts() []int {
	if len(s.candidates) != len(s.Hosts) || len(s.Hosts) > siblingCount+strayCount {
		s.candidates = model.Indexes(len(s.Hosts))
	}
	return s.candidates
}

// Legalize returns an assignment of a coupled problem in which each flow keeps to spread and latency, and would fit if
// it were alone. It moves few VNFs. If it finds no such layout for a flow, the error is a *model.NoFitError.
func (g *Guide) Legalize(ctx context.Context, start []int) ([]int, error) {
	s := g.newSearcher(model.NewWholeState(g.in, start), 6)
	for f := range g.in.Routes {
		route := &g.in.Routes[f]
		if s.former = append(s.former[:0], s.Layout(route)...); s.fitsAlone(route, s.former) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if s.layAlone(route, s.near(route, s.former), briefly).Servers != nil {
			continue
		}
		if failed := s.layAlone(route, s.allHosts(), layout.Thorough); failed.Servers == nil {
			refusal := s.finder.Explain(s.chainOf(route, 0), failed)
			refusal.Flow = f
			return nil, refusal
		}
	}
	return s.CopyTo(slices.Clone(start)), nil
}

// fitsAlone is a quick test. It passes a flow whose legs overload a link only together, which the search then sorts out.
func (s *searcher) fitsAlone(route *model.Route, servers []int) bool {
	fits := route.Lawful(s.in.Tree, servers)
	route.Cross(s.in.Tree, route.Legs, servers, func(link model.LinkID, gbps float64) { fits = fits && gbps <= s.in.Tree.Limit(link) })
	return fits
}

func (s *searcher) layAlone(route *model.Route, candidates []int, effort layout.Effort) layout.Layout {
	s.finder.Among(candidates)
	s.Lift(route)
	s.finder.SetTariffs(
		func(host, k int) layout.Tariff {
			return layout.Within(model.Limit(s.Hosts[host].Capacity[k]), s.pricesOf(host)[k])
		},
		func(link model.LinkID) layout.Tariff { return layout.Within(s.in.Tree.Limit(link), s.linkPrices[link]) })
	return s.layCheapest(route, s.typicalWorth, effort)
}

// moveCharge returns what it costs to have a VNF on a host, where it was on another before its chain was lifted.
func (s *searcher) moveCharge(vnf, was, host int, moveCost float64) float64 {
	switch {
	case host == was:
		return 0
	case s.running == nil:
		return moveCost
	case !s.running.Movable(vnf):
		return math.Inf(1)
	case s.running.Home[vnf] == was:
		return moveCost
	}
	return 0
}

// hopCost returns what the legs of a VNF pay for links.
func (s *searcher) hopCost(v int) float64 {
	cost, _ := s.Preview(v, model.Unplaced)
	return -cost
}

// proposeLayout is relay for a placement that runs.
func (s *searcher) proposeLayout(v int, t *terms) (p proposal, found bool) {
	route, _, _ := s.RouteOf(v)
	s.lift(route)
	cheapest := s.cheapest(route, t.moveCost, briefly)
	if s.Lay(route, s.former); cheapest.Servers == nil || slices.Equal(cheapest.Servers, s.former) {
		return p, false
	}
	p = proposal{layout: slices.Clone(cheapest.Servers), anchor: v}
	found = s.try(&p)
	s.undo()
	return p, found
}

// tryLayout is try for a proposal with a layout. Its VNFs go in any order in which each finds room.
func (s *searcher) tryLayout(p *proposal) bool {
	r, linkCost, size := s.running, s.Wires.Cost, s.Wires.Cost
	route, hosts, _ := s.RouteOf(p.anchor)
	for moved := true; moved; {
		moved = false
		for at, to := range p.layout {
			v, from := route.First+at, hosts[at]
			if from == to || !r.Movable(v) || !r.Breaks && !s.Hosts[to].HasRoom(&s.VNFs[v].Kind) {
				continue
			}
			p.saving, p.disturbed, size = p.saving+s.Cost(v, from)-s.Cost(v, to), p.disturbed+s.disturbs(v), max(size, math.Abs(s.Cost(v, from)))
			r.entering, moved = append(r.entering, step{v, from, to}), true
			s.Move(v, to)
		}
	}
	p.saving += linkCost - s.Wires.Cost
	return slices.Equal(hosts, p.layout) && !slices.ContainsFunc(r.entering, func(st step) bool { return s.Hosts[st.to].Overfull() }) &&
		!s.Wires.Overloads(route, hosts) && r.accepts(p, size)
}
