// Package packet has the headers that mvdp reads and writes: as Headers for steering, and as layers for
// gopacket's parser.
//
// It stands in for gopacket's own package layers, which fills two tables of 65,536 entries when a program starts.
// Each NF of the embedded platform is a process, and would pay for them in resident memory. Only tests import it.
package packet

import (
	"encoding/binary"
	"errors"

	"github.com/google/gopacket"
)

// The layers. gopacket leaves the numbers from 1000 to its users.
const (
	LayerEthernet gopacket.LayerType = 1000 + iota
	LayerIPv4
	LayerPorts
)

// The sizes of headers without tags or options.
const (
	EthernetSize = 14
	IPv4Size     = 20
)

const (
	typeIPv4, typeVLAN, typeOuterVLAN = 0x0800, 0x8100, 0x88a8
	protocolTCP, protocolUDP          = 6, 17
)

var (
	errMalformed = errors.New("a header is malformed or cut short")
	network      = binary.BigEndian
)

// payload is what follows a decoded header.
type payload struct {
	data []byte
	next gopacket.LayerType
}

// LayerPayload implements gopacket.DecodingLayer.
func (p *payload) LayerPayload() []byte { return p.data }

// NextLayerType is gopacket.LayerTypePayload where this package has no layer for what follows.
func (p *payload) NextLayerType() gopacket.LayerType { return max(p.next, gopacket.LayerTypePayload) }

// Ethernet is read with up to two VLAN tags.
type Ethernet struct{ payload }

// CanDecode implements gopacket.DecodingLayer.
func (*Ethernet) CanDecode() gopacket.LayerClass { return LayerEthernet }

// DecodeFromBytes implements gopacket.DecodingLayer.
func (e *Ethernet) DecodeFromBytes(data []byte, _ gopacket.DecodeFeedback) error {
	size, etherType := linkHeader(data)
	if size == 0 {
		return errMalformed
	}
	if e.payload = (payload{data: data[size:]}); etherType == typeIPv4 {
		e.next = LayerIPv4
	}
	return nil
}

// IPv4 is a header of that version.
type IPv4 struct {
	payload
	Protocol            uint8
	Source, Destination [4]byte
}

// CanDecode implements gopacket.DecodingLayer.
func (*IPv4) CanDecode() gopacket.LayerClass { return LayerIPv4 }

// DecodeFromBytes finds Ports after the header of TCP or UDP, in any fragment that is the first.
func (ip *IPv4) DecodeFromBytes(data []byte, _ gopacket.DecodeFeedback) error {
	const fragmentOffset = 0x1fff
	rest, ok := ipv4Payload(data)
	if !ok {
		return errMalformed
	}
	ip.Protocol, ip.Source, ip.Destination = data[9], [4]byte(data[12:]), [4]byte(data[16:])
	ip.payload = payload{data: rest}
	if (ip.Protocol == protocolTCP || ip.Protocol == protocolUDP) && network.Uint16(data[6:])&fragmentOffset == 0 {
		ip.next = LayerPorts
	}
	return nil
}

// Ports is the start of a TCP or UDP header.
type Ports struct {
	payload
	Source, Destination uint16
}

// CanDecode implements gopacket.DecodingLayer.
func (*Ports) CanDecode() gopacket.LayerClass { return LayerPorts }

// DecodeFromBytes implements gopacket.DecodingLayer.
func (p *Ports) DecodeFromBytes(data []byte, _ gopacket.DecodeFeedback) error {
	if len(data) < 4 {
		return errMalformed
	}
	p.Source, p.Destination = network.Uint16(data), network.Uint16(data[2:])
	return nil
}

// checksum is that of RFC 1071, starting from sum. Only the last part may have an odd length.
func checksum(sum int, parts ...[]byte) uint16 {
	for _, part := range parts {
		for ; len(part) >= 2; part = part[2:] {
			sum += int(network.Uint16(part))
		}
		if len(part) == 1 {
			sum += int(part[0]) << 8
		}
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum)
}
