// Package fivetuple treats a packet's protocol, addresses and ports as a point
// in five dimensions, and a match on them as a box.
package fivetuple

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
)

// Key is a packet's fields. Those in which matches most often differ come first.
type Key [5]uint32

// NoPort stands for the ports of a packet that shows none. Only a box that is open to every port contains it.
const NoPort = 1 << 16

// KeyOf returns the key of an IPv4 packet.
func KeyOf(protocol uint8, source, destination [4]byte, sourcePort, destinationPort uint32) Key {
	return Key{binary.BigEndian.Uint32(destination[:]), binary.BigEndian.Uint32(source[:]), destinationPort, sourcePort, uint32(protocol)}
}

// Box is a range of values in each field, both ends included.
type Box struct{ Low, High Key }

// Ports is a range of ports, both ends included.
type Ports struct{ First, Last uint16 }

// BoxOf returns the box of a match. A zero argument matches anything.
func BoxOf(protocol uint8, source, destination netip.Prefix, sourcePorts, destinationPorts Ports) (b Box) {
	b.High = Key{math.MaxUint32, math.MaxUint32, NoPort, NoPort, math.MaxUint8}
	for i, prefix := range [2]netip.Prefix{destination, source} {
		if prefix.Addr().Is4() {
			b.Low[i] = binary.BigEndian.Uint32(prefix.Masked().Addr().AsSlice())
			b.High[i] = b.Low[i] | math.MaxUint32>>prefix.Bits()
		}
	}
	for i, ports := range [3]Ports{destinationPorts, sourcePorts, {uint16(protocol), uint16(protocol)}} {
		if ports != (Ports{}) {
			b.Low[2+i], b.High[2+i] = uint32(ports.First), uint32(ports.Last)
		}
	}
	return b
}

// Contains reports whether a key is in the box.
func (b *Box) Contains(k *Key) bool {
	for i, value := range k {
		if value < b.Low[i] || value > b.High[i] {
			return false
		}
	}
	return true
}

// Overlaps reports whether some key is in both boxes.
func (b *Box) Overlaps(other *Box) bool {
	for i := range b.Low {
		if b.Low[i] > other.High[i] || other.Low[i] > b.High[i] {
			return false
		}
	}
	return true
}

// Protocols holds the IP protocols that can be given by name.
var Protocols = map[string]uint8{"ip": 0, "icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "sctp": 132}

// ProtocolName returns a protocol's name, or else its number.
func ProtocolName(protocol uint8) string {
	for name, number := range Protocols {
		if number == protocol {
			return name
		}
	}
	return fmt.Sprint(protocol)
}
