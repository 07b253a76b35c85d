// Package packet has the headers that mvdp reads and writes: as Headers for steering, and as layers for
// gopacket's parser and serializer.
//
// It stands in for gopacket's own package layers, which fills two tables of 65,536 entries when a program starts.
// Each NF of the embedded platform is a process, and would pay for them in resident memory. Only tests import it.
package packet

import (
	"cmp"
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

// Ethernet is read with up to two VLAN tags. It is written for IPv4, with its addresses left to the sender.
type Ethernet struct{ payload }

// CanDecode implements gopacket.DecodingLayer.
func (*Ethernet) CanDecode() gopacket.LayerClass { return LayerEthernet }

// LayerType implements gopacket.SerializableLayer.
func (*Ethernet) LayerType() gopacket.LayerType { return LayerEthernet }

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

// SerializeTo pads the frame to Ethernet's least size.
func (*Ethernet) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	const leastPayload = 46
	padding, err := b.AppendBytes(max(0, leastPayload-len(b.Bytes())))
	clear(padding)
	return cmp.Or(err, prepend(b, []byte{12: typeIPv4 >> 8, 13: 0}))
}

// IPv4 is written with a TTL of 64, and with its length and checksum filled in.
type IPv4 struct {
	payload
	Protocol            uint8
	Source, Destination [4]byte
}

// CanDecode implements gopacket.DecodingLayer.
func (*IPv4) CanDecode() gopacket.LayerClass { return LayerIPv4 }

// LayerType implements gopacket.SerializableLayer.
func (*IPv4) LayerType() gopacket.LayerType { return LayerIPv4 }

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

// SerializeTo implements gopacket.SerializableLayer.
func (ip *IPv4) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	header := append(append([]byte{0: 0x45, 8: 64, 9: ip.Protocol, 19: 0}[:12], ip.Source[:]...), ip.Destination[:]...)
	network.PutUint16(header[2:], uint16(IPv4Size+len(b.Bytes())))
	network.PutUint16(header[10:], checksum(0, header))
	return prepend(b, header)
}

// Ports is the start of a TCP or UDP header. It is written as the whole header, for TCP that of a bare ACK.
type Ports struct {
	payload
	Source, Destination uint16
	// IP is needed only for writing.
	IP *IPv4
}

// CanDecode implements gopacket.DecodingLayer.
func (*Ports) CanDecode() gopacket.LayerClass { return LayerPorts }

// LayerType implements gopacket.SerializableLayer.
func (*Ports) LayerType() gopacket.LayerType { return LayerPorts }

// DecodeFromBytes implements gopacket.DecodingLayer.
func (p *Ports) DecodeFromBytes(data []byte, _ gopacket.DecodeFeedback) error {
	if len(data) < 4 {
		return errMalformed
	}
	p.Source, p.Destination = network.Uint16(data), network.Uint16(data[2:])
	return nil
}

// SerializeTo implements gopacket.SerializableLayer.
func (p *Ports) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	header, sumAt := []byte{12: 5 << 4, 13: 0x10, 19: 0}, 16 // five words long, with the ACK flag
	if p.IP.Protocol == protocolUDP {
		header, sumAt = header[:8], 6
		network.PutUint16(header[4:], uint16(len(header)+len(b.Bytes())))
	}
	network.PutUint32(header, uint32(p.Source)<<16|uint32(p.Destination))
	sum := checksum(int(p.IP.Protocol)+len(header)+len(b.Bytes()), p.IP.Source[:], p.IP.Destination[:], header, b.Bytes())
	if sum == 0 && p.IP.Protocol == protocolUDP {
		sum = 0xffff // to UDP, 0 means that there is no checksum
	}
	network.PutUint16(header[sumAt:], sum)
	return prepend(b, header)
}

func prepend(b gopacket.SerializeBuffer, header []byte) error {
	room, err := b.PrependBytes(len(header))
	copy(room, header)
	return err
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
