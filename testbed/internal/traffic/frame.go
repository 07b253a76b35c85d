package traffic

import (
	"encoding/binary"
	"time"

	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

// tagSize is what a UDP frame of 64 bytes has room for.
const tagSize = 18

// low48 masks a tag's sequence number and its time, which wraps after 78 hours.
const low48 = 1<<48 - 1

// tag ends a generated frame, and is how the sink knows it.
type tag struct {
	// stream is the flow's index plus a number drawn for the run, so that a late packet of an earlier run is not counted.
	stream   uint32
	sequence uint64
	// sent is the time since the run began.
	sent time.Duration
}

// write fills the tag's last two bytes so that its words sum to zero in ones' complement.
// Any tag then leaves the frame's TCP, UDP or ICMP checksum right, and a frame is built only once.
func (t tag) write(frame []byte) {
	high := uint64(t.stream)<<32 | t.sequence&low48>>16
	low := t.sequence<<48 | uint64(t.sent)&low48
	sum := high>>32 + high&0xffffffff + low>>32 + low&0xffffffff
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	room := frame[len(frame)-tagSize:]
	binary.BigEndian.PutUint64(room, high)
	binary.BigEndian.PutUint64(room[8:], low)
	binary.BigEndian.PutUint16(room[16:], ^uint16(sum))
}

func tagOf(frame []byte) (tag, bool) {
	ip := packet.IPPacket(frame)
	if len(ip) < packet.IPv4Size+tagSize {
		return tag{}, false
	}
	room := ip[len(ip)-tagSize:]
	high, low := binary.BigEndian.Uint64(room), binary.BigEndian.Uint64(room[8:])
	return tag{stream: uint32(high >> 32), sequence: (high<<16 | low>>48) & low48, sent: time.Duration(low & low48)}, true
}

// SizedFrame returns the frame that the generator makes of a packet, for a sender to fill in its MAC addresses.
// The size counts the check sequence, which the frame lacks. It is raised where the headers leave no room for a tag.
func SizedFrame(p steering.Packet, size int) []byte {
	headers := packet.Headers{
		Protocol: p.Protocol, VLAN: p.VLAN, IPv6: p.Source.Is6(), SourcePort: p.SourcePort, DestinationPort: p.DestinationPort,
		Source: packet.AddressOf(p.Source), Destination: packet.AddressOf(p.Destination),
	}
	return headers.Frame(max(max(size, MinSize)-checkSequence, headers.Size()+tagSize), nil)
}

// SampleFrame is the smallest SizedFrame.
func SampleFrame(p steering.Packet) ([]byte, error) { return SizedFrame(p, MinSize), nil }

// framesOf returns the frames that a flow sends in turn: each size, for one connection after another.
func framesOf(flow Flow, sizes Sizes) (frames [][]byte) {
	p := flow.Match.Sample()
	for connection := 0; connection == 0 || connection < flow.Connections && flow.Match.Contains(p); connection++ {
		built := map[int][]byte{}
		for _, size := range sizes.orLeast() {
			if built[size] == nil {
				built[size] = SizedFrame(p, size)
			}
			frames = append(frames, built[size])
		}
		p.SourcePort--
	}
	return frames
}
