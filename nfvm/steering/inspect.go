package steering

import (
	"errors"
	"fmt"
	"time"
)

// The reasons for which both platforms drop packets. Each has more of its own.
const (
	// DropMalformed is for a packet that is cut short, or has a header that is not understood.
	DropMalformed = "malformed"
	// DropUnmatched is for a sender's frame that no classifier takes.
	DropUnmatched = "unmatched"
	// DropNoRoute is for a packet at a hop that has no route here.
	DropNoRoute = "no-route"
	// DropUnknownService is for a packet from an NF that is not in the table.
	DropUnknownService = "unknown-service"
	// DropTTLExpired is for a packet that has gone round in a loop of servers.
	DropTTLExpired = "ttl-expired"
	// DropOrphanFragment is for a later fragment whose way depends on a first one that is not known.
	DropOrphanFragment = "orphan-fragment"
	// DropNoSender is for a packet that is to go back to a sender who is not known.
	DropNoSender = "no-sender"
	// DropNFDown is for a packet whose VNF is not running.
	DropNFDown = "nf-down"
	// DropNFFull is for a packet whose VNF has fallen too far behind.
	DropNFFull = "nf-full"
	// DropNFFiltered is for a packet that its VNF chose not to pass on, where the platform is told of that.
	DropNFFiltered = "nf-filtered"
	// DropNICMissed found no room in a NIC, and DropNICErrors arrived damaged. Both are the NIC's own counts.
	DropNICMissed = "nic-missed"
	DropNICErrors = "nic-errors"
)

// PathCounts is what one server has seen of one direction of a flow. It counts from when the steering process
// started, or from when its tables last began to name the path. Bytes are those of the Ethernet frames, without carriage.
type PathCounts struct {
	Path  uint32 `json:"path"`
	Reply bool   `json:"reply,omitempty"`
	// In is what the classifiers admitted, and Out what reached an exit.
	InPackets  uint64 `json:"in_packets"`
	InBytes    uint64 `json:"in_bytes"`
	OutPackets uint64 `json:"out_packets"`
	OutBytes   uint64 `json:"out_bytes"`
	// Drops counts, by reason, the packets that steering dropped when it knew their path.
	Drops map[string]uint64 `json:"drops,omitempty"`
}

// A steering process keeps the latest SamplesKept samples for each reason, of SampleBytes at most.
// It takes at most one for each reason in every SampleEvery.
const (
	SamplesKept = 4
	SampleBytes = 96
	SampleEvery = 100 * time.Millisecond
)

// DropSample is the start of a frame that was dropped.
type DropSample struct {
	Reason string `json:"reason"`
	Frame
}

// Frame is an Ethernet frame, or its start, as steering saw it.
type Frame struct {
	// Time is by the server's own clock.
	Time time.Time `json:"time"`
	// Length is that of the whole frame.
	Length int    `json:"length"`
	Data   []byte `json:"data"`
}

// Passage is one decision on a trace packet. Exactly one of Local, Remote, Exit and Drop is set.
type Passage struct {
	// Time is by the server's own clock. A VNF took from the Passage with its Local to the one with its From.
	Time time.Time `json:"time"`
	// From is the service ID of the VNF that handed it back, or 0 if it came from outside.
	From int `json:"from,omitempty"`
	// Hop is zero if it was dropped before it had one.
	Hop    Hop    `json:"hop,omitzero"`
	Local  int    `json:"local,omitempty"`
	Remote string `json:"remote,omitempty"`
	Exit   bool   `json:"exit,omitempty"`
	Drop   string `json:"drop,omitempty"`
}

// The limits of a Capture.
const (
	MaxCaptureCount = 100_000
	MaxCaptureTime  = 10 * time.Minute
	MaxSnapLength   = 65535
)

// Capture asks for copies of the frames at a hop that this server takes itself, to a local VNF or to an exit.
// So capturing on every server gives each frame once. Frames come without their carriage, and their
// MACs are those that they have at that point. It ends with Count frames, or after Duration.
type Capture struct {
	Hop      Hop           `json:"hop"`
	Count    int           `json:"count"`
	Duration time.Duration `json:"duration_ns"`
	// SnapLength is how much of each frame is kept.
	SnapLength int `json:"snap_length"`
}

// ErrCapturing refuses a second Capture on a server.
var ErrCapturing = errors.New("another capture is running on this server")

// Validate returns what is wrong with a capture.
func (c Capture) Validate() error {
	switch {
	case c.Count < 1 || c.Count > MaxCaptureCount:
		return fmt.Errorf("a capture takes from 1 to %d packets", MaxCaptureCount)
	case c.Duration <= 0 || c.Duration > MaxCaptureTime:
		return fmt.Errorf("a capture needs a duration of at most %s", MaxCaptureTime)
	case c.SnapLength < 1 || c.SnapLength > MaxSnapLength:
		return fmt.Errorf("a capture keeps from 1 to %d bytes of each packet", MaxSnapLength)
	}
	return c.Hop.validate()
}
