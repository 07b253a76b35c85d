// Package steering describes how a server's steering process moves packets
// along chains. The controller computes a Table, the agent stores it, and both
// platforms carry it out with the same meaning.
//
// A packet on a chain is at a Hop: its flow's path, and a position on it. Positions
// count up along a new chain, but are only labels: a VNF keeps its own when others are
// inserted or removed, and the routes alone give the order. A packet gets a hop in one of three ways:
//
//   - a plain frame that a Classifier matches is at position 0 of that path;
//   - a packet from another server carries its hop in NSH, as the service path
//     identifier and a service index of 255 minus the position;
//   - a packet that a local VNF hands back is one position past that VNF's Service.
//
// The Route for the hop then says where it goes. Anything else is dropped and counted.
package steering

import "net/netip"

const (
	// ServiceID is the steering process's own service ID, to which every NF hands its packets.
	ServiceID = 1
	// MaxPath is the largest path identifier that NSH can carry. Paths count from 1.
	MaxPath = 1<<24 - 1
	// MaxChain is the longest chain whose service index stays above zero.
	MaxChain = 254
)

// Table is everything that one server's steering process knows.
type Table struct {
	Classifiers []Classifier `json:"classifiers,omitempty"`
	Services    []Service    `json:"services,omitempty"`
	Routes      []Route      `json:"routes,omitempty"`
}

// Hop is a place on a chain: before its first VNF, or after one of them.
type Hop struct {
	Path     uint32 `json:"path"`
	Position int    `json:"position"`
}

// Classifier admits a flow's packets at one of its ingress servers.
// The matches of one table do not overlap, so their order means nothing.
type Classifier struct {
	Match Match  `json:"match"`
	Path  uint32 `json:"path"`
}

// Service gives a local VNF its path and position. While a VNF is being replaced, two may have the same.
type Service struct {
	ID int `json:"id"`
	Hop
}

// Route sends the packets at a hop onwards. Exactly one of Local, Remote and Exit is set.
type Route struct {
	Hop
	// Local is the service ID of a VNF on this server.
	Local int `json:"local,omitempty"`
	// Remote is another server's data address: ip:port on the embedded platform, a MAC on OpenNetVM.
	Remote string `json:"remote,omitempty"`
	// Exit ends the chain on this server.
	Exit *Exit `json:"exit,omitempty"`
}

// Exit says where a packet goes after its last VNF. Each platform reads its own
// fields, so one deployment file serves both.
type Exit struct {
	// Address receives the packet, still in VXLAN-GPE and NSH, on the embedded
	// platform. Without it the packet is counted as delivered and discarded.
	Address netip.AddrPort `json:"address,omitzero"`
	// MAC becomes the frame's destination on OpenNetVM. Without it the frame goes back to its source MAC.
	MAC string `json:"mac,omitempty"`
	// Port is the DPDK port by which the frame leaves on OpenNetVM.
	Port int `json:"port,omitempty"`
}
