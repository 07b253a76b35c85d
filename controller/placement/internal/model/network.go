package model

import (
	"iter"
	"time"
)

// Root is the node at the top of every network, where senders and receivers are.
const Root = -1

// Network is the tree that joins the servers.
type Network struct {
	// Uplinks has an entry for each node: first the servers, in the problem's order, and then the switches.
	Uplinks []Uplink
}

// Uplink is the full-duplex link from a node towards the root.
type Uplink struct {
	// To is a switch's index in Uplinks, or Root.
	To int
	// Gbps is the speed in each direction, or 0 for no limit.
	Gbps float64
	// Cost is charged for each Gbps of a flow's rate, each time that it crosses.
	Cost    float64
	Latency time.Duration
	// taken is what flows outside the problem have of the speed. Only a part of a problem has such flows.
	taken Duplex
}

// Link is one direction of a node's uplink.
type Link struct {
	Node int
	// Down means away from the root.
	Down bool
}

// Duplex is a figure for each direction of an uplink.
type Duplex struct{ Up, Down float64 }

// A LinkID numbers a Link, for tables that have an entry for each.
type LinkID int

// UpFrom returns the link from a node towards the root.
func UpFrom(node int) LinkID { return LinkID(2 * node) }

// DownTo returns the link to a node from above.
func DownTo(node int) LinkID { return LinkID(2*node + 1) }

// Node returns the node whose uplink this is.
func (l LinkID) Node() int { return int(l >> 1) }

// Reverse returns the other direction.
func (l LinkID) Reverse() LinkID { return l ^ 1 }

// Link returns the form that callers see.
func (l LinkID) Link() Link { return Link{l.Node(), l&1 == 1} }

// In returns the link's figure in a table by node.
func (l LinkID) In(table []Duplex) float64 {
	if l.Link().Down {
		return table[l.Node()].Down
	}
	return table[l.Node()].Up
}

// ByNode turns a table by LinkID into one by node, and nil into nil.
func ByNode(byLink []float64) []Duplex {
	if byLink == nil {
		return nil
	}
	table := make([]Duplex, len(byLink)/2)
	for node := range table {
		table[node] = Duplex{byLink[UpFrom(node)], byLink[DownTo(node)]}
	}
	return table
}

// A Tree is the uplinks of a valid Network.
type Tree []Uplink

// TreeOf returns a problem's tree. Without a Network, each server hangs from the root by a link that is free and unlimited.
func TreeOf(p *Problem) Tree {
	if p.Network != nil {
		return p.Network.Uplinks
	}
	tree := make(Tree, len(p.Servers))
	for node := range tree {
		tree[node].To = Root
	}
	return tree
}

// Depth returns the number of links between a node and the root.
func (t Tree) Depth(node int) (depth int) {
	for ; node != Root; node = t[node].To {
		depth++
	}
	return depth
}

// Path yields the links from one node to another, from both ends inwards.
func (t Tree) Path(from, to int) iter.Seq[LinkID] {
	return func(yield func(LinkID) bool) {
		if from == to {
			return
		}
		for lead := t.Depth(from) - t.Depth(to); from != to; {
			var link LinkID
			if lead >= 0 {
				link, from, lead = UpFrom(from), t[from].To, lead-1
			} else {
				link, to, lead = DownTo(to), t[to].To, lead+1
			}
			if !yield(link) {
				return
			}
		}
	}
}

// Latency returns how long the links from one node to another take.
func (t Tree) Latency(from, to int) (total time.Duration) {
	for link := range t.Path(from, to) {
		total += t[link.Node()].Latency
	}
	return total
}
