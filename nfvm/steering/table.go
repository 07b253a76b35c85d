// Package steering describes how a server's steering process moves packets
// along chains. The controller computes a Table, the agent stores it, and both
// platforms carry it out with the same meaning.
//
// A packet on a chain is at a Hop: its flow's path, its direction, and a position. Positions
// count up along a new chain, but are only labels: a VNF keeps its own when others are
// inserted or removed, and the routes alone give the order. A packet gets a hop in one of three ways:
//
//   - a sender's frame that a Classifier matches is at position 0 of that path;
//   - a packet from another server brings its hop, in NSH or in its destination MAC (see Carriage);
//   - a packet that a local VNF hands back is one position past that VNF's Service, in the direction
//     in which it went in. One that the VNF has made itself counts as going forward.
//
// The Route for the hop then says where it goes. Anything else is dropped, and counted under its reason.
//
// Every field that came after the first release is left out of the JSON while it is unused,
// and has a capability: see Table.Needs.
package steering

import "net/netip"

const (
	// ServiceID is the steering process's own service ID, to which every NF hands its packets.
	ServiceID = 1
	// MaxPath is the largest path identifier that NSH can carry. Paths count from 1.
	MaxPath = 1<<24 - 1
	// MaxChain is the longest chain whose service index stays above zero.
	MaxChain = 254
	// MaxReplica is the largest Route.Replica.
	MaxReplica = 255
)

// Table is everything that one server's steering process knows.
type Table struct {
	Classifiers []Classifier `json:"classifiers,omitempty"`
	Services    []Service    `json:"services,omitempty"`
	Routes      []Route      `json:"routes,omitempty"`
	// Carriage is how this server sends packets to others. It is empty for NSH.
	Carriage Carriage `json:"carriage,omitempty"`
	// Entries are the addresses, beside the server's own, to which senders can send.
	Entries []Entry `json:"entries,omitempty"`
	// Witnesses are data addresses to probe beside those that the routes lead to.
	Witnesses []string `json:"witnesses,omitempty"`
}

// Hop is a place on a chain: before its first VNF, or after one of them.
type Hop struct {
	Path     uint32 `json:"path"`
	Position int    `json:"position"`
	// Reply marks the hops of a symmetric flow's replies, which have routes of their own.
	Reply bool `json:"reply,omitempty"`
}

// replyBit tells the service path identifier of a flow's replies from the flow's own.
const replyBit = 1 << 23

// Label returns the hop as NSH carries it: a service path identifier of 24 bits, and a service index of
// 255 minus the position. The identifier is the path, for replies with its highest bit inverted.
func (h Hop) Label() uint32 {
	identifier := h.Path
	if h.Reply {
		identifier ^= replyBit
	}
	return identifier<<8 | uint32(uint8(255-h.Position))
}

// Classifier admits packets at one of a flow's ingress servers. A flow with a list of ports has one for each range.
//
// Of those that match a packet, the one with the highest Priority takes it. Those of one
// priority do not overlap, so their order means nothing.
type Classifier struct {
	Match Match  `json:"match"`
	Path  uint32 `json:"path"`
	// Reply admits the packets as the path's replies.
	Reply    bool  `json:"reply,omitempty"`
	Priority int32 `json:"priority,omitempty"`
}

// Hop returns where the packets that it admits are.
func (c Classifier) Hop() Hop { return Hop{Path: c.Path, Reply: c.Reply} }

// Service gives a local VNF its path and position. While a VNF is being replaced, two may have the same.
// It serves both directions, so its Reply is false.
type Service struct {
	ID int `json:"id"`
	Hop
}

// After returns the hop of a packet that the VNF hands back.
func (s Service) After(reply bool) Hop {
	return Hop{Path: s.Path, Position: s.Position + 1, Reply: reply}
}

// Route sends the packets at a hop onwards. Exactly one of Local, Remote and Exit is set.
//
// A hop that leads to replicas has one route for each. Every server on the way, the one that receives
// a packet too, chooses among all its routes for the hop by the packet and their Replica alone: see Choose.
type Route struct {
	Hop
	// Replica tells the routes of one hop apart. A replica has the same number on every server and in both directions.
	Replica int `json:"replica,omitempty"`
	// Local is the service ID of a VNF on this server.
	Local int `json:"local,omitempty"`
	// Remote is another server's data address: ip:port on the embedded platform, a MAC on OpenNetVM.
	Remote string `json:"remote,omitempty"`
	// KeepSender, with Remote and CarriageMAC, has the next server told the frames' source MAC, which
	// they would lose: see ControlSender. A flow needs it on all its forward routes if an Exit of it has no MAC.
	KeepSender bool `json:"keep_sender,omitempty"`
	// Exit ends the chain on this server.
	Exit *Exit `json:"exit,omitempty"`
}

// Exit says where a packet goes after its last VNF. Each platform reads its own
// fields, so one deployment file serves both.
//
// Where the platform's field is empty, a reply goes back to the flow's sender, which must have been learned.
// So such an exit belongs on the flow's ingress. There, steering remembers where each source IP address's
// packets came from, in a bounded cache, and looks up the reply's destination. Failing that it takes the
// path's latest sender: one admitted here, or on OpenNetVM also one named by a ControlSender. Failing that too, it
// drops the reply, unless the embedded platform has a default exit.
type Exit struct {
	// Address receives the packet, still in VXLAN-GPE and NSH, on the embedded
	// platform. Without it a forward packet is counted as delivered and discarded.
	// With MAC as well, on a server that routes the flow's replies, it is an ordinary host, and gets plain VXLAN.
	Address netip.AddrPort `json:"address,omitzero"`
	// MAC becomes the frame's destination on OpenNetVM. Without it a forward frame goes back to its source MAC.
	// Either way the server's data address becomes its source.
	MAC string `json:"mac,omitempty"`
	// Port is the DPDK port by which the frame leaves on OpenNetVM.
	Port int `json:"port,omitempty"`
}

// Entry is an address at which flows enter, whichever server is their ingress.
// A frame for it is classified like one for the server's own address.
type Entry struct {
	// MAC is announced, so a server takes it over by listing it.
	MAC MAC `json:"mac"`
	// IPs are the addresses for which ARP requests and neighbour solicitations are answered with MAC.
	IPs []netip.Addr `json:"ips,omitempty"`
	// Standby takes the frames that come, but announces and answers nothing. It is for the
	// server that gives an entry up, until the switches have learned its successor.
	Standby bool `json:"standby,omitempty"`
}
