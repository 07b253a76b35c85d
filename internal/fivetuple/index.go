package fivetuple

import (
	"math/rand/v2"
	"slices"
)

// Index holds boxes that do not overlap, each under a name. The zero value is empty.
//
// It is a treap ordered by each box's low corner, in which every node knows the
// bounding box of its subtree. A search skips the subtrees whose bounding box it
// misses, which for boxes that differ in an address or a port is nearly all.
type Index struct {
	root *node
}

type node struct {
	own, bounds Box
	name        string
	priority    uint32
	left, right *node
}

// Conflict returns the name of a box that overlaps b.
func (x *Index) Conflict(b Box) (name string, found bool) {
	if other := x.root.overlapping(&b); other != nil {
		return other.name, true
	}
	return "", false
}

// Add adds a box unless it overlaps another, which it then names.
func (x *Index) Add(name string, b Box) (conflict string, ok bool) {
	if conflict, found := x.Conflict(b); found {
		return conflict, false
	}
	added := &node{own: b, name: name, priority: rand.Uint32()}
	below, above := x.root.split(&added.own)
	x.root = join(join(below, added.updateBounds()), above)
	return "", true
}

// Remove removes a box that was added.
func (x *Index) Remove(b Box) { x.root = x.root.without(&b) }

func (n *node) overlapping(wanted *Box) *node {
	switch {
	case n == nil || !n.bounds.Overlaps(wanted):
		return nil
	case n.own.Overlaps(wanted):
		return n
	}
	if found := n.left.overlapping(wanted); found != nil {
		return found
	}
	return n.right.overlapping(wanted)
}

func (n *node) before(r *Box) bool { return slices.Compare(n.own.Low[:], r.Low[:]) < 0 }

func (n *node) split(at *Box) (below, above *node) {
	switch {
	case n == nil:
		return nil, nil
	case n.before(at):
		n.right, above = n.right.split(at)
		return n.updateBounds(), above
	default:
		below, n.left = n.left.split(at)
		return below, n.updateBounds()
	}
}

func (n *node) without(r *Box) *node {
	switch {
	case n == nil:
		return nil
	case n.own == *r:
		return join(n.left, n.right)
	case n.before(r):
		n.right = n.right.without(r)
	default:
		n.left = n.left.without(r)
	}
	return n.updateBounds()
}

func join(below, above *node) *node {
	switch {
	case below == nil:
		return above
	case above == nil:
		return below
	case below.priority > above.priority:
		below.right = join(below.right, above)
		return below.updateBounds()
	default:
		above.left = join(below, above.left)
		return above.updateBounds()
	}
}

func (n *node) updateBounds() *node {
	n.bounds = n.own
	for _, child := range [2]*node{n.left, n.right} {
		for i := 0; child != nil && i < len(n.bounds.Low); i++ {
			n.bounds.Low[i] = min(n.bounds.Low[i], child.bounds.Low[i])
			n.bounds.High[i] = max(n.bounds.High[i], child.bounds.High[i])
		}
	}
	return n
}
