package steering

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"
)

// Packet is the five-tuple of an IPv4 packet.
type Packet struct {
	Protocol                    uint8
	Source, Destination         netip.Addr
	SourcePort, DestinationPort uint16
}

// region is a match as a box: the least and the greatest value of each field.
type region struct {
	low, high [5]uint32
}

func (m Match) region() region {
	var r region
	r.low[0], r.high[0] = addressRange(m.Destination)
	r.low[1], r.high[1] = addressRange(m.Source)
	r.low[2], r.high[2] = m.DestinationPorts.bounds()
	r.low[3], r.high[3] = m.SourcePorts.bounds()
	r.low[4], r.high[4] = uint32(m.Protocol), uint32(m.Protocol)
	if m.Protocol == 0 {
		r.high[4] = math.MaxUint8
	}
	return r
}

func addressRange(prefix netip.Prefix) (low, high uint32) {
	if !prefix.Addr().Is4() {
		return 0, math.MaxUint32
	}
	address := prefix.Masked().Addr().As4()
	low = binary.BigEndian.Uint32(address[:])
	return low, low | math.MaxUint32>>prefix.Bits()
}

func (p PortRange) bounds() (low, high uint32) {
	if p == (PortRange{}) {
		return 0, math.MaxUint16
	}
	return uint32(p.First), uint32(p.Last)
}

func (r *region) meets(other *region) bool {
	for i := range r.low {
		if r.low[i] > other.high[i] || other.low[i] > r.high[i] {
			return false
		}
	}
	return true
}

// Overlaps reports whether some packet matches both.
func (m Match) Overlaps(other Match) bool {
	mine, theirs := m.region(), other.region()
	return mine.meets(&theirs)
}

// Contains reports whether a packet matches.
func (m Match) Contains(p Packet) bool {
	if !p.Source.Is4() || !p.Destination.Is4() {
		return false
	}
	source, _ := addressRange(netip.PrefixFrom(p.Source, 32))
	destination, _ := addressRange(netip.PrefixFrom(p.Destination, 32))
	fields := [5]uint32{destination, source, uint32(p.DestinationPort), uint32(p.SourcePort), uint32(p.Protocol)}
	mine := m.region()
	return mine.meets(&region{fields, fields})
}

// Sample returns a packet that matches, for a generator to send. Open fields
// become UDP, addresses in 198.18.0.0/15 and a dynamic port.
func (m Match) Sample() Packet {
	address := func(prefix netip.Prefix, open byte) netip.Addr {
		switch {
		case !prefix.IsValid() || prefix.Bits() == 0:
			return netip.AddrFrom4([4]byte{198, open, 0, 1})
		case prefix.IsSingleIP():
			return prefix.Addr()
		}
		return prefix.Masked().Addr().Next()
	}
	port := func(ports PortRange) uint16 {
		if ports == (PortRange{}) {
			return 0xc000
		}
		return ports.Last
	}
	sample := Packet{m.Protocol, address(m.Source, 18), address(m.Destination, 19), port(m.SourcePorts), port(m.DestinationPorts)}
	if sample.Protocol == 0 {
		sample.Protocol = UDP
	}
	return sample
}

// Validate returns what is wrong with a match.
func (m Match) Validate() error {
	for _, prefix := range []netip.Prefix{m.Source, m.Destination} {
		if prefix != (netip.Prefix{}) && (!prefix.Addr().Is4() || prefix != prefix.Masked()) {
			return fmt.Errorf("%s is not an IPv4 network", prefix)
		}
	}
	for _, ports := range []PortRange{m.SourcePorts, m.DestinationPorts} {
		switch {
		case ports.First > ports.Last:
			return fmt.Errorf("the ports %s run backwards", ports)
		case ports != PortRange{} && m.Protocol != TCP && m.Protocol != UDP:
			return errors.New("a match on ports needs the protocol tcp or udp")
		}
	}
	return nil
}

func (p PortRange) String() string {
	if p.First == p.Last {
		return fmt.Sprint(p.First)
	}
	return fmt.Sprintf("%d-%d", p.First, p.Last)
}

// String gives the match as "udp 10.0.0.0/24 > 10.1.0.1:80".
func (m Match) String() string {
	end := func(prefix netip.Prefix, ports PortRange) string {
		text := "any"
		if prefix.IsValid() {
			text = strings.TrimSuffix(prefix.String(), "/32")
		}
		if ports != (PortRange{}) {
			text += ":" + ports.String()
		}
		return text
	}
	return fmt.Sprintf("%s %s > %s", ProtocolName(m.Protocol), end(m.Source, m.SourcePorts), end(m.Destination, m.DestinationPorts))
}

// Protocols holds the IP protocols that can be given by name.
var Protocols = map[string]uint8{"ip": 0, "icmp": 1, "tcp": TCP, "udp": UDP, "gre": 47, "esp": 50, "sctp": 132}

// ProtocolName returns a protocol's name, or else its number.
func ProtocolName(protocol uint8) string {
	for name, number := range Protocols {
		if number == protocol {
			return name
		}
	}
	return fmt.Sprint(protocol)
}
