package traffic

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"mvdp/nfvm/steering"
)

func samplePacket(protocol uint8, vlan uint16, source, destination string) steering.Packet {
	return steering.Packet{
		Protocol: protocol, VLAN: vlan, Source: netip.MustParseAddr(source), Destination: netip.MustParseAddr(destination), SourcePort: 7, DestinationPort: 5001,
	}
}

func TestFramesHaveTheirSizeAndKeepTheirChecksums(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for p, least := range map[steering.Packet]int{
		samplePacket(steering.UDP, 0, "198.18.0.1", "198.19.0.2"): 64,
		samplePacket(steering.TCP, 0, "198.18.0.1", "198.19.0.2"): 76,
		samplePacket(steering.UDP, 7, "198.18.0.1", "198.19.0.2"): 68,
		samplePacket(steering.TCP, 0, "2001:2::1", "2001:2::2"):   96,
		samplePacket(253, 0, "198.18.0.1", "198.19.0.2"):          64,
	} {
		for _, size := range []int{0, 64, 101, 1518, MaxSize} {
			frame := SizedFrame(p, size)
			if len(frame)+checkSequence != max(size, least) {
				t.Errorf("%v has %d bytes where %d were asked for", p, len(frame)+checkSequence, size)
			}
			for range 50 {
				want := tag{random.Uint32(), random.Uint64N(low48), time.Duration(random.Uint64N(low48))}
				want.write(frame)
				if got, ok := tagOf(append(frame, 0, 0)); !ok || got != want {
					t.Fatalf("%v: %+v was read as %+v", p, want, got)
				}
				if again := withFreshChecksums(t, frame, p); !bytes.Equal(again, frame) {
					t.Fatalf("%v is %x, and should be %x", p, frame, again)
				}
			}
		}
	}
}

// withFreshChecksums has gopacket read a frame as a packet, and write it again.
func withFreshChecksums(t *testing.T, frame []byte, p steering.Packet) []byte {
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
	if got := decoded.NetworkLayer().NetworkFlow().String(); got != p.Source.String()+"->"+p.Destination.String() {
		t.Errorf("%v goes %s", p, got)
	}
	transport, ok := decoded.TransportLayer().(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	})
	if !ok {
		return frame
	}
	if got := decoded.TransportLayer().TransportFlow().String(); got != "7->5001" {
		t.Errorf("%v has the ports %s", p, got)
	}
	buffer := gopacket.NewSerializeBuffer()
	if err := transport.SetNetworkLayerForChecksum(decoded.NetworkLayer()); err != nil {
		t.Fatal(err)
	}
	if err := gopacket.SerializePacket(buffer, gopacket.SerializeOptions{ComputeChecksums: true}, decoded); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func TestParseSizes(t *testing.T) {
	for text, want := range map[string]string{"64": "64", " 1518B": "1518", "IMIX": "imix", "63": "", "9217": "", "1.5": "", "": ""} {
		if sizes, err := ParseSizes(text); (err == nil) != (want != "") || err == nil && sizes.String() != want {
			t.Errorf("%q gives %v, %v", text, sizes, err)
		}
	}
}

func TestChosenPacketsAreNotTakenByAHigherFlow(t *testing.T) {
	flow := func(priority int, m steering.Match) Flow {
		return Flow{Priority: priority, Match: m, Matches: []steering.Match{m}}
	}
	flows := []Flow{
		flow(0, steering.Match{}),
		flow(1, steering.Match{Protocol: steering.UDP}),
		flow(2, steering.Match{Protocol: steering.TCP, SourcePorts: steering.PortRange{First: 1000, Last: 0xc000 - 10}}),
		flow(3, steering.DefaultMatch("plain")),
	}
	ChoosePackets(flows, nil)
	all := newClassifier(flows)
	for i, want := range []int{10, connections, connections, 1} {
		frames := framesOf(flows[i], nil)
		if len(frames) != want {
			t.Errorf("flow %d has %d connections", i, len(frames))
		}
		for _, frame := range frames {
			if p, _ := (steering.Frame{Data: frame, Length: len(frame)}).Packet(); all.find(p) != i {
				t.Errorf("flow %d sends %v", i, p)
			}
		}
	}
}
