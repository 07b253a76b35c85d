package packet

// Address is an IPv6 address as two big-endian halves, or 0 and an IPv4 address.
type Address struct{ High, Low uint64 }

// Fragment says which part of its datagram a packet is.
type Fragment uint8

// The parts.
const (
	Whole Fragment = iota
	FirstFragment
	LaterFragment
)

// Kind is what Headers.Read found in a frame.
type Kind uint8

// The kinds of frame.
const (
	Malformed Kind = iota
	NotIP
	IP
)

// MaxExtensionHeaders bounds the work on one IPv6 packet.
const MaxExtensionHeaders = 8

const (
	typeARP, typeIPv6 = 0x0806, 0x86dd
	tagSize, mostTags = 4, 2
	ipv6Size          = 40
	portsSize         = 4

	protocolICMP, protocolICMPv6 = 1, 58
	// IPv6's extension headers.
	hopByHop, routing, fragmentHeader, authentication, destinationOptions = 0, 43, 44, 51, 60
)

// Headers is all that steering reads of a frame.
type Headers struct {
	Source, Destination Address
	// ID identifies the datagram of a fragment.
	ID uint32
	// The ports are 0 without TCP or UDP, and in a later fragment.
	SourcePort, DestinationPort uint16
	// VLAN is the ID in the outermost tag, or 0.
	VLAN     uint16
	Protocol uint8
	IPv6     bool
	Fragment Fragment
}

// HasPorts reports whether the protocol is TCP or UDP.
func (h *Headers) HasPorts() bool { return h.Protocol == protocolTCP || h.Protocol == protocolUDP }

// Read fills in the headers of a frame, which mean something only if it is IP. It is on every
// packet's path, so it reads the layers in one pass, where gopacket's parser would go through an interface for each.
func (h *Headers) Read(frame []byte) Kind {
	*h = Headers{}
	size, etherType := linkHeader(frame)
	if size > EthernetSize {
		h.VLAN = network.Uint16(frame[EthernetSize:]) & 0x0fff
	}
	switch {
	case etherType == typeIPv4:
		return h.readIPv4(frame[size:])
	case etherType == typeIPv6:
		return h.readIPv6(frame[size:])
	case size == 0:
		return Malformed
	}
	return NotIP
}

// IPPacket returns a frame without its Ethernet header, tags and padding, or nil if it is not IP or is cut short.
func IPPacket(frame []byte) []byte {
	start, etherType := linkHeader(frame)
	ip, size := frame[start:], 0
	switch {
	case etherType == typeIPv4 && len(ip) >= IPv4Size:
		size = int(network.Uint16(ip[2:]))
	case etherType == typeIPv6 && len(ip) >= ipv6Size:
		size = ipv6Size + int(network.Uint16(ip[4:]))
	}
	if size < IPv4Size || size > len(ip) {
		return nil
	}
	return ip[:size]
}

// linkHeader returns the size of the Ethernet header with up to two tags, and the type of what follows. Both are 0 if it is cut short.
func linkHeader(frame []byte) (size int, etherType uint16) {
	for size = EthernetSize; size <= len(frame); size += tagSize {
		etherType = network.Uint16(frame[size-2:])
		if etherType != typeVLAN && etherType != typeOuterVLAN || size == EthernetSize+mostTags*tagSize {
			return size, etherType
		}
	}
	return 0, 0
}

func (h *Headers) readIPv4(ip []byte) Kind {
	const moreFragments, offset = 0x2000, 0x1fff
	payload, ok := ipv4Payload(ip)
	if !ok {
		return Malformed
	}
	h.Protocol, h.Source.Low, h.Destination.Low = ip[9], uint64(network.Uint32(ip[12:])), uint64(network.Uint32(ip[16:]))
	if word := network.Uint16(ip[6:]); word&(moreFragments|offset) != 0 {
		h.ID, h.Fragment = uint32(network.Uint16(ip[4:])), FirstFragment
		if word&offset != 0 {
			h.Fragment = LaterFragment
			return IP
		}
	}
	return h.readPorts(payload)
}

func ipv4Payload(ip []byte) (payload []byte, ok bool) {
	if len(ip) < IPv4Size || ip[0]>>4 != 4 {
		return nil, false
	}
	headerSize, totalSize := int(ip[0]&0x0f)*4, int(network.Uint16(ip[2:]))
	if headerSize < IPv4Size || totalSize < headerSize || totalSize > len(ip) {
		return nil, false
	}
	return ip[headerSize:totalSize], true
}

func ipv6Payload(ip []byte) (payload []byte, ok bool) {
	if len(ip) < ipv6Size || ip[0]>>4 != 6 || ipv6Size+int(network.Uint16(ip[4:])) > len(ip) {
		return nil, false
	}
	return ip[ipv6Size:][:network.Uint16(ip[4:])], true
}

func (h *Headers) readIPv6(ip []byte) Kind {
	const moreFragments, offset, leastSize = 1, 0xfff8, 8
	rest, ok := ipv6Payload(ip)
	if !ok {
		return Malformed
	}
	h.IPv6, h.Protocol = true, ip[6]
	h.Source = Address{network.Uint64(ip[8:]), network.Uint64(ip[16:])}
	h.Destination = Address{network.Uint64(ip[24:]), network.Uint64(ip[32:])}
	for count := 0; isExtension(h.Protocol); count++ {
		if count == MaxExtensionHeaders || len(rest) < leastSize {
			return Malformed
		}
		size := (int(rest[1]) + 1) * 8
		switch h.Protocol {
		case authentication:
			size = (int(rest[1]) + 2) * 4
		case fragmentHeader:
			size = leastSize
			if word := network.Uint16(rest[2:]); word&offset != 0 {
				h.ID, h.Fragment, h.Protocol = network.Uint32(rest[4:]), LaterFragment, rest[0]
				return IP
			} else if word&moreFragments != 0 {
				h.ID, h.Fragment = network.Uint32(rest[4:]), FirstFragment
			}
		}
		if size > len(rest) {
			return Malformed
		}
		h.Protocol, rest = rest[0], rest[size:]
	}
	return h.readPorts(rest)
}

func isExtension(protocol uint8) bool {
	switch protocol {
	case hopByHop, routing, fragmentHeader, authentication, destinationOptions:
		return true
	}
	return false
}

func (h *Headers) readPorts(payload []byte) Kind {
	if h.HasPorts() {
		if len(payload) < portsSize {
			return Malformed
		}
		h.SourcePort, h.DestinationPort = network.Uint16(payload), network.Uint16(payload[2:])
	}
	return IP
}

// Hash is the same for a packet and its reply. steering.Packet.Bucket defines it.
func (h *Headers) Hash() uint64 {
	end := func(a Address, port uint16) uint64 { return Mix(a.High*0x9e3779b97f4a7c15 + a.Low + uint64(port)<<32) }
	return Mix(end(h.Source, h.SourcePort) + end(h.Destination, h.DestinationPort) + uint64(h.Protocol))
}

// Mix is SplitMix64's finalizer: a bijection in which every bit reaches every other.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
