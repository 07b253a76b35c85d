package traffic

import (
	"encoding/binary"
	"net"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"mvdp/nfvm/steering"
)

// tagSize fills a UDP frame to 60 bytes, which the check sequence makes 64 on a wire.
const tagSize = 18

// tag is a frame's payload, by which the sink knows it.
type tag struct {
	// run is random, so that a late packet of an earlier run is not counted.
	run, flow uint32
	sequence  uint64
}

func (t tag) write(payload []byte) {
	binary.BigEndian.PutUint32(payload, t.run)
	binary.BigEndian.PutUint32(payload[4:], t.flow)
	binary.BigEndian.PutUint64(payload[8:], t.sequence)
}

// tagOf reads the end of the IP packet, since Ethernet may have padded the frame.
func tagOf(frame []byte) (tag, bool) {
	const ethernetSize, ipv4Size = 14, 20
	if len(frame) < ethernetSize+ipv4Size {
		return tag{}, false
	}
	end := ethernetSize + int(binary.BigEndian.Uint16(frame[ethernetSize+2:]))
	if end > len(frame) || end < ethernetSize+ipv4Size+tagSize {
		return tag{}, false
	}
	payload := frame[end-tagSize:]
	return tag{binary.BigEndian.Uint32(payload), binary.BigEndian.Uint32(payload[4:]), binary.BigEndian.Uint64(payload[8:])}, true
}

// framer builds the frames of one flow. The wire fills in the MAC addresses.
type framer struct {
	layers  []gopacket.SerializableLayer
	payload [tagSize]byte
	buffer  gopacket.SerializeBuffer
}

func newFramer(packet steering.Packet) *framer {
	f := &framer{buffer: gopacket.NewSerializeBuffer()}
	ip := &layers.IPv4{
		Version: 4, TTL: 64, Protocol: layers.IPProtocol(packet.Protocol),
		SrcIP: packet.Source.AsSlice(), DstIP: packet.Destination.AsSlice(),
	}
	f.layers = append(f.layers, &layers.Ethernet{
		SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: net.HardwareAddr{2, 0, 0, 0, 0, 2}, EthernetType: layers.EthernetTypeIPv4,
	}, ip)
	// Setting the network layer fails only for one that is not IP.
	switch packet.Protocol {
	case steering.UDP:
		udp := &layers.UDP{SrcPort: layers.UDPPort(packet.SourcePort), DstPort: layers.UDPPort(packet.DestinationPort)}
		_ = udp.SetNetworkLayerForChecksum(ip)
		f.layers = append(f.layers, udp)
	case steering.TCP:
		tcp := &layers.TCP{SrcPort: layers.TCPPort(packet.SourcePort), DstPort: layers.TCPPort(packet.DestinationPort), ACK: true}
		_ = tcp.SetNetworkLayerForChecksum(ip)
		f.layers = append(f.layers, tcp)
	}
	f.layers = append(f.layers, gopacket.Payload(f.payload[:]))
	return f
}

// frame is valid until the next call.
func (f *framer) frame(t tag) ([]byte, error) {
	t.write(f.payload[:])
	err := gopacket.SerializeLayers(f.buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, f.layers...)
	return f.buffer.Bytes(), err
}
