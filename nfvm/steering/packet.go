package steering

import "net/netip"

// Packet is what a Match tests of an IP packet.
type Packet struct {
	Protocol                    uint8
	Source, Destination         netip.Addr
	SourcePort, DestinationPort uint16
	// VLAN is the ID in the outermost tag, or 0.
	VLAN uint16
}

// Reversed returns a reply to the packet.
func (p Packet) Reversed() Packet {
	p.Source, p.Destination = p.Destination, p.Source
	p.SourcePort, p.DestinationPort = p.DestinationPort, p.SourcePort
	return p
}
