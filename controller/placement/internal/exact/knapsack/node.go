package knapsack

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

// open stands for the server of a VNF that has none yet.
const open = -1

// node is a part of the search: some VNFs placed, and the pairs left to the others.
// Its slices may be shared with other nodes, and are never changed in place.
type node struct {
	assignment []int
	// pairs holds indexes by table.Pair, in order of VNF.
	pairs       []int32
	multipliers []float64
	bound       float64
	// The branch that made it places vnf on server, or else bars that pair. At a root, vnf is open.
	vnf, server int
	placed      bool
}

// workspace is a node unpacked.
type workspace struct {
	table *table.Table
	scale scale

	assignment  []int
	pairs       []int32
	multipliers []float64
	// placedCost, rooms, capacities and held follow from the assignment. The last marks each flow's servers.
	placedCost float64
	rooms      []float64
	capacities []int
	held       []bool
	// openVNFs and items list what is left to decide, the latter by server.
	openVNFs []int
	items    [][]item
}

// load unpacks a node, and reports whether it can still hold a plan.
func (w *workspace) load(n *node, budget *parallel.Budget) bool {
	t := w.table
	w.assignment = append(w.assignment[:0], n.assignment...)
	w.multipliers = append(w.multipliers[:0], n.multipliers...)
	w.pairs = append(w.pairs[:0], n.pairs...)
	w.rooms = append(w.rooms[:0], t.Capacities...)
	w.capacities = append(w.capacities[:0], w.scale.capacities...)
	w.placedCost = 0
	clear(w.held)
	budget.Spend(15*t.VNFs + len(w.held)/8)
	for vnf, server := range n.assignment {
		if server != open {
			w.place(vnf, server)
		}
	}
	if n.placed {
		w.place(n.vnf, n.server)
	} else if n.vnf != open {
		w.pairs = slices.DeleteFunc(w.pairs, func(pair int32) bool { return int(pair) == t.Pair(n.vnf, n.server) })
	}
	return w.propagate(budget)
}

func (w *workspace) split(pair int32) (vnf, server int) {
	servers := int32(w.table.Servers)
	return int(pair / servers), int(pair % servers)
}

func (w *workspace) place(vnf, server int) {
	t := w.table
	w.assignment[vnf] = server
	w.placedCost += t.Cost(vnf, server)
	w.capacities[server] -= w.scale.weights[t.Pair(vnf, server)]
	for k, amount := range t.Demand(vnf, server) {
		w.rooms[server*t.Resources+k] -= amount
	}
	if flow := t.GroupOf[vnf]; flow != model.NoGroup {
		w.held[flow*t.Servers+server] = true
	}
}

func (w *workspace) admits(vnf, server int) bool {
	t := w.table
	if flow := t.GroupOf[vnf]; flow != model.NoGroup && w.held[flow*t.Servers+server] {
		return false
	}
	return w.scale.weights[t.Pair(vnf, server)] <= w.capacities[server] &&
		table.Fits(t.Demand(vnf, server), w.rooms[server*t.Resources:])
}

// propagate drops the pairs that no longer fit and places each VNF that has one
// left, until nothing changes. It reports whether every VNF still has a server.
func (w *workspace) propagate(budget *parallel.Budget) bool {
	for changed := true; changed; {
		changed = false
		budget.Spend(20*len(w.pairs) + 3*w.table.VNFs)
		rest, kept := w.pairs, w.pairs[:0]
		for vnf, placed := range w.assignment {
			first, base := len(kept), w.table.Pair(vnf, 0)
			for ; len(rest) > 0 && int(rest[0]) < base+w.table.Servers; rest = rest[1:] {
				if placed == open && w.admits(vnf, int(rest[0])-base) {
					kept = append(kept, rest[0])
				}
			}
			switch {
			case placed != open:
			case len(kept) == first:
				return false
			case len(kept) == first+1:
				w.place(vnf, int(kept[first])-base)
				kept, changed = kept[:first], true
			}
		}
		w.pairs = kept
	}
	w.listItems()
	return true
}

func (w *workspace) listItems() {
	w.openVNFs = w.openVNFs[:0]
	for server := range w.items {
		w.items[server] = w.items[server][:0]
	}
	for _, pair := range w.pairs {
		vnf, server := w.split(pair)
		w.items[server] = append(w.items[server], item{vnf: vnf, weight: w.scale.weights[pair], cost: w.table.Costs[pair]})
		if len(w.openVNFs) == 0 || w.openVNFs[len(w.openVNFs)-1] != vnf {
			w.openVNFs = append(w.openVNFs, vnf)
		}
	}
}

// save packs the workspace as a node with no branch of its own.
func (w *workspace) save(bound float64) node {
	return node{
		assignment: slices.Clone(w.assignment), pairs: slices.Clone(w.pairs), multipliers: slices.Clone(w.multipliers),
		bound: bound, vnf: open,
	}
}

// newRoot starts each multiplier at the VNF's least priced cost, where the bound is at least the relaxation's.
func newRoot(t *table.Table, prices []float64) node {
	root := node{assignment: slices.Repeat([]int{open}, t.VNFs), bound: math.Inf(-1), vnf: open}
	for vnf := range t.VNFs {
		least := math.Inf(1)
		for server := range t.Servers {
			if t.Allows(vnf, server) {
				root.pairs = append(root.pairs, int32(t.Pair(vnf, server)))
				least = min(least, t.Cost(vnf, server)+model.Worth(t.Demand(vnf, server), prices[server*t.Resources:]))
			}
		}
		root.multipliers = append(root.multipliers, least)
	}
	return root
}
