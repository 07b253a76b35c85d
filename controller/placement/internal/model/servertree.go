package model

import (
	"cmp"
	"math"
	"slices"
)

// A serverTree finds the server that minimises cost plus priced demand, among
// those with room, without looking at them all. Each type of server has a binary
// tree whose nodes hold the most room and the lowest prices beneath them, which
// bound what any of those servers can offer.
//
// Node i is server i for each server; the inner nodes follow.
type serverTree struct {
	servers   []Server
	resources int
	nodes     []treeNode
	roots     []int
	// room and prices have a row of resources for each node.
	room, prices []float64
}

type treeNode struct {
	left, right, parent int
	// first is the lowest server index beneath the node, which breaks ties.
	first int
	// cheap and dear are the extremes of Server.Price beneath it.
	cheap, dear float64
}

const noNode = -1

// compareShapes orders servers so that those that are alike stand together.
func compareShapes(a, b *Server) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Price, b.Price), slices.Compare(a.Capacity, b.Capacity))
}

// GroupServers sorts the servers by shape, and cuts them wherever neighbours are not together.
func GroupServers(servers []Server, together func(a, b *Server) bool) [][]int {
	order := Indexes(len(servers))
	slices.SortStableFunc(order, func(a, b int) int { return compareShapes(&servers[a], &servers[b]) })
	var groups [][]int
	for start, end := 0, 1; start < len(order); end++ {
		if end == len(order) || !together(&servers[order[start]], &servers[order[end]]) {
			groups, start = append(groups, order[start:end:end]), end
		}
	}
	return groups
}

// SameShape reports whether two servers have the same type, price and capacities.
func SameShape(a, b *Server) bool { return compareShapes(a, b) == 0 }

func newServerTree(servers []Server, resources int) *serverTree {
	t := &serverTree{servers: servers, resources: resources, nodes: make([]treeNode, len(servers), 2*len(servers))}
	for i, server := range servers {
		t.nodes[i] = treeNode{left: noNode, right: noNode, parent: noNode, first: i, cheap: server.Price, dear: server.Price}
	}
	// Alike servers get a subtree of their own, since bounds that mix shapes are loose.
	var subtrees []int
	shapes := GroupServers(servers, SameShape)
	for i, shape := range shapes {
		subtrees = append(subtrees, t.join(shape))
		if i+1 == len(shapes) || servers[shapes[i+1][0]].Type != servers[shape[0]].Type {
			t.roots, subtrees = append(t.roots, t.join(subtrees)), nil
		}
	}
	t.room = make([]float64, len(t.nodes)*resources)
	t.prices = make([]float64, len(t.nodes)*resources)
	return t
}

// join builds a balanced tree over some nodes and returns its root.
func (t *serverTree) join(nodes []int) int {
	if len(nodes) == 1 {
		return nodes[0]
	}
	left, right := t.join(nodes[:len(nodes)/2]), t.join(nodes[len(nodes)/2:])
	a, b := &t.nodes[left], &t.nodes[right]
	a.parent, b.parent = len(t.nodes), len(t.nodes)
	t.nodes = append(t.nodes, treeNode{
		left: left, right: right, parent: noNode,
		first: min(a.first, b.first), cheap: min(a.cheap, b.cheap), dear: max(a.dear, b.dear),
	})
	return len(t.nodes) - 1
}

func (t *serverTree) roomOf(node int) []float64 {
	return t.room[node*t.resources : (node+1)*t.resources]
}

func (t *serverTree) pricesOf(node int) []float64 {
	return t.prices[node*t.resources : (node+1)*t.resources]
}

// refresh must follow each change to a server's room or prices.
func (t *serverTree) refresh(server int) {
	changed := true
	for node := t.nodes[server].parent; node != noNode && changed; node = t.nodes[node].parent {
		changed = false
		at, left, right := node*t.resources, t.nodes[node].left*t.resources, t.nodes[node].right*t.resources
		for k := range t.resources {
			room, price := max(t.room[left+k], t.room[right+k]), min(t.prices[left+k], t.prices[right+k])
			if room != t.room[at+k] || price != t.prices[at+k] {
				t.room[at+k], t.prices[at+k], changed = room, price, true
			}
		}
	}
}

// cheapest returns the eligible server with room where a kind's cost plus weight
// times its priced demand is least, the first of equals, or Unplaced.
func (t *serverTree) cheapest(kind *Kind, weight float64, eligible func(server int) bool) int {
	search := treeSearch{serverTree: t, weight: weight, eligible: eligible, best: Unplaced, score: math.Inf(1)}
	for _, root := range t.roots {
		example := &t.servers[t.nodes[root].first]
		search.cost, search.demand = kind.costOnType(example.Type), kind.DemandOn(example)
		search.descend(root, search.bound(root))
	}
	return search.best
}

type treeSearch struct {
	*serverTree
	weight   float64
	eligible func(server int) bool
	// cost, before the server's price, and demand are those on the type being searched.
	cost   float64
	demand []float64
	best   int
	score  float64
}

// bound is the least score beneath a node, and exact for a server. It is infinite where there is no room.
func (s *treeSearch) bound(node int) float64 {
	room, prices, priced := s.roomOf(node), s.pricesOf(node), 0.0
	for k, amount := range s.demand {
		if amount > room[k] {
			return math.Inf(1)
		}
		priced += prices[k] * amount
	}
	price := s.nodes[node].cheap
	if s.cost < 0 {
		price = s.nodes[node].dear
	}
	return s.cost*price + s.weight*priced
}

func (s *treeSearch) descend(node int, bound float64) {
	at := &s.nodes[node]
	if bound > s.score || bound == s.score && at.first > s.best {
		return
	}
	if at.left == noNode {
		if s.eligible(node) {
			s.best, s.score = node, bound
		}
		return
	}
	left, right := s.bound(at.left), s.bound(at.right)
	if right < left {
		s.descend(at.right, right)
		s.descend(at.left, left)
	} else {
		s.descend(at.left, left)
		s.descend(at.right, right)
	}
}
