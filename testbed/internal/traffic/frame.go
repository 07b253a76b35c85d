package traffic

import (
	"encoding/binary"

	"github.com/google/gopacket"

	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

// tagSize fills a UDP frame to 60 bytes, which the check sequence makes 64 on a wire.
const tagSize = 18

const (
	typeIPv4 = 0x0800
	// longFrameSize has room for a VLAN tag, IPv6, TCP and our own tag.
	longFrameSize = 96
)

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

// tagOf reads the end of the IP packet, since Ethernet may have padded a frame of plain IPv4. Any other is too long for that.
func tagOf(frame []byte) (tag, bool) {
	const ethernetSize, ipv4Size = packet.EthernetSize, packet.IPv4Size
	if len(frame) < ethernetSize+ipv4Size {
		return tag{}, false
	}
	end := len(frame)
	if binary.BigEndian.Uint16(frame[ethernetSize-2:]) == typeIPv4 {
		end = ethernetSize + int(binary.BigEndian.Uint16(frame[ethernetSize+2:]))
	}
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
	// headers takes the place of the layers for IPv6 and for VLANs.
	headers *packet.Headers
}

func newFramer(p steering.Packet) *framer {
	if p.Source.Is6() || p.VLAN != 0 {
		return &framer{headers: &packet.Headers{
			Protocol: p.Protocol, VLAN: p.VLAN, IPv6: p.Source.Is6(), SourcePort: p.SourcePort, DestinationPort: p.DestinationPort,
			Source: packet.AddressOf(p.Source), Destination: packet.AddressOf(p.Destination),
		}}
	}
	f := &framer{buffer: gopacket.NewSerializeBuffer()}
	ip := &packet.IPv4{Protocol: p.Protocol, Source: p.Source.As4(), Destination: p.Destination.As4()}
	f.layers = append(f.layers, &packet.Ethernet{}, ip)
	if p.Protocol == steering.TCP || p.Protocol == steering.UDP {
		f.layers = append(f.layers, &packet.Ports{IP: ip, Source: p.SourcePort, Destination: p.DestinationPort})
	}
	f.layers = append(f.layers, gopacket.Payload(f.payload[:]))
	return f
}

// SampleFrame returns the frame that the generator makes of a packet, for another sender to fill in its MAC addresses.
func SampleFrame(p steering.Packet) ([]byte, error) { return newFramer(p).frame(tag{}) }

// frame is valid until the next call.
func (f *framer) frame(t tag) ([]byte, error) {
	if t.write(f.payload[:]); f.headers != nil {
		return f.headers.Frame(longFrameSize, f.payload[:]), nil
	}
	err := gopacket.SerializeLayers(f.buffer, gopacket.SerializeOptions{}, f.layers...)
	return f.buffer.Bytes(), err
}
