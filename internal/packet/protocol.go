package packet

import "fmt"

// Protocols holds the IP protocols that can be given by name.
var Protocols = map[string]uint8{"ip": 0, "icmp": 1, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}

// ProtocolName returns a protocol's name, or else its number.
func ProtocolName(protocol uint8) string {
	for name, number := range Protocols {
		if number == protocol {
			return name
		}
	}
	return fmt.Sprint(protocol)
}
