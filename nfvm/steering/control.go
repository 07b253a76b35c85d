package steering

import (
	"encoding/binary"
	"time"
)

// Control is a frame that steering processes send each other. It never enters a VNF, and counts neither
// as a packet nor as a drop, whatever its destination. It has ControlSize bytes:
//
//	 0  destination MAC
//	 6  source MAC
//	12  0x88b5, an EtherType for local use
//	14  "mvdp"
//	18  kind
//	19  0
//	20  8 bytes of value, and zeros to the end
//
// One of an unknown kind, or for an address that the server does not take, is ignored.
type Control struct {
	Destination, Source MAC
	Kind                ControlKind
	Value               [8]byte
}

// ControlSize is the least size of an Ethernet frame, without its checksum.
const ControlSize = 60

const controlMark = "\x88\xb5mvdp"

// ControlKind says what a Control is for.
type ControlKind uint8

const (
	// ControlAnnounce is broadcast from a hop address or an entry's MAC, so that switches learn where it is:
	// when a table first has it announced, again a second later, and then every AnnounceEvery.
	ControlAnnounce ControlKind = 1 + iota
	// ControlProbe goes from one data address to another. Its value means something only to its sender.
	ControlProbe
	// ControlAnswer goes back to the source of a ControlProbe with the same value, whatever the table holds.
	ControlAnswer
	// ControlSender goes to a hop address. Its value starts with the source MAC that the following frames
	// for that address had. It is sent ahead of a frame on a route with KeepSender, unless the frame's source is
	// zero, or the route has named the same one within RetellAfter and since its table was loaded.
	// The receiver keeps what it was told for as long as its tables have the hop.
	ControlSender
)

// The times of control frames.
const (
	AnnounceEvery = 30 * time.Second
	RetellAfter   = time.Second

	// A steering process probes each Remote and each witness of its table every ProbeEvery. If they are more
	// than ProbesAtOnce, they take turns, so a server's cost does not grow with the cluster.
	ProbeEvery   = 250 * time.Millisecond
	ProbesAtOnce = 32
	// A neighbour is unreachable once it has answered none of at least LeastMissed probes, the first of them SilentFor ago.
	LeastMissed = 3
	SilentFor   = 3 * time.Second
)

// Append adds the frame to a buffer.
func (c Control) Append(buffer []byte) []byte {
	var frame [ControlSize]byte
	copy(frame[0:], c.Destination[:])
	copy(frame[6:], c.Source[:])
	copy(frame[12:], controlMark)
	frame[18] = byte(c.Kind)
	copy(frame[20:], c.Value[:])
	return append(buffer, frame[:]...)
}

// ParseControl reads a frame, if it is a Control.
func ParseControl(frame []byte) (c Control, ok bool) {
	if len(frame) < ControlSize || string(frame[12:18]) != controlMark {
		return Control{}, false
	}
	return Control{Destination: MAC(frame), Source: MAC(frame[6:]), Kind: ControlKind(frame[18]), Value: [8]byte(frame[20:])}, true
}

// Neighbour is what the probes say of a data address. One that has neither answered nor been found unreachable has none.
type Neighbour struct {
	Address   string `json:"address"`
	Reachable bool   `json:"reachable"`
}

// A trace packet is a frame of exactly TraceSize bytes that ends with "mvdtrace" and a big-endian ID of 8 bytes.
// It passes the VNFs like any other, and every steering process keeps a Passage each time that it decides on
// one, the latest TracesKept of them. At its exit it is discarded, so that it reaches no receiver.
// It is left out of PathCounts, and nothing is learned from it.
const (
	TraceSize  = 139
	TracesKept = 1024

	traceMark = "mvdtrace"
)

// TraceID returns the ID of a frame, if it is a trace packet.
func TraceID(frame []byte) (id uint64, ok bool) {
	if len(frame) != TraceSize || string(frame[TraceSize-16:TraceSize-8]) != traceMark {
		return 0, false
	}
	return binary.BigEndian.Uint64(frame[TraceSize-8:]), true
}
