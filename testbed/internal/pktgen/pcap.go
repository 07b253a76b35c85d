package pktgen

import (
	"bufio"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"mvdp/testbed/internal/traffic"
)

// WritePcap writes one round of the flows' packets, a microsecond apart. Sent in a loop, it gives each flow its share.
func (e Experiment) WritePcap(out io.Writer) error {
	const snapLength = 1<<16 - 1
	round, err := e.round()
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(out)
	file := pcapgo.NewWriter(buffered)
	if err := file.WriteFileHeader(snapLength, layers.LinkTypeEthernet); err != nil {
		return err
	}
	for i, s := range round {
		frame, err := traffic.SampleFrame(s.packet)
		if err != nil {
			return fmt.Errorf("building a packet of flow %q: %w", s.flow, err)
		}
		copy(frame[copy(frame, s.ingress):], e.source())
		capture := gopacket.CaptureInfo{Timestamp: time.UnixMicro(int64(i)), CaptureLength: len(frame), Length: len(frame)}
		if err := file.WritePacket(capture, frame); err != nil {
			return err
		}
	}
	return buffered.Flush()
}
