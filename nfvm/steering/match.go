package steering

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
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
