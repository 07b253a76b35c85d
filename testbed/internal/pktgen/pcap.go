package pktgen

import (
	"io"
	"time"

	"mvdp/internal/pcap"
	"mvdp/testbed/internal/traffic"
)

// checkSequence is the end of a frame on a wire, which the NIC adds.
const checkSequence = 4

// WritePcap writes the flows' packets, a microsecond apart. Sent in a loop, it gives each flow its share.
func (t Traffic) WritePcap(out io.Writer) error {
	round, err := t.round()
	if err != nil {
		return err
	}
	_, err = out.Write(pcapOf(t.frames(round)))
	return err
}

func pcapOf(frames [][]byte) []byte {
	file := pcap.Header()
	for i, frame := range frames {
		file = pcap.Record{Time: time.UnixMicro(int64(i)), Frame: frame}.Append(file)
	}
	return file
}

// frames repeats the round until each of its packets has had each size. Neighbours
// are at different places in the sizes, so that long frames do not come in bursts.
func (t Traffic) frames(round []stream) (frames [][]byte) {
	sizes := t.sizes()
	for turn := range sizes {
		for i, s := range round {
			frame := traffic.SizedFrame(s.packet, sizes[(turn+i)%len(sizes)])
			copy(frame[copy(frame, s.ingress):], t.source())
			frames = append(frames, frame)
		}
	}
	return frames
}

// meanSize counts the check sequence.
func meanSize(frames [][]byte) float64 {
	var sum int
	for _, frame := range frames {
		sum += len(frame) + checkSequence
	}
	return float64(sum) / float64(len(frames))
}
