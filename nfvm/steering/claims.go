package steering

import (
	"math/rand/v2"
	"slices"
)

// Claims holds matches that do not overlap, each under a flow's name. The zero value is empty.
//
// It is a treap ordered by each region's low corner, in which every node knows
// the box around its subtree. A search leaves out the subtrees whose box it
// misses, which for matches that differ in an address or a port is nearly all.
type Claims struct {
	root *claim
}

type claim struct {
	own, around region
	flow        string
	priority    uint32
	left, right *claim
}

// Conflict returns a flow that holds some of a match's packets.
func (c *Claims) Conflict(m Match) (flow string, found bool) {
	wanted := m.region()
	if other := c.root.meeting(&wanted); other != nil {
		return other.flow, true
	}
	return "", false
}

// Claim gives a match's packets to a flow, unless another holds some of them, which it then names.
func (c *Claims) Claim(flow string, m Match) (holder string, ok bool) {
	if holder, found := c.Conflict(m); found {
		return holder, false
	}
	added := &claim{own: m.region(), flow: flow, priority: rand.Uint32()}
	below, above := c.root.split(&added.own)
	c.root = join(join(below, added.refit()), above)
	return "", true
}

// Release gives up a match that was claimed.
func (c *Claims) Release(m Match) {
	released := m.region()
	c.root = c.root.without(&released)
}

func (c *claim) meeting(wanted *region) *claim {
	switch {
	case c == nil || !c.around.meets(wanted):
		return nil
	case c.own.meets(wanted):
		return c
	}
	if found := c.left.meeting(wanted); found != nil {
		return found
	}
	return c.right.meeting(wanted)
}

func (c *claim) before(r *region) bool { return slices.Compare(c.own.low[:], r.low[:]) < 0 }

func (c *claim) split(at *region) (below, above *claim) {
	switch {
	case c == nil:
		return nil, nil
	case c.before(at):
		c.right, above = c.right.split(at)
		return c.refit(), above
	default:
		below, c.left = c.left.split(at)
		return below, c.refit()
	}
}

func (c *claim) without(r *region) *claim {
	switch {
	case c == nil:
		return nil
	case c.own == *r:
		return join(c.left, c.right)
	case c.before(r):
		c.right = c.right.without(r)
	default:
		c.left = c.left.without(r)
	}
	return c.refit()
}

func join(below, above *claim) *claim {
	switch {
	case below == nil:
		return above
	case above == nil:
		return below
	case below.priority > above.priority:
		below.right = join(below.right, above)
		return below.refit()
	default:
		above.left = join(below, above.left)
		return above.refit()
	}
}

func (c *claim) refit() *claim {
	c.around = c.own
	for _, child := range [2]*claim{c.left, c.right} {
		for i := 0; child != nil && i < len(c.around.low); i++ {
			c.around.low[i] = min(c.around.low[i], child.around.low[i])
			c.around.high[i] = max(c.around.high[i], child.around.high[i])
		}
	}
	return c
}
