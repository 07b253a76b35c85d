package overlap

import (
	"encoding/binary"
	"math"
	"net/netip"

	"mvdp/nfvm/steering"
)

// The dimensions of a box. Those in which matches most often differ come first. An
// address takes four, of 32 bits each, and an IPv4 address uses only the first of them.
const (
	destination     = 0
	source          = 4
	destinationPort = iota + 6
	sourcePort
	protocol
	vlan
	version
	priority
	dimensions
)

// box is a classifier as a range in each dimension, both ends included.
type box struct{ low, high [dimensions]uint32 }

func boxOf(c steering.Classifier) (b box) {
	m := c.Match
	b.setNetwork(destination, m.Destination)
	b.setNetwork(source, m.Source)
	b.set(destinationPort, uint32(m.DestinationPorts.First), uint32(m.DestinationPorts.Last), math.MaxUint16)
	b.set(sourcePort, uint32(m.SourcePorts.First), uint32(m.SourcePorts.Last), math.MaxUint16)
	b.set(protocol, uint32(m.Protocol), uint32(m.Protocol), math.MaxUint8)
	b.set(vlan, uint32(m.VLAN), uint32(m.VLAN), steering.MaxVLAN+1)
	if !m.IPv4() {
		b.low[version] = 1
	}
	if m.IPv6() {
		b.high[version] = 1
	}
	b.low[priority] = uint32(int64(c.Priority) - math.MinInt32)
	b.high[priority] = b.low[priority]
	return b
}

// set gives a dimension a range, or all its values if that is zero.
func (b *box) set(dimension int, first, last, most uint32) {
	if b.low[dimension], b.high[dimension] = first, last; last == 0 {
		b.high[dimension] = most
	}
}

func (b *box) setNetwork(first int, network netip.Prefix) {
	var address [16]byte
	copy(address[:], network.Addr().AsSlice())
	for word := range 4 {
		fixed := min(max(network.Bits()-32*word, 0), 32)
		b.low[first+word] = binary.BigEndian.Uint32(address[4*word:])
		b.high[first+word] = b.low[first+word] | math.MaxUint32>>fixed
	}
}

// above and below return the same packets at every higher, or every lower, priority.
func (b box) above() box {
	b.low[priority], b.high[priority] = b.low[priority]+1, math.MaxUint32
	return b
}

func (b box) below() box {
	b.low[priority], b.high[priority] = 0, b.low[priority]-1
	return b
}

func (b *box) overlaps(other *box) bool {
	for i := range dimensions {
		if b.low[i] > other.high[i] || other.low[i] > b.high[i] {
			return false
		}
	}
	return true
}

// without cuts into boxes the packets that are not in another box, which overlaps it.
func (b box) without(other *box) (pieces []box) {
	for i := range priority {
		if piece := b; b.low[i] < other.low[i] {
			piece.high[i], b.low[i] = other.low[i]-1, other.low[i]
			pieces = append(pieces, piece)
		}
		if piece := b; b.high[i] > other.high[i] {
			piece.low[i], b.high[i] = other.high[i]+1, other.high[i]
			pieces = append(pieces, piece)
		}
	}
	return pieces
}
