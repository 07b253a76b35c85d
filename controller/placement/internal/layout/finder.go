// Package layout finds the cheapest layout of one chain: a server for each of its VNFs, with prices on the servers'
// resources and on the links. The online rules, the local search, the lower bound and the exact method all ask it, and
// differ only in their tariffs.
//
// The cheapest layout is a shortest path through the chain's positions, whose steps are runs of neighbours on one
// server (path.go). On a tree each step takes a time that is linear in the servers (subtree.go). A path does not see
// what the chain has done earlier: that it has been on a server before, or how long it has taken. So it serves as
// the estimate in a depth-first search that sees everything (descent.go), and that mostly goes straight to its goal.
package layout

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

// A Tariff charges a Price for each unit of a resource or of a link, and a Penalty, which may be +Inf, for each beyond the Room.
type Tariff struct{ Price, Room, Penalty float64 }

// Within returns the tariff under which nothing may exceed the room.
func Within(room, price float64) Tariff { return Tariff{price, room, math.Inf(1)} }

func (t *Tariff) on(amount float64) float64 { return t.Price*amount + t.penaltyOn(amount) }

func (t *Tariff) penaltyOn(amount float64) float64 {
	if amount <= t.Room {
		return 0
	}
	return t.Penalty * (amount - t.Room)
}

// onTop returns the charge for an amount that comes on top of what the chain has taken already.
func (t *Tariff) onTop(taken, amount float64) float64 {
	return t.Price*amount + t.penaltyOn(taken+amount) - t.penaltyOn(taken)
}

// A Chain is a flow to lay out, with what it pays beyond its true cost and the tariffs.
type Chain struct {
	*model.Route
	Kinds []model.Kind
	// Extra, if not nil, is charged for a VNF on a server. +Inf keeps it off.
	Extra func(vnf, server int) float64
	// Penalty, if not nil, is charged when a leg crosses a link. It may be negative, unless the route forks.
	Penalty func(link model.LinkID, inner bool) float64
	// Tie is charged for going from one server to another, and Haste for each nanosecond on a link.
	Tie, Haste float64
}

// A Finder lays out chains on some of a problem's servers. It is not safe for concurrent use.
type Finder struct {
	servers   []model.Server
	tree      model.Tree
	resources int
	// pooled is nil unless the finder's nodes each stand for several.
	pooled *Pooled
	sealed map[*model.Domains][]bool
	subtree
	// hostTariffs has a row of resources for each candidate, and linkTariffs an entry for each link of the subtree.
	hostTariffs, linkTariffs []Tariff
	chain                    Chain
	paths
	descent
	traces [3]trace
	// Work counts what the finder has done, in steps of a few nanoseconds.
	Work int
}

// NewFinder returns a finder that has no candidates yet.
func NewFinder(servers []model.Server, tree model.Tree) *Finder {
	f := &Finder{servers: servers, tree: tree, sealed: map[*model.Domains][]bool{}}
	f.placeOf = make([]int, len(tree))
	if len(servers) > 0 {
		f.resources = len(servers[0].Capacity)
	}
	return f
}

// SetTariffs must follow Among, and any change in the tariffs.
func (f *Finder) SetTariffs(resource func(server, resource int) Tariff, link func(model.LinkID) Tariff) {
	f.hostTariffs, f.linkTariffs = f.hostTariffs[:0], f.linkTariffs[:0]
	add := func(list *[]Tariff, t Tariff) {
		t.Room = max(t.Room, 0)
		*list = append(*list, t)
	}
	for _, server := range f.nodes[:f.candidates] {
		for k := range f.resources {
			add(&f.hostTariffs, resource(server, k))
		}
	}
	for _, node := range f.nodes {
		add(&f.linkTariffs, link(model.UpFrom(node)))
		add(&f.linkTariffs, link(model.DownTo(node)))
	}
	f.Work += 3 * (len(f.hostTariffs) + len(f.linkTariffs))
}

// SetEmpty sets the tariffs of a cluster that holds nothing else, and has no prices.
func (f *Finder) SetEmpty() {
	f.SetTariffs(
		func(server, k int) Tariff { return Within(model.Limit(f.servers[server].Capacity[k]), 0) },
		func(link model.LinkID) Tariff { return Within(f.tree.Limit(link), 0) })
}

func (f *Finder) tariffsOf(candidate int) []Tariff {
	return f.hostTariffs[candidate*f.resources:][:f.resources]
}

func (f *Finder) demand(vnf, candidate int) []float64 {
	return f.chain.Kinds[vnf].DemandOn(&f.servers[f.nodes[candidate]])
}

// sized returns a list of some length, in the memory of an old one if that is large enough. It holds anything.
func sized[T any](list []T, length int) []T {
	if cap(list) < length {
		return make([]T, length, 2*length)
	}
	return list[:length]
}

// A grid is a table with a row of candidates for each VNF or position.
type grid struct {
	cells []float64
	width int
}

func (g *grid) resize(rows, width int) { g.cells, g.width = sized(g.cells, rows*width), width }

func (g *grid) row(at int) []float64 { return g.cells[at*g.width:][:g.width] }

var never = math.Inf(1)
