package pktgen

import (
	"encoding/binary"
	"fmt"
	"io"

	"mvdp/testbed/internal/traffic"
)

// WritePcap writes one round of the flows' packets, a microsecond apart. Sent in a loop, it gives each flow its share.
// It does without gopacket's pcapgo, which imports the layers that package packet avoids.
func (e Experiment) WritePcap(out io.Writer) error {
	const magic, version, snapLength, ethernet = 0xa1b2c3d4, 4<<16 | 2, 1<<16 - 1, 1
	round, err := e.round()
	if err != nil {
		return err
	}
	// Append fails only for a value of no fixed size.
	file, _ := binary.Append(nil, binary.LittleEndian, []uint32{magic, version, 0, 0, snapLength, ethernet})
	for i, s := range round {
		frame, err := traffic.SampleFrame(s.packet)
		if err != nil {
			return fmt.Errorf("building a packet of flow %q: %w", s.flow, err)
		}
		copy(frame[copy(frame, s.ingress):], e.source())
		file, _ = binary.Append(file, binary.LittleEndian, []uint32{uint32(i / 1e6), uint32(i % 1e6), uint32(len(frame)), uint32(len(frame))})
		file = append(file, frame...)
	}
	_, err = out.Write(file)
	return err
}
