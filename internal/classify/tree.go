package classify

import (
	"cmp"
	"slices"
)

// leafSize is the number of boxes that are quicker to test than to divide.
const leafSize = 4

type key interface{ key4 | key6 }

// box is a rule's range of values in each field, both ends included.
type box[K key] struct {
	low, high      K
	rule, priority int32
}

func (b *box[K]) index() int {
	if b == nil {
		return None
	}
	return int(b.rule)
}

// yieldsTo reports whether the best box so far, which may be nil, is below a priority.
func (b *box[K]) yieldsTo(priority int32) bool { return b == nil || b.priority < priority }

func (b *box[K]) overlaps(low, high *K) bool {
	for i := range len(b.low) {
		if (*high)[i] < b.low[i] || (*low)[i] > b.high[i] {
			return false
		}
	}
	return true
}

// node divides its boxes at a pivot in one field into those below it, those above it and those across it.
// No box is stored twice, so the memory is linear whatever the ranges are, and exact matches, which are
// never across, take logarithmic time. A search skips the nodes that hold nothing better than it has found.
type node[K key] struct {
	field                uint8
	pivot                uint32 // the highest value that is below
	highest              int32  // of the priorities in the node
	below, above, across *node[K]
	// leaf is in order of falling priority.
	leaf []box[K]
}

func newTree[K key](boxes []box[K]) *node[K] {
	if len(boxes) == 0 {
		return nil
	}
	field, pivot, ok := bestCut(boxes)
	if !ok {
		slices.SortFunc(boxes, func(a, b box[K]) int { return cmp.Compare(b.priority, a.priority) })
		return &node[K]{leaf: boxes, highest: boxes[0].priority}
	}
	below := moveToFront(boxes, func(b *box[K]) bool { return b.high[field] <= pivot })
	above := below + moveToFront(boxes[below:], func(b *box[K]) bool { return b.low[field] > pivot })
	n := &node[K]{field: uint8(field), pivot: pivot, below: newTree(boxes[:below]), above: newTree(boxes[below:above]), across: newTree(boxes[above:])}
	if n.highest = max(n.below.highest, n.above.highest); n.across != nil {
		n.highest = max(n.highest, n.across.highest)
	}
	return n
}

// bestCut finds the cut that is sure to rule out the most boxes, on whichever side a key falls.
// Any two boxes that do not overlap have a cut between them.
func bestCut[K key](boxes []box[K]) (field int, pivot uint32, ok bool) {
	if len(boxes) <= leafSize {
		return 0, 0, false
	}
	best := 0
	lows, highs := make([]uint32, len(boxes)), make([]uint32, len(boxes))
	for f := 0; f < len(boxes[0].low) && best < len(boxes)/2; f++ {
		for i := range boxes {
			lows[i], highs[i] = boxes[i].low[f], boxes[i].high[f]
		}
		slices.Sort(lows)
		slices.Sort(highs)
		// Of the cuts that leave i+1 boxes on each side, the largest i is wanted.
		for i := best; highs[i] < lows[len(boxes)-1-i]; i++ {
			field, pivot, best = f, highs[i], i+1
		}
	}
	return field, pivot, best > 0
}

func moveToFront[K key](boxes []box[K], wanted func(*box[K]) bool) (count int) {
	for i := range boxes {
		if wanted(&boxes[i]) {
			boxes[i], boxes[count] = boxes[count], boxes[i]
			count++
		}
	}
	return count
}

// find returns the box of highest priority that holds k, if it is above best, and otherwise best.
func (n *node[K]) find(k *K, best *box[K]) *box[K] {
	for n != nil && best.yieldsTo(n.highest) {
		if n.below == nil {
			for i := 0; i < len(n.leaf) && best.yieldsTo(n.leaf[i].priority); i++ {
				if n.leaf[i].overlaps(k, k) {
					return &n.leaf[i]
				}
			}
			break
		}
		if n.across != nil {
			best = n.across.find(k, best)
		}
		if (*k)[n.field] <= n.pivot {
			n = n.below
		} else {
			n = n.above
		}
	}
	return best
}

// overlapping is find for the boxes that overlap that of another rule.
func (n *node[K]) overlapping(wanted, best *box[K]) *box[K] {
	if n == nil || !best.yieldsTo(n.highest) {
		return best
	}
	for i := range n.leaf {
		if b := &n.leaf[i]; best.yieldsTo(b.priority) && b.rule != wanted.rule && b.overlaps(&wanted.low, &wanted.high) {
			return b
		}
	}
	if wanted.low[n.field] <= n.pivot {
		best = n.below.overlapping(wanted, best)
	}
	if wanted.high[n.field] > n.pivot {
		best = n.above.overlapping(wanted, best)
	}
	return n.across.overlapping(wanted, best)
}
