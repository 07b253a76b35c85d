package route

import "mvdp/nfvm/steering"

// Drop is why steering discarded a packet. Its number is an index in the counters file, so new ones go last.
type Drop uint8

// The reasons. The steering process gives those from NFDown to SocketFull, and the Router the rest.
const (
	Malformed Drop = iota
	Unmatched
	NoRoute
	UnknownService
	TTLExpired
	// NFDown is for a packet whose VNF is not running, or ended while holding it.
	NFDown
	// NFFull is for a packet whose VNF has fallen too far behind.
	NFFull
	SendFailed
	// SocketFull is for what the kernel dropped before steering could read it.
	SocketFull
	OrphanFragment
	NoSender
	// NFFiltered is for a packet that its VNF chose not to pass on.
	NFFiltered
	// Reasons counts the reasons.
	Reasons
)

var dropNames = [Reasons]string{
	steering.DropMalformed, steering.DropUnmatched, steering.DropNoRoute, steering.DropUnknownService, steering.DropTTLExpired,
	steering.DropNFDown, steering.DropNFFull, "send-failed", "socket-full", steering.DropOrphanFragment, steering.DropNoSender,
	steering.DropNFFiltered,
}

func (d Drop) String() string { return dropNames[d] }
