package packet_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"mvdp/internal/packet"
)

func TestAFrameReadsBackAndIsThatOfGopacketsOwnLayers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		want := packet.Headers{IPv6: random.IntN(2) == 0, VLAN: uint16(random.IntN(2) * random.IntN(4095)), Protocol: []uint8{6, 17, 1}[random.IntN(3)]}
		want.Source.Low, want.Destination.Low = uint64(random.Uint32()), uint64(random.Uint32())
		if want.IPv6 {
			want.Source.High, want.Destination.High = random.Uint64(), random.Uint64()
		}
		if want.HasPorts() {
			want.SourcePort, want.DestinationPort = 50000+uint16(random.IntN(9999)), 50000+uint16(random.IntN(9999)) // of no protocol that gopacket knows
		} else if want.IPv6 {
			want.Protocol = 58
		}
		frame := want.Frame(100+random.IntN(50), []byte("tail"))
		var got packet.Headers
		if got.Read(frame) != packet.IP || got != want || !bytes.HasSuffix(frame, []byte("tail")) {
			t.Fatalf("%+v became %x, which reads as %+v", want, frame, got)
		}
		if theirs := rewritten(t, frame); !bytes.Equal(frame, theirs) {
			t.Fatalf("%+v:\n%x, and gopacket writes\n%x", want, frame, theirs)
		}
	}
}

// rewritten has gopacket decode a frame, and write it again with lengths and checksums of its own.
func rewritten(t *testing.T, frame []byte) []byte {
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
	var stack []gopacket.SerializableLayer
	for _, layer := range decoded.Layers() {
		if summed, ok := layer.(interface {
			SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
		}); ok {
			_ = summed.SetNetworkLayerForChecksum(decoded.NetworkLayer())
		}
		stack = append(stack, layer.(gopacket.SerializableLayer))
		if layer.LayerType() == layers.LayerTypeICMPv6 { // the layer for an echo loses its data
			return serialize(t, append(stack, gopacket.Payload(layer.LayerPayload()))...)
		}
	}
	return serialize(t, stack...)
}
