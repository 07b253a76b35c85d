package packet

import (
	"net/netip"
	"slices"
)

const (
	macSize = 6

	// arpForIPv4 starts an ARP packet for IPv4 on Ethernet, up to the low byte of its operation.
	arpForIPv4           = "\x00\x01\x08\x00\x06\x04\x00"
	arpRequest, arpReply = 1, 2
	arpSize              = 28

	solicitation, advertisement = 135, 136
	discoverySize               = 24
	// onLink is the hop limit of a packet that has passed no router.
	onLink = 255
)

// Solicited returns the address that an ARP request or an IPv6 neighbour solicitation asks for.
func Solicited(frame []byte) (target netip.Addr, ok bool) {
	size, etherType := linkHeader(frame)
	switch body := frame[size:]; etherType {
	case typeARP:
		if len(body) >= arpSize && string(body[:len(arpForIPv4)]) == arpForIPv4 && body[7] == arpRequest {
			return netip.AddrFrom4([4]byte(body[24:])), true
		}
	case typeIPv6:
		message, _ := ipv6Payload(body)
		if len(message) >= discoverySize && body[6] == protocolICMPv6 && body[7] == onLink && message[0] == solicitation && message[1] == 0 {
			return netip.AddrFrom16([16]byte(message[8:])), true
		}
	}
	return netip.Addr{}, false
}

// Advertise answers a frame that Solicited has accepted: its target is a router at mac. The answer has the same VLAN tags.
func Advertise(request []byte, mac [macSize]byte) []byte {
	const leastFrame = 60
	size, etherType := linkHeader(request)
	answer, body := slices.Concat(request[macSize:2*macSize], mac[:], request[2*macSize:size]), request[size:]
	if etherType == typeARP {
		asker, target := body[8:18], body[24:28]
		answer = slices.Concat(answer, []byte(arpForIPv4), []byte{arpReply}, mac[:], target, asker)
		return append(answer, make([]byte, leastFrame-EthernetSize-arpSize)...)
	}
	const router, solicited, override, targetOption = 0x80, 0x40, 0x20, 2
	asker, target, flags := body[8:24], body[ipv6Size+8:][:16], byte(router|solicited|override)
	if [16]byte(asker) == [16]byte{} { // it has no address yet, and looks for a duplicate
		asker, flags = netip.IPv6LinkLocalAllNodes().AsSlice(), flags&^solicited
		copy(answer, "\x33\x33\x00\x00\x00\x01")
	}
	message := slices.Concat([]byte{advertisement, 0, 0, 0, flags, 0, 0, 0}, target, []byte{targetOption, 1}, mac[:])
	network.PutUint16(message[2:], checksum(protocolICMPv6+len(message), target, asker, message))
	return slices.Concat(answer, []byte{0x60, 0, 0, 0, 0, byte(len(message)), protocolICMPv6, onLink}, target, asker, message)
}
