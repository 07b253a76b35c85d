package steering

import (
	"crypto/sha256"
	"fmt"
	"net"
	"strings"
)

// Carriage is how a packet brings its hop to another server. A server takes
// both kinds whichever it sends, so servers can change over in any order.
type Carriage string

const (
	// CarriageNSH puts the frame, unchanged, after an NSH header that holds Hop.Label.
	CarriageNSH Carriage = ""
	// CarriageMAC adds no bytes. The frame's destination becomes the HopAddress of the next
	// server, and its source the sending server's data address.
	//
	// A server takes the hop address of each of its routes. While its own carriage is this one, it also announces
	// those of the hops with a Local or Exit route. On arrival a frame's source becomes the one that the latest
	// ControlSender for that hop named, or else 00:00:00:00:00:00, to which no exit returns a frame.
	//
	// A frame that is only passed on, from one server to a third, could loop. Its source is a TransitAddress,
	// whose TTL counts down as NSH's does. With any other source a frame has a TTL of 63.
	CarriageMAC Carriage = "mac"
)

// MAC is an Ethernet address.
type MAC [6]byte

// ParseMAC reads an address such as 02:00:00:00:00:01.
func ParseMAC(text string) (MAC, error) {
	mac, err := net.ParseMAC(text)
	if err != nil || len(mac) != len(MAC{}) {
		return MAC{}, fmt.Errorf("%q is not a MAC address, such as 02:00:00:00:00:01", text)
	}
	return MAC(mac), nil
}

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// MarshalText implements encoding.TextMarshaler.
func (m MAC) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *MAC) UnmarshalText(text []byte) (err error) {
	*m, err = ParseMAC(string(text))
	return err
}

// HopAddress returns the destination of the frames that the server with a data address is to take at a hop.
// Each server has its own, so no switch has to learn an address anew when a VNF moves.
func HopAddress(dataAddress string, hop Hop) MAC {
	return localAddress(fmt.Sprintf("hop %s %08x", strings.ToLower(dataAddress), hop.Label()))
}

// EntryAddress returns the MAC at which a flow, or its replies, can enter. It depends on the name alone.
func EntryAddress(flow string, reply bool) MAC {
	if reply {
		return localAddress("reply " + flow)
	}
	return localAddress("entry " + flow)
}

// localAddress returns the start of a text's SHA-256, made a locally administered unicast address.
func localAddress(text string) MAC {
	sum := sha256.Sum256([]byte(text))
	sum[0] = sum[0]&^1 | 2
	return MAC(sum[:])
}

// TransitAddress returns the source of a frame that a server passes on: e2:6d, the end of the server's own MAC, and the TTL.
func TransitAddress(own MAC, ttl uint8) MAC { return MAC{0xe2, 0x6d, own[3], own[4], own[5], ttl} }

// TTL returns the TTL of a frame that came to a hop address from this source.
func (m MAC) TTL() uint8 {
	const highest = 63
	if m[0] == 0xe2 && m[1] == 0x6d {
		return m[5] & highest
	}
	return highest
}
