package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"mvdp/internal/packet"
	"mvdp/internal/pcap"
	"mvdp/nfvm/steering"
)

const (
	// maxRecording bounds the bytes of a recording, which is sent from memory.
	maxRecording = 1 << 30
	// maxRecorded is the longest frame that fits a UDP datagram with the embedded platform's headers.
	maxRecorded = 65400
)

// Recording is the frames of a pcap.
type Recording struct {
	frames []recorded
	// Padded counts the frames that were captured only in part, and have zeros for the rest.
	Padded int
}

type recorded struct {
	data []byte
	// at is the time since the first frame. It never falls.
	at time.Duration
}

// ReadRecording reads a whole pcap.
func ReadRecording(in io.Reader) (*Recording, error) {
	reader, err := pcap.NewReader(in)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("it is empty")
	} else if err != nil {
		return nil, err
	}
	var r Recording
	var first time.Time
	var at time.Duration
	for bytes := 0; ; {
		record, err := reader.Next()
		size := max(record.Length, len(record.Frame), MinSize-checkSequence)
		switch bytes += size; {
		case errors.Is(err, io.EOF) && len(r.frames) == 0:
			return nil, errors.New("it holds no frame")
		case errors.Is(err, io.EOF):
			return &r, nil
		case err != nil:
			return nil, fmt.Errorf("frame %d: %w", len(r.frames)+1, err)
		case size > maxRecorded:
			return nil, fmt.Errorf("frame %d has %d bytes, more than any link carries: capture with the NIC's offloads (GRO and TSO) off", len(r.frames)+1, size)
		case bytes > maxRecording:
			return nil, fmt.Errorf("it holds more than %d MiB: 'editcap -c' splits it", maxRecording>>20)
		case len(r.frames) == 0:
			first = record.Time
		}
		if record.Length > len(record.Frame) {
			r.Padded++
		}
		at = max(at, record.Time.Sub(first))
		frame := recorded{data: make([]byte, size), at: at}
		copy(frame.data, record.Frame)
		r.frames = append(r.frames, frame)
	}
}

// flowsOf returns the index of the flow that takes each frame, or -1.
func (r *Recording) flowsOf(flows []Flow) []int {
	type datagram struct {
		source, destination packet.Address
		id                  uint32
	}
	all, firsts := newClassifier(flows), map[datagram]packet.Headers{}
	indexes := make([]int, len(r.frames))
	for i, frame := range r.frames {
		var h packet.Headers
		if h.Read(frame.data) != packet.IP {
			indexes[i] = -1
			continue
		}
		// A later fragment shows no ports, and goes the way of its first.
		switch key := (datagram{h.Source, h.Destination, h.ID}); h.Fragment {
		case packet.FirstFragment:
			firsts[key] = h
		case packet.LaterFragment:
			h = cmp.Or(firsts[key], h)
		}
		indexes[i] = all.find(steering.Packet{
			Protocol: h.Protocol, VLAN: h.VLAN, SourcePort: h.SourcePort, DestinationPort: h.DestinationPort,
			Source: h.Source.IP(h.IPv6), Destination: h.Destination.IP(h.IPv6),
		})
	}
	return indexes
}
