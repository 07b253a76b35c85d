// Package trail records which VNFs a packet has passed, on the embedded platform.
//
// Each NF stamps the packet with the flow and the VNF ID that it was started for.
// The steering tables play no part in that, so a sink that knows only the
// chain's IDs can tell when they skip, repeat, reorder or borrow a VNF. The
// trail travels in the NSH context, which leaves the frame as it was sent. It
// detects faults, not forgery.
package trail

import (
	"crypto/sha256"
	"encoding/binary"
	"strconv"
)

// Trail holds a digest of the stamps in their order, then their count, both as
// big-endian 64-bit numbers. The zero value has passed nothing.
type Trail [16]byte

// Stamp identifies one VNF.
type Stamp uint64

// StampOf returns the stamp of the VNF with an ID in a flow.
func StampOf(flow string, id int) Stamp {
	sum := sha256.Sum256([]byte(strconv.Itoa(id) + " " + flow))
	return Stamp(binary.BigEndian.Uint64(sum[:]))
}

// Add notes that the packet has passed a VNF.
func (t *Trail) Add(stamp Stamp) {
	const odd = 0x9e3779b97f4a7c15
	digest := (binary.BigEndian.Uint64(t[:]) ^ uint64(stamp)) * odd
	binary.BigEndian.PutUint64(t[:], digest^digest>>32)
	binary.BigEndian.PutUint64(t[8:], binary.BigEndian.Uint64(t[8:])+1)
}

// Whole returns the trail of a packet that has passed a flow's VNFs with these IDs, in order.
func Whole(flow string, ids ...int) Trail {
	var whole Trail
	for _, id := range ids {
		whole.Add(StampOf(flow, id))
	}
	return whole
}
