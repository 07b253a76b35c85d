// Package ties keeps chains together wherever that costs nothing. Of the placements that cost the same, it looks for
// one that sends less between servers.
//
// It grows each run of neighbours along its chain. A VNF joins the run if there is room, or else changes places with
// the VNF there that minds least. It reads the problem as it is, since it follows every search and must be quick.
package ties

import (
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

const (
	// Looking at a VNF to swap with, or at a server for a whole chain, takes one credit. There are firstCredit to begin
	// with, and each gain earns more. So the search goes on while it pays, and otherwise only moves VNFs into free room.
	firstCredit, creditPerGain = 150_000, 150
	// mostLooks bounds the looks for one VNF or one chain.
	mostLooks = 128
	// noise is the share of a flow's traffic below which a gain is rounding error.
	noise = 1e-9
)

type gathering struct {
	*model.Problem
	assignment []int
	movable    func(vnf int) bool
	hosts      []model.Host
	// wires is nil unless the problem is coupled.
	wires   *model.Wires
	routes  []model.Route
	routeOf []int32
	// haven is the last server that was offered a whole chain.
	credit, haven int
	// trail holds the moves that would undo the latest ones.
	trail []move
}

type move struct{ vnf, server int }

// Gather changes an assignment that fits into one that still fits and costs no more. If movable is not nil, it says which
// VNFs may move.
func Gather(ctx context.Context, p *model.Problem, assignment []int, movable func(vnf int) bool) {
	if !slices.ContainsFunc(p.Flows, canGather) {
		return
	}
	g := newGathering(p, assignment, movable)
	for gained := true; gained && g.credit > 0; g.credit -= len(assignment) {
		gained = false
		for f, flow := range p.Flows {
			if f%256 == 0 && ctx.Err() != nil {
				return
			}
			gained = canGather(flow) && g.anyMovable(flow) && g.gather(&g.routes[f]) || gained
		}
	}
}

func canGather(flow model.Flow) bool {
	if t := flow.Traffic; t != nil && len(t.Ingresses)+len(t.Egresses)+len(t.Replicas) > 0 {
		return flow.Length > 0
	}
	return flow.Length > 1 && !flow.Spread
}

func newGathering(p *model.Problem, assignment []int, movable func(vnf int) bool) *gathering {
	g := &gathering{
		Problem: p, assignment: assignment, movable: movable, hosts: model.NewHosts(p), credit: firstCredit,
		routes: make([]model.Route, len(p.Flows)), routeOf: make([]int32, len(assignment)),
	}
	if model.Coupled(p) {
		g.wires = model.NewWires(model.TreeOf(p))
	}
	var shapes model.Shapes
	for f, flow := range p.Flows {
		g.routes[f] = shapes.Route(flow)
		for vnf := flow.First; vnf < flow.First+flow.Length; vnf++ {
			host := &g.hosts[assignment[vnf]]
			if host.Charge(g.kind(vnf), +1); movable == nil || movable(vnf) {
				host.VNFs = append(host.VNFs, vnf)
			}
			g.routeOf[vnf] = int32(f)
		}
		if route := &g.routes[f]; g.wires != nil {
			g.wires.Charge(route, route.Legs, route.Of(assignment), +1)
		}
	}
	return g
}

func (g *gathering) kind(vnf int) *model.Kind { return &g.Kinds[g.VNFs[vnf]] }

func (g *gathering) anyMovable(flow model.Flow) bool {
	for vnf := flow.First; vnf < flow.First+flow.Length; vnf++ {
		if g.movable == nil || g.movable(vnf) {
			return true
		}
	}
	return false
}

// gather grows each of a chain's runs both ways, and its ends inwards. It reports whether anything was gained.
func (g *gathering) gather(route *model.Route) (gained bool) {
	servers, last := route.Of(g.assignment), route.Length-1
	for _, ingress := range route.Traffic.Ingresses {
		gained = g.grow(route, ingress, 0, +1, true) || gained
	}
	for _, egress := range route.Traffic.Egresses {
		gained = g.grow(route, egress, last, -1, true) || gained
	}
	for at := range last {
		if servers[at] != servers[at+1] && (!route.Spread || route.Forks) {
			gained = g.grow(route, servers[at], at+1, +1, true) || g.grow(route, servers[at+1], at, -1, true) || gained
		}
	}
	for looks := g.looks(len(g.hosts)); looks > 0 && !route.Spread && slices.Min(servers) < slices.Max(servers); looks-- {
		g.haven, g.credit = (g.haven+1)%len(g.hosts), g.credit-1
		gained = g.grow(route, g.haven, 0, +1, false) || gained
	}
	return gained
}

// grow brings a chain's VNFs to a server, one after another in a direction, for as long as it can. It keeps as many of
// those moves as leave the least traffic, and reports whether it kept any.
func (g *gathering) grow(route *model.Route, server, at, direction int, swaps bool) bool {
	g.trail = g.trail[:0]
	change, least, kept := 0.0, -noise*route.Weight(), 0
	for ; at >= 0 && at < route.Length; at += direction {
		if g.assignment[route.First+at] == server {
			continue
		}
		more, brought := g.bring(route.First+at, server, direction, swaps)
		if !brought {
			break
		}
		if change += more; change < least {
			least, kept = change, len(g.trail)
		}
	}
	if g.undo(kept); kept > 0 && g.credit > 0 {
		g.credit += creditPerGain
	}
	return kept > 0
}

// looks returns how many of some things may be looked at now.
func (g *gathering) looks(things int) int { return max(0, min(things, mostLooks, g.credit)) }

// bring puts a VNF on a server at no cost, if it can, and returns how much more traffic there is then.
// It does not displace the part of its own chain that lies behind it in a direction.
func (g *gathering) bring(vnf, server, direction int, swaps bool) (more float64, brought bool) {
	kind, home := g.kind(vnf), g.assignment[vnf]
	from, to := &g.hosts[home], &g.hosts[server]
	if g.movable != nil && !g.movable(vnf) || !kind.Allowed.Has(server) {
		return 0, false
	}
	dearer := kind.CostOn(&to.Server) - kind.CostOn(&from.Server)
	if dearer <= 0 && to.HasRoom(kind) {
		if more, brought = g.try(dearer, move{vnf, server}); brought {
			return more, true
		}
	}
	if !swaps {
		return 0, false
	}
	partner, least, others := -1, math.Inf(1), to.VNFs[:g.looks(len(to.VNFs))]
	g.credit -= len(others)
	for _, other := range others {
		theirs := g.kind(other)
		if dearer > theirs.CostOn(&to.Server)-theirs.CostOn(&from.Server) || !to.HasRoomInstead(kind, theirs) || !from.HasRoomInstead(theirs, kind) {
			continue
		}
		if !theirs.Allowed.Has(home) || g.routeOf[other] == g.routeOf[vnf] && (other-vnf)*direction < 0 {
			continue
		}
		if harm := g.trafficAfter(other, home); harm < least && g.lawfulAfterSwap(vnf, other) {
			partner, least = other, harm
		}
	}
	if partner < 0 {
		return 0, false
	}
	theirs := g.kind(partner)
	return g.try(dearer+(theirs.CostOn(&from.Server)-theirs.CostOn(&to.Server)), move{vnf, server}, move{partner, home})
}

func (g *gathering) lawfulAfterSwap(a, b int) bool {
	g.assignment[a], g.assignment[b] = g.assignment[b], g.assignment[a]
	lawful := g.lawful(a) && g.lawful(b)
	g.assignment[a], g.assignment[b] = g.assignment[b], g.assignment[a]
	return lawful
}

func (g *gathering) lawful(vnf int) bool {
	var tree model.Tree // without wires, no flow has a latency to keep to
	if g.wires != nil {
		tree = g.wires.Tree
	}
	route := &g.routes[g.routeOf[vnf]]
	return route.Lawful(tree, route.Of(g.assignment))
}

// trafficAfter returns how much more would be sent between servers if a VNF went to another.
func (g *gathering) trafficAfter(vnf, server int) float64 {
	route := &g.routes[g.routeOf[vnf]]
	servers, at := route.Of(g.assignment), vnf-route.First
	before, was := route.Between(route.LegsAt[at], servers), servers[at]
	servers[at] = server
	after := route.Between(route.LegsAt[at], servers)
	servers[at] = was
	return route.Weight() * (after - before)
}

// try makes some moves for which the servers have room, and which cost so much more there. It undoes them if they break
// another rule, or cost anything.
func (g *gathering) try(dearer float64, moves ...move) (more float64, kept bool) {
	mark, crossed := len(g.trail), []model.LinkID(nil)
	for _, m := range moves {
		if route := &g.routes[g.routeOf[m.vnf]]; g.wires != nil {
			cost, changes := g.wires.Preview(route, route.Of(g.assignment), m.vnf-route.First, m.server)
			for _, c := range changes {
				crossed = append(crossed, c.Link)
			}
			dearer += cost
		}
		more += g.trafficAfter(m.vnf, m.server)
		g.trail = append(g.trail, move{m.vnf, g.assignment[m.vnf]})
		g.move(m)
	}
	if dearer > 0 || slices.ContainsFunc(moves, func(m move) bool { return !g.lawful(m.vnf) }) ||
		slices.ContainsFunc(crossed, func(link model.LinkID) bool { return g.wires.Room(link) < 0 }) {
		g.undo(mark)
		return 0, false
	}
	return more, true
}

func (g *gathering) undo(mark int) {
	for _, m := range slices.Backward(g.trail[mark:]) {
		g.move(m)
	}
	g.trail = g.trail[:mark]
}

func (g *gathering) move(m move) {
	from, to, route := &g.hosts[g.assignment[m.vnf]], &g.hosts[m.server], &g.routes[g.routeOf[m.vnf]]
	from.Charge(g.kind(m.vnf), -1)
	to.Charge(g.kind(m.vnf), +1)
	last := len(from.VNFs) - 1
	from.VNFs[slices.Index(from.VNFs, m.vnf)] = from.VNFs[last]
	from.VNFs, to.VNFs = from.VNFs[:last], append(to.VNFs, m.vnf)
	if g.wires != nil {
		g.wires.Move(route, route.Of(g.assignment), m.vnf-route.First, m.server)
	}
	g.assignment[m.vnf] = m.server
}
