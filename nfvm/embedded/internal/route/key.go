package route

import (
	"encoding/binary"

	"mvdp/nfvm/steering"
)

// key is the fields of a packet that a match can test.
type key [fields]uint32

const (
	fieldProtocol = iota
	fieldSource
	fieldDestination
	fieldSourcePort
	fieldDestinationPort
	fields
)

// noPort stands for the ports of a packet that shows none. Only a match without ports reaches it.
const noPort = 1 << 16

const (
	ethernetSize = 14
	vlanSize     = 4
	maxVLANs     = 2
	ipv4Size     = 20
	portsSize    = 4

	typeIPv4      = 0x0800
	typeVLAN      = 0x8100
	typeOuterVLAN = 0x88a8

	fragmentOffset = 0x1fff
)

// keyOf reads an Ethernet frame. If it has no key, the Drop says why.
func keyOf(frame []byte) (key, Drop, bool) {
	if len(frame) < ethernetSize {
		return key{}, Malformed, false
	}
	etherType, payload := binary.BigEndian.Uint16(frame[12:]), frame[ethernetSize:]
	for tags := 0; tags < maxVLANs && (etherType == typeVLAN || etherType == typeOuterVLAN); tags++ {
		if len(payload) < vlanSize {
			return key{}, Malformed, false
		}
		etherType, payload = binary.BigEndian.Uint16(payload[2:]), payload[vlanSize:]
	}
	if etherType != typeIPv4 {
		return key{}, Unmatched, false
	}
	k, ok := keyOfIPv4(payload)
	return k, Malformed, ok
}

func keyOfIPv4(ip []byte) (key, bool) {
	if len(ip) < ipv4Size || ip[0]>>4 != 4 {
		return key{}, false
	}
	headerSize, totalSize := int(ip[0]&0x0f)*4, int(binary.BigEndian.Uint16(ip[2:]))
	if headerSize < ipv4Size || totalSize < headerSize || totalSize > len(ip) {
		return key{}, false
	}
	protocol := ip[9]
	k := key{uint32(protocol), binary.BigEndian.Uint32(ip[12:]), binary.BigEndian.Uint32(ip[16:]), noPort, noPort}
	if protocol != steering.TCP && protocol != steering.UDP || binary.BigEndian.Uint16(ip[6:])&fragmentOffset != 0 {
		return k, true
	}
	if totalSize < headerSize+portsSize {
		return key{}, false
	}
	k[fieldSourcePort] = uint32(binary.BigEndian.Uint16(ip[headerSize:]))
	k[fieldDestinationPort] = uint32(binary.BigEndian.Uint16(ip[headerSize+2:]))
	return k, true
}
