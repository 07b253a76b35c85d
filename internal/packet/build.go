package packet

import (
	"cmp"
	"net/netip"
)

// AddressOf converts an address of either version.
func AddressOf(ip netip.Addr) Address {
	bytes := ip.As16()
	if ip.Is4() {
		return Address{Low: uint64(network.Uint32(bytes[12:]))}
	}
	return Address{network.Uint64(bytes[:]), network.Uint64(bytes[8:])}
}

// IP converts the address back.
func (a Address) IP(ipv6 bool) netip.Addr {
	bytes := [16]byte(network.AppendUint64(network.AppendUint64(make([]byte, 0, 16), a.High), a.Low))
	if ipv6 {
		return netip.AddrFrom16(bytes)
	}
	return netip.AddrFrom4([4]byte(bytes[12:]))
}

// Size is the room that Frame needs ahead of its tail.
func (h *Headers) Size() int {
	const udpSize, tcpSize, icmpSize = 8, 20, 8
	size := EthernetSize + IPv4Size
	if h.IPv6 {
		size = EthernetSize + ipv6Size
	}
	if h.VLAN != 0 {
		size += tagSize
	}
	switch h.Protocol {
	case protocolUDP:
		size += udpSize
	case protocolTCP:
		size += tcpSize
	case protocolICMP, protocolICMPv6:
		size += icmpSize
	}
	return size
}

// Frame returns an unfragmented frame of some size, with zero MACs and valid checksums, that ends with tail.
// TCP gets the header of a bare ACK, and ICMP that of an echo request. The size must leave room for all that.
func (h *Headers) Frame(size int, tail []byte) []byte {
	const hopLimit = 64
	frame := make([]byte, EthernetSize-2, size)
	if h.VLAN != 0 {
		frame = network.AppendUint16(network.AppendUint16(frame, typeVLAN), h.VLAN)
	}
	etherType, headerSize := uint16(typeIPv4), IPv4Size
	if h.IPv6 {
		etherType, headerSize = typeIPv6, ipv6Size
	}
	frame = network.AppendUint16(frame, etherType)
	ip, payload := frame[len(frame):][:headerSize], frame[len(frame)+headerSize:size]
	copy(payload[len(payload)-len(tail):], tail)
	addresses := append(h.Source.IP(h.IPv6).AsSlice(), h.Destination.IP(h.IPv6).AsSlice()...)
	copy(ip[headerSize-len(addresses):], addresses)
	if h.IPv6 {
		ip[0], ip[6], ip[7] = 0x60, h.Protocol, hopLimit
		network.PutUint16(ip[4:], uint16(len(payload)))
	} else {
		ip[0], ip[8], ip[9] = 0x45, hopLimit, h.Protocol
		network.PutUint16(ip[2:], uint16(headerSize+len(payload)))
		network.PutUint16(ip[10:], checksum(0, ip))
	}
	h.writeTransport(payload, addresses)
	return frame[:size]
}

func (h *Headers) writeTransport(payload, addresses []byte) {
	const echoRequest, echoRequestV6 = 8, 128
	if h.HasPorts() {
		network.PutUint32(payload, uint32(h.SourcePort)<<16|uint32(h.DestinationPort))
	}
	sum := func() uint16 { return checksum(int(h.Protocol)+len(payload), addresses, payload) }
	switch h.Protocol {
	case protocolUDP:
		network.PutUint16(payload[4:], uint16(len(payload)))
		network.PutUint16(payload[6:], cmp.Or(sum(), 0xffff)) // to UDP, 0 means that there is no checksum
	case protocolTCP:
		payload[12], payload[13] = 5<<4, 0x10
		network.PutUint16(payload[16:], sum())
	case protocolICMP:
		payload[0] = echoRequest
		network.PutUint16(payload[2:], checksum(0, payload))
	case protocolICMPv6:
		payload[0] = echoRequestV6
		network.PutUint16(payload[2:], sum())
	}
}
