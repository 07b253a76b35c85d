package exchange

import (
	"encoding/binary"
	"slices"

	"mvdp/nfvm/steering"
)

// linkDown is LINK_DOWN of nf/nic.h.
const linkDown = 2

// RawHealth follows the report in its file, except in the first release. A word for each neighbour follows it in turn.
type RawHealth struct {
	Checksum, Time                                 uint64
	Link, NICMissed, NICErrors                     uint64
	HeapUsed, HeapFree, Swallowing, NeighbourCount uint64
}

// addHealth reads what follows a report that was written at a time. It returns false if that is torn, or is left over from another process.
func (r *Report) addHealth(data []byte, time uint64) bool {
	var health RawHealth
	size, err := binary.Decode(data, binary.NativeEndian, &health)
	if err != nil || health.Time != time || health.NeighbourCount > uint64(len(data)-size)/8 {
		return false
	}
	if data = data[:size+8*int(health.NeighbourCount)]; sum(data) != 0 {
		return false
	}
	r.LinkDown, r.Heap = health.Link == linkDown, Heap{health.HeapUsed, health.HeapFree}
	for id, service := range r.Services {
		service.Swallows = health.Swallowing>>id&1 != 0
		r.Services[id] = service
	}
	for reason, count := range map[string]uint64{steering.DropNICMissed: health.NICMissed, steering.DropNICErrors: health.NICErrors} {
		if count > 0 {
			r.Drops[reason] = count
		}
	}
	for bytes := range slices.Chunk(data[size:], 8) {
		word := binary.NativeEndian.Uint64(bytes)
		r.Neighbours = append(r.Neighbours, steering.Neighbour{Address: macText(word >> 8), Reachable: word&1 != 0})
	}
	return true
}

// AppendTo returns an encoded report followed by the health, which must count no neighbours.
func (h RawHealth) AppendTo(report []byte) []byte {
	raw, _ := DecodeReport(report)
	h.Checksum, h.Time = 0, raw.Time
	data, _ := binary.Append(nil, binary.NativeEndian, h) // it has a fixed size
	binary.NativeEndian.PutUint64(data, -sum(data))
	return append(report, data...)
}

// macText writes out an address that steering holds as a number.
func macText(number uint64) string {
	return steering.MAC(binary.BigEndian.AppendUint64(nil, number)[2:]).String()
}
