package route

import (
	"net/netip"

	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// Action is what becomes of a packet.
type Action uint8

// The actions.
const (
	Discard Action = iota
	// Local hands the packet to a VNF on this server.
	Local
	// Remote sends it to another server.
	Remote
	// Exit ends its chain.
	Exit
	// Answer sends a frame of steering's own in place of one that was meant for steering, and Ignore sends none.
	Answer
	Ignore
)

// Verdict is the decision on one packet.
type Verdict struct {
	Action Action
	// Reason goes with Discard, and Service with Local.
	Reason  Drop
	Service int
	// Hop is where the packet was, or zero. Path is nil unless the packet counts for one.
	Hop  steering.Hop
	Path *Path
	// Trace marks a trace packet.
	Trace bool
	// Frame is the packet as it goes on, or as it was dropped. It shares the input's memory, whose MACs may have changed.
	Frame []byte
	// Header goes before the frame, after VXLAN-GPE, unless Tunnel takes the place of both.
	Header nsh.Header
	Tunnel []byte
	// To is the next server, or the exit's address if it has one.
	To netip.AddrPort
	// Returns means that To is where a datagram came from, which expects its answer from the data address.
	Returns bool
	// Ahead, if set, is a datagram that must reach To first.
	Ahead []byte
}

// ControlDatagram returns a control frame as it travels between embedded servers.
func ControlDatagram(c steering.Control) []byte {
	return c.Append(nsh.AppendGPE(nil, nsh.PayloadEthernet))
}
