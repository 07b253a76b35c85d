package steering

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"mvdp/internal/fivetuple"
)

// The IP protocols whose ports a Match can test.
const (
	TCP = 6
	UDP = 17
)

// Match selects IPv4 packets. A zero field matches anything.
// Ports can be set only with TCP or UDP, and never match a fragment other than the first.
type Match struct {
	Protocol         uint8        `json:"protocol,omitempty"`
	Source           netip.Prefix `json:"source,omitzero"`
	Destination      netip.Prefix `json:"destination,omitzero"`
	SourcePorts      PortRange    `json:"source_ports,omitzero"`
	DestinationPorts PortRange    `json:"destination_ports,omitzero"`
}

// PortRange holds the ports from First to Last, both included. The zero value holds every port.
type PortRange struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

// DefaultMatch returns the packets of a flow that does not say which are its
// own: one UDP five-tuple in 198.18.0.0/15, the range set aside for benchmarks.
// It depends on the name alone, so a sender needs only the deployment file, and
// editing other flows never changes it.
func DefaultMatch(flow string) Match {
	sum := sha256.Sum256([]byte(flow))
	host := func(network byte, bits []byte) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, network, bits[0], bits[1]}), 32)
	}
	dynamicPort := func(bits []byte) PortRange {
		port := binary.BigEndian.Uint16(bits) | 0xc000
		return PortRange{First: port, Last: port}
	}
	return Match{
		Protocol:         UDP,
		Source:           host(18, sum[0:2]),
		Destination:      host(19, sum[2:4]),
		SourcePorts:      dynamicPort(sum[4:6]),
		DestinationPorts: dynamicPort(sum[6:8]),
	}
}

// Packet is the five-tuple of an IPv4 packet.
type Packet struct {
	Protocol                    uint8
	Source, Destination         netip.Addr
	SourcePort, DestinationPort uint16
}

func (m Match) box() fivetuple.Box {
	return fivetuple.BoxOf(m.Protocol, m.Source, m.Destination, fivetuple.Ports(m.SourcePorts), fivetuple.Ports(m.DestinationPorts))
}

// Overlaps reports whether some packet matches both.
func (m Match) Overlaps(other Match) bool { return new(m.box()).Overlaps(new(other.box())) }

// Contains reports whether a packet matches.
func (m Match) Contains(p Packet) bool {
	return p.Source.Is4() && p.Destination.Is4() && new(m.box()).Contains(
		new(fivetuple.KeyOf(p.Protocol, p.Source.As4(), p.Destination.As4(), uint32(p.SourcePort), uint32(p.DestinationPort))))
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
	return fmt.Sprintf("%s %s > %s", fivetuple.ProtocolName(m.Protocol), end(m.Source, m.SourcePorts), end(m.Destination, m.DestinationPorts))
}
