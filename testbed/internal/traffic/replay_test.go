package traffic

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"mvdp/internal/pcap"
	"mvdp/nfvm/steering"
)

var (
	request = samplePacket(steering.UDP, 0, "198.18.0.1", "198.19.0.2")
	other   = samplePacket(steering.TCP, 7, "2001:2::1", "2001:2::2")
	stray   = samplePacket(steering.TCP, 0, "198.18.0.1", "198.19.0.2")
)

func replayedFlows() []Flow {
	service := steering.Match{Protocol: steering.UDP, DestinationPorts: steering.PortRange{First: 5001, Last: 5001}}
	return []Flow{
		{Name: "udp", Matches: []steering.Match{service}, Ingress: []string{"s1"}},
		{Name: "vlan", Matches: []steering.Match{{VLAN: 7, DualStack: true}}, Ingress: []string{"s2"}},
		{Name: "idle", Matches: []steering.Match{{VLAN: 8}}, Ingress: []string{"s2"}},
		{Name: "udp", Reply: true, Matches: []steering.Match{service.Reversed()}, Ingress: []string{"s3"}},
	}
}

// recordingOf spaces frames 100 ms apart.
func recordingOf(t *testing.T, frames ...[]byte) *Recording {
	file := pcap.Header()
	for i, frame := range frames {
		file = pcap.Record{Time: time.UnixMilli(int64(5000 + 100*i)), Frame: frame}.Append(file)
	}
	recording, err := ReadRecording(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return recording
}

// fragment marks an IPv4 frame as a part of datagram 9.
func fragment(p steering.Packet, flagsAndOffset uint16) []byte {
	frame := SizedFrame(p, 100)
	binary.BigEndian.PutUint32(frame[18:], 9<<16|uint32(flagsAndOffset))
	return frame
}

func TestReplaySendsEachFrameToItsFlowInItsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		portless := request
		portless.DestinationPort = 1
		frames := [][]byte{
			SizedFrame(request, 64), SizedFrame(stray, 64), SizedFrame(other, 200), make([]byte, 60),
			SizedFrame(request.Reversed(), 64), fragment(request, 0x2000), fragment(portless, 10),
		}
		start, got := time.Now(), []string{}
		wire := newMemoryWire(func(ingress string, _ sending, frame []byte) []exit {
			index := slices.IndexFunc(frames, func(f []byte) bool { return bytes.Equal(f, frame) })
			got = append(got, strings.Join([]string{string(rune('0' + index)), ingress, time.Since(start).Round(10 * time.Millisecond).String()}, " "))
			if index == 2 {
				frame = slices.Delete(frame, 12, 16) // as a packet socket takes the tag off
			}
			return []exit{{frame, nil}}
		})
		result, err := Replay(t.Context(), wire, replayedFlows(), recordingOf(t, frames...), Load{Percent: 200})
		if want := []string{"0 s1 0s", "2 s2 100ms", "4 s3 200ms", "5 s1 250ms", "6 s1 300ms"}; !slices.Equal(got, want) {
			t.Errorf("sent %q", got)
		}
		if err != nil || result.Delivered != 5 || result.Skipped != 2 || len(result.Flows) != 3 || !result.Flows[2].Reply || result.Latency == nil {
			t.Errorf("got %+v, %v", result, err)
		}
	})
}

func TestReplayLoopsAndTimesOnlyWhatItCanTellApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var count int
		var wire *memoryWire
		wire = newMemoryWire(func(_ string, _ sending, frame []byte) []exit {
			// After this loss, pairing arrivals with departures in order would add 20 ms to each of the flow's packets.
			if count++; count != 11 {
				time.AfterFunc(3*time.Millisecond, func() { wire.queue <- exit{frame, nil} })
			}
			return nil
		})
		recording := recordingOf(t, SizedFrame(request, 64), SizedFrame(other, 64))
		result, err := Replay(t.Context(), wire, replayedFlows(), recording, Load{FullRate: 100, Percent: 100, Duration: time.Second})
		if err != nil || result.Sent != 100 || result.Flows[0].Delivered != 49 || result.Flows[1].Delivered != 50 || !near(result.Latency.Max, 3000) {
			t.Errorf("got %+v with %+v, %v", result, result.Latency, err)
		}
	})
}

func TestAPcapOfStrangersIsRefused(t *testing.T) {
	_, err := Replay(t.Context(), nil, replayedFlows(), recordingOf(t, SizedFrame(stray, 64)), Load{Percent: 100})
	if err == nil || !strings.Contains(err.Error(), "none of the pcap's 1 frames") {
		t.Errorf("got %v", err)
	}
}

func TestReadRecording(t *testing.T) {
	frame := SizedFrame(request, 200)
	whole := pcap.Record{Frame: frame}.Append(pcap.Header())
	for want, file := range map[string][]byte{
		"is empty":                 nil,
		"holds no frame":           pcap.Header(),
		"not pcap":                 []byte("flows: []\n"),
		"frame 1: it is cut short": whole[:len(whole)-1],
		"offloads":                 pcap.Record{Frame: frame, Length: 70000}.Append(pcap.Header()),
	} {
		if _, err := ReadRecording(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("expected %q, and got %v", want, err)
		}
	}
	cut, err := ReadRecording(bytes.NewReader(pcap.Record{Frame: frame[:64], Length: len(frame)}.Append(pcap.Header())))
	if err != nil || cut.Padded != 1 || !bytes.Equal(cut.frames[0].data, frame) {
		t.Errorf("a frame that was captured in part gives %+v, %v", cut, err)
	}
}
