package overlap

import (
	"cmp"
	"hash/maphash"
	"slices"
)

// node is a treap of classifiers, ordered by each one's low corner, in which every
// node knows the bounding box of its subtree. A search skips the subtrees whose
// bounding box it misses, which for boxes that differ in an address or a port is nearly all.
type node struct {
	own, bounds box
	claim       *Claim
	reply       bool
	heap        uint64
	left, right *node
}

var seed = maphash.MakeSeed()

func newNode(claim *Claim, own box, reply bool) *node {
	return &node{own: own, bounds: own, claim: claim, reply: reply, heap: maphash.String(seed, claim.Flow) ^ maphash.Comparable(seed, own.low)}
}

func (n *node) compare(other *node) int {
	return cmp.Or(slices.Compare(n.own.low[:], other.own.low[:]), cmp.Compare(n.claim.Flow, other.claim.Flow))
}

// find returns the first node, in order, that overlaps a box and is accepted. So the shape of the tree decides nothing.
func (n *node) find(wanted *box, accept func(*node) bool) *node {
	if n == nil || !n.bounds.overlaps(wanted) {
		return nil
	}
	if found := n.left.find(wanted, accept); found != nil {
		return found
	}
	if n.own.overlaps(wanted) && accept(n) {
		return n
	}
	return n.right.find(wanted, accept)
}

func (n *node) with(added *node) *node {
	switch {
	case n == nil || added.heap > n.heap:
		added.left, added.right = n.split(added)
		return added.updateBounds()
	case n.compare(added) < 0:
		n.right = n.right.with(added)
	default:
		n.left = n.left.with(added)
	}
	n.cover(added)
	return n
}

func (n *node) split(at *node) (below, above *node) {
	switch {
	case n == nil:
		return nil, nil
	case n.compare(at) < 0:
		n.right, above = n.right.split(at)
		return n.updateBounds(), above
	default:
		below, n.left = n.left.split(at)
		return below, n.updateBounds()
	}
}

func (n *node) without(removed *node) *node {
	switch {
	case n == nil:
		return nil
	case n.compare(removed) == 0:
		return join(n.left, n.right)
	case n.compare(removed) < 0:
		n.right = n.right.without(removed)
	default:
		n.left = n.left.without(removed)
	}
	return n.updateBounds()
}

func join(below, above *node) *node {
	switch {
	case below == nil || above == nil:
		return cmp.Or(below, above)
	case below.heap > above.heap:
		below.right = join(below.right, above)
		return below.updateBounds()
	default:
		above.left = join(below, above.left)
		return above.updateBounds()
	}
}

func (n *node) updateBounds() *node {
	n.bounds = n.own
	n.cover(n.left)
	n.cover(n.right)
	return n
}

// cover widens the node's bounds to those of another, which may be nil.
func (n *node) cover(other *node) {
	for i := 0; other != nil && i < dimensions; i++ {
		n.bounds.low[i], n.bounds.high[i] = min(n.bounds.low[i], other.bounds.low[i]), max(n.bounds.high[i], other.bounds.high[i])
	}
}
