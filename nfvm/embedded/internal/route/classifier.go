package route

import (
	"slices"

	"mvdp/internal/fivetuple"
	"mvdp/nfvm/steering"
)

// leafSize is the number of boxes that are quicker to test than to divide.
const leafSize = 4

// box is a match, with the path of its packets.
type box struct {
	fivetuple.Box
	path uint32
}

// classifier finds the box that holds a key. Each node divides its boxes at a
// pivot in one field into those below it, those above it and those across it.
// No box is stored twice, so the memory is linear whatever the ranges are, and
// exact matches, which are never across, take logarithmic time.
type classifier struct {
	field                int
	pivot                uint32 // the highest value that is below
	below, above, across *classifier
	leaf                 []box
}

func newClassifier(boxes []box) *classifier {
	if len(boxes) == 0 {
		return nil
	}
	field, pivot, ok := bestCut(boxes)
	if !ok {
		return &classifier{leaf: boxes}
	}
	below := moveToFront(boxes, func(b *box) bool { return b.High[field] <= pivot })
	above := below + moveToFront(boxes[below:], func(b *box) bool { return b.Low[field] > pivot })
	return &classifier{
		field: field, pivot: pivot,
		below: newClassifier(boxes[:below]), above: newClassifier(boxes[below:above]), across: newClassifier(boxes[above:]),
	}
}

// bestCut finds the cut that is sure to rule out the most boxes, on whichever side a key falls.
// Any two boxes that do not overlap have a cut between them.
func bestCut(boxes []box) (field int, pivot uint32, ok bool) {
	if len(boxes) <= leafSize {
		return 0, 0, false
	}
	best := 0
	lows, highs := make([]uint32, len(boxes)), make([]uint32, len(boxes))
	for f := 0; f < len(fivetuple.Key{}) && best < len(boxes)/2; f++ {
		for i := range boxes {
			lows[i], highs[i] = boxes[i].Low[f], boxes[i].High[f]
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

func moveToFront(boxes []box, wanted func(*box) bool) (count int) {
	for i := range boxes {
		if wanted(&boxes[i]) {
			boxes[i], boxes[count] = boxes[count], boxes[i]
			count++
		}
	}
	return count
}

// find returns the path of the box that holds k, or 0.
func (c *classifier) find(k *fivetuple.Key) uint32 {
	for c.leaf == nil {
		if c.across != nil {
			if path := c.across.find(k); path != 0 {
				return path
			}
		}
		if k[c.field] <= c.pivot {
			c = c.below
		} else {
			c = c.above
		}
	}
	for i := range c.leaf {
		if c.leaf[i].Contains(k) {
			return c.leaf[i].path
		}
	}
	return 0
}

func boxOf(c steering.Classifier) box {
	m := c.Match
	return box{fivetuple.BoxOf(m.Protocol, m.Source, m.Destination, fivetuple.Ports(m.SourcePorts), fivetuple.Ports(m.DestinationPorts)), c.Path}
}
