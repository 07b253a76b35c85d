package steering

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"mvdp/internal/packet"
)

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

// String gives the packet as "udp 10.0.0.1:4000 > 10.1.0.1:53".
func (p Packet) String() string {
	text := fmt.Sprintf("%s > %s", p.Source, p.Destination)
	if hasPorts(p.Protocol) {
		text = fmt.Sprintf("%s > %s", netip.AddrPortFrom(p.Source, p.SourcePort), netip.AddrPortFrom(p.Destination, p.DestinationPort))
	}
	return vlanPrefix(p.VLAN) + packet.ProtocolName(p.Protocol) + " " + text
}

func vlanPrefix(vlan uint16) string {
	if vlan == 0 {
		return ""
	}
	return fmt.Sprintf("vlan %d ", vlan)
}

func (p Packet) headers() *packet.Headers {
	h := &packet.Headers{
		Protocol: p.Protocol, VLAN: p.VLAN, IPv6: p.Source.Is6(), Source: packet.AddressOf(p.Source), Destination: packet.AddressOf(p.Destination),
	}
	if h.HasPorts() {
		h.SourcePort, h.DestinationPort = p.SourcePort, p.DestinationPort
	}
	return h
}

// Trace returns the packet as a trace packet, with zero MACs.
func (p Packet) Trace(id uint64) ([]byte, error) {
	switch {
	case !p.Source.IsValid() || p.Source.BitLen() != p.Destination.BitLen():
		return nil, errors.New("a packet needs a source and a destination of the same IP version")
	case p.VLAN > MaxVLAN:
		return nil, errVLAN
	}
	return p.headers().Frame(TraceSize, binary.BigEndian.AppendUint64([]byte(traceMark), id)), nil
}

// Packet reads a frame's headers, if it is well-formed IP. What was not kept of it counts as zeros.
func (f Frame) Packet() (p Packet, ok bool) {
	whole := make([]byte, min(max(f.Length, 0), MaxSnapLength))
	copy(whole, f.Data)
	var h packet.Headers
	if h.Read(whole) != packet.IP {
		return Packet{}, false
	}
	return Packet{h.Protocol, h.Source.IP(h.IPv6), h.Destination.IP(h.IPv6), h.SourcePort, h.DestinationPort, h.VLAN}, true
}
