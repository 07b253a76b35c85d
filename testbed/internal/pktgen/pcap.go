package pktgen

import (
	"fmt"
	"io"
	"time"

	"mvdp/internal/pcap"
	"mvdp/testbed/internal/traffic"
)

// WritePcap writes one round of the flows' packets, a microsecond apart. Sent in a loop, it gives each flow its share.
func (e Experiment) WritePcap(out io.Writer) error {
	round, err := e.round()
	if err != nil {
		return err
	}
	file := pcap.Header()
	for i, s := range round {
		frame, err := traffic.SampleFrame(s.packet)
		if err != nil {
			return fmt.Errorf("building a packet of flow %q: %w", s.flow, err)
		}
		copy(frame[copy(frame, s.ingress):], e.source())
		file = pcap.Record{Time: time.UnixMicro(int64(i)), Frame: frame}.Append(file)
	}
	_, err = out.Write(file)
	return err
}
