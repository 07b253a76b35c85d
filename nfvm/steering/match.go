package steering

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"mvdp/internal/classify"
	"mvdp/internal/packet"
)

// The IP protocols whose ports a Match can test.
const (
	TCP = 6
	UDP = 17
)

// MaxVLAN is the highest VLAN ID.
const MaxVLAN = 4094

var errVLAN = fmt.Errorf("a VLAN ID runs from 1 to %d", MaxVLAN)

// Match selects IP packets, behind up to two VLAN tags. A zero field matches anything.
// Its addresses give its IP version. Without any it selects IPv4, or with DualStack both.
//
// In IPv6 the protocol is what follows the extension headers: hop-by-hop, routing, fragment, authentication and
// destination options. A packet with more than MaxExtensionHeaders of them is malformed.
//
// A later fragment has the protocol and ports of its datagram's first, which steering remembers for at least
// FragmentLife, unless its table of fixed size needs the room. A datagram is known by its addresses, its
// identification, its VLAN and, in IPv4, its protocol. No fragment waits for its first. Without one it is dropped
// as an orphan if ports could decide its way: if the classifier that would take it, were ports ignored,
// tests ports, or if its hop has several routes and its protocol is TCP or UDP.
type Match struct {
	Protocol    uint8        `json:"protocol,omitempty"`
	Source      netip.Prefix `json:"source,omitzero"`
	Destination netip.Prefix `json:"destination,omitzero"`
	// Ports can be set only with TCP or UDP.
	SourcePorts      PortRange `json:"source_ports,omitzero"`
	DestinationPorts PortRange `json:"destination_ports,omitzero"`
	// VLAN is the ID in the outermost tag.
	VLAN      uint16 `json:"vlan,omitempty"`
	DualStack bool   `json:"dual_stack,omitempty"`
}

// The limits on reading a packet.
const (
	MaxExtensionHeaders = packet.MaxExtensionHeaders
	FragmentLife        = 2 * time.Second
)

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

// IPv4 reports whether the match selects packets of that version.
func (m Match) IPv4() bool { return !m.Source.Addr().Is6() && !m.Destination.Addr().Is6() }

// IPv6 reports whether the match selects packets of that version.
func (m Match) IPv6() bool { return m.DualStack || !m.IPv4() }

// Reversed returns the match of the replies.
func (m Match) Reversed() Match {
	m.Source, m.Destination = m.Destination, m.Source
	m.SourcePorts, m.DestinationPorts = m.DestinationPorts, m.SourcePorts
	return m
}

func (m Match) rule() classify.Rule {
	return classify.Rule{
		IPv4: m.IPv4(), IPv6: m.IPv6(), Protocol: m.Protocol, VLAN: m.VLAN, Source: m.Source, Destination: m.Destination,
		SourcePorts: classify.Ports(m.SourcePorts), DestinationPorts: classify.Ports(m.DestinationPorts),
	}
}

// Overlaps reports whether some packet matches both.
func (m Match) Overlaps(other Match) bool {
	networks := func(a, b netip.Prefix) bool { return !a.IsValid() || !b.IsValid() || a.Overlaps(b) }
	ports := func(a, b PortRange) bool { return a.open() || b.open() || a.First <= b.Last && b.First <= a.Last }
	return (m.Protocol == other.Protocol || m.Protocol == 0 || other.Protocol == 0) &&
		(m.VLAN == other.VLAN || m.VLAN == 0 || other.VLAN == 0) &&
		ports(m.SourcePorts, other.SourcePorts) && ports(m.DestinationPorts, other.DestinationPorts) &&
		networks(m.Source, other.Source) && networks(m.Destination, other.Destination) &&
		(m.IPv4() && other.IPv4() || m.IPv6() && other.IPv6())
}

