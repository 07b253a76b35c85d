package vectors

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"mvdp/nfvm/steering"
)

// The hosts on the link.
var (
	client      = steering.MAC{2, 0, 0, 0, 0xc, 1}
	otherClient = steering.MAC{2, 0, 0, 0, 0xc, 2}
	receiver    = steering.MAC{2, 0, 0, 0, 0xd, 1}
	broadcast   = steering.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	nobody      steering.MAC
)

const tcp, udp, gre = steering.TCP, steering.UDP, 47

var (
	address = netip.MustParseAddr
	network = netip.MustParsePrefix
)

func ports(first, last uint16) steering.PortRange {
	return steering.PortRange{First: first, Last: last}
}

func be16(value uint16) []byte { return binary.BigEndian.AppendUint16(nil, value) }
func be32(value uint32) []byte { return binary.BigEndian.AppendUint32(nil, value) }

func serialize(stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...); err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// A body is a frame from its EtherType on.
type body = []byte

func frame(to, from steering.MAC, b body) []byte { return slices.Concat(to[:], from[:], b) }

// sent is a client's frame for the server.
func (w world) sent(b body) []byte { return frame(w.self.MAC, client, b) }

func tagged(etherType, tag uint16, b body) body { return slices.Concat(be16(etherType), be16(tag), b) }

// transport is the ports, and enough after them for a frame of Ethernet's least size.
func transport(source, destination uint16) []byte {
	return slices.Concat(be16(source), be16(destination), make([]byte, 28))
}

func ipv4Fragment(protocol uint8, source, destination string, id, offset uint16, more bool, payload []byte) body {
	ip := &layers.IPv4{
		Version: 4, TTL: 64, Id: id, FragOffset: offset, Protocol: layers.IPProtocol(protocol),
		SrcIP: address(source).AsSlice(), DstIP: address(destination).AsSlice(),
	}
	if more {
		ip.Flags = layers.IPv4MoreFragments
	}
	return append(be16(0x0800), serialize(ip, gopacket.Payload(payload))...)
}

// ip is a packet of the addresses' version.
func ip(protocol uint8, source, destination string, payload ...[]byte) body {
	if address(source).Is4() {
		return ipv4Fragment(protocol, source, destination, 0, 0, false, slices.Concat(payload...))
	}
	data := slices.Concat(payload...)
	return slices.Concat(be16(0x86dd), be32(6<<28), be16(uint16(len(data))), []byte{protocol, 64},
		address(source).AsSlice(), address(destination).AsSlice(), data)
}

// extension is an IPv6 extension header of some size, with what its length field says.
func extension(next, length uint8, size int) []byte {
	return append([]byte{next, length}, make([]byte, size-2)...)
}

func fragmentHeader(next uint8, id uint32, offset uint16, more bool) []byte {
	word := offset << 3
	if more {
		word |= 1
	}
	return slices.Concat([]byte{next, 0}, be16(word), be32(id))
}

// nsh carries a frame with a service path identifier and a position.
func nsh(to, from Server, identifier uint32, position int, ttl uint32, inner []byte) []byte {
	return frame(to.MAC, from.MAC, slices.Concat(be16(0x894f), be32(ttl<<22|0x020203), be32(identifier<<8|uint32(255-position)), inner))
}

func control(to, from steering.MAC, kind steering.ControlKind, value []byte) []byte {
	start := frame(to, from, slices.Concat(be16(0x88b5), []byte("mvdp"), []byte{byte(kind), 0}, value))
	return append(start, make([]byte, 60-len(start))...)
}

// arp is padded to Ethernet's least size.
func arp(operation uint16, senderMAC steering.MAC, sender string, targetMAC steering.MAC, target string) body {
	return slices.Concat(be16(0x0806), serialize(&layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: operation,
		SourceHwAddress: senderMAC[:], SourceProtAddress: address(sender).AsSlice(),
		DstHwAddress: targetMAC[:], DstProtAddress: address(target).AsSlice(),
	}), make([]byte, 18))
}

func discovery(source, destination string, hopLimit, kind uint8, message gopacket.SerializableLayer) body {
	ip := &layers.IPv6{
		Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolICMPv6, SrcIP: address(source).AsSlice(), DstIP: address(destination).AsSlice(),
	}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}
	_ = icmp.SetNetworkLayerForChecksum(ip) // fails only for a layer that is not IP
	return append(be16(0x86dd), serialize(ip, icmp, message)...)
}

func solicitation(source, destination, target string, hopLimit uint8) body {
	return discovery(source, destination, hopLimit, layers.ICMPv6TypeNeighborSolicitation,
		&layers.ICMPv6NeighborSolicitation{TargetAddress: address(target).AsSlice()})
}

func advertisement(target, destination string, flags uint8, mac steering.MAC) body {
	return discovery(target, destination, 255, layers.ICMPv6TypeNeighborAdvertisement, &layers.ICMPv6NeighborAdvertisement{
		Flags: flags, TargetAddress: address(target).AsSlice(), Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: mac[:]}},
	})
}