// Contains reports whether a packet matches.
func (m Match) Contains(p Packet) bool {
	network := func(prefix netip.Prefix, address netip.Addr) bool {
		return !prefix.IsValid() || prefix.Contains(address)
	}
	port := func(ports PortRange, port uint16) bool {
		return ports.open() || ports.First <= port && port <= ports.Last
	}
	return (m.Protocol == 0 || m.Protocol == p.Protocol) && (m.VLAN == 0 || m.VLAN == p.VLAN) &&
		port(m.SourcePorts, p.SourcePort) && port(m.DestinationPorts, p.DestinationPort) &&
		network(m.Source, p.Source) && network(m.Destination, p.Destination) &&
		(m.IPv4() && p.Source.Is4() && p.Destination.Is4() || m.IPv6() && p.Source.Is6() && p.Destination.Is6())
}

// Sample returns a packet that matches, for a generator to send. Open fields become
// UDP, a dynamic port, and addresses set aside for benchmarks: in 198.18.0.0/15 or 2001:2::/48.
func (m Match) Sample() Packet {
	address := func(prefix netip.Prefix, open byte) netip.Addr {
		switch {
		case prefix.IsSingleIP():
			return prefix.Addr()
		case prefix.Bits() > 0:
			return prefix.Masked().Addr().Next()
		case m.IPv4():
			return netip.AddrFrom4([4]byte{198, open, 0, 1})
		}
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0, 2, 7: open, 15: 1})
	}
	port := func(ports PortRange) uint16 {
		if ports.open() {
			return 0xc000
		}
		return ports.Last
	}
	return Packet{
		Protocol: cmp.Or(m.Protocol, UDP), Source: address(m.Source, 18), Destination: address(m.Destination, 19),
		SourcePort: port(m.SourcePorts), DestinationPort: port(m.DestinationPorts), VLAN: m.VLAN,
	}
}

// Validate returns what is wrong with a match.
func (m Match) Validate() error {
	for _, prefix := range []netip.Prefix{m.Source, m.Destination} {
		switch {
		case prefix == netip.Prefix{}:
		case prefix != prefix.Masked() || prefix.Addr().Is4In6():
			return fmt.Errorf("%s is not an IPv4 or IPv6 network", prefix)
		case prefix.Addr().Is4() && !m.IPv4():
			return fmt.Errorf("%s and %s are of different IP versions", m.Source, m.Destination)
		case m.DualStack:
			return fmt.Errorf("a match on both IP versions cannot name %s", prefix)
		}
	}
	for _, ports := range []PortRange{m.SourcePorts, m.DestinationPorts} {
		switch {
		case ports.First > ports.Last:
			return fmt.Errorf("the ports %s run backwards", ports)
		case !ports.open() && !hasPorts(m.Protocol):
			return errors.New("a match on ports needs the protocol tcp or udp")
		}
	}
	if m.VLAN > MaxVLAN {
		return errVLAN
	}
	return nil
}

func hasPorts(protocol uint8) bool { return protocol == TCP || protocol == UDP }

func (p PortRange) open() bool { return p == PortRange{} }

func (p PortRange) String() string {
	if p.First == p.Last {
		return fmt.Sprint(p.First)
	}
	return fmt.Sprintf("%d-%d", p.First, p.Last)
}

// String gives the match as "udp 10.0.0.0/24 > 10.1.0.1:80" or "vlan 7 tcp any > [2001:db8::/32]:443".
func (m Match) String() string {
	end := func(prefix netip.Prefix, ports PortRange) string {
		text := "any"
		if prefix.IsSingleIP() {
			text = prefix.Addr().String()
		} else if prefix.IsValid() {
			text = prefix.String()
		}
		switch {
		case ports.open():
			return text
		case prefix.Addr().Is6():
			text = "[" + text + "]"
		}
		return text + ":" + ports.String()
	}
	text := fmt.Sprintf("%s %s > %s", packet.ProtocolName(m.Protocol), end(m.Source, m.SourcePorts), end(m.Destination, m.DestinationPorts))
	if m.DualStack {
		text += " (IPv4 and IPv6)"
	}
	return vlanPrefix(m.VLAN) + text
}
