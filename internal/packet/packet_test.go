package packet_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"mvdp/internal/packet"
)

func serialize(t *testing.T, stack ...gopacket.SerializableLayer) []byte {
	t.Helper()
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func TestFramesAreThoseOfGopacketsOwnLayers(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	random := rand.New(source)
	for range 2000 {
		ip := &packet.IPv4{Protocol: []uint8{6, 17}[random.IntN(2)]}
		ports := &packet.Ports{Source: uint16(random.Uint32()), Destination: uint16(random.Uint32())}
		payload := make(gopacket.Payload, 18+random.IntN(100)) // long enough to need no padding
		for _, field := range [][]byte{ip.Source[:], ip.Destination[:], payload} {
			_, _ = source.Read(field)
		}
		theirIP := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocol(ip.Protocol), SrcIP: ip.Source[:], DstIP: ip.Destination[:]}
		var transport interface {
			gopacket.SerializableLayer
			SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
		} = &layers.UDP{SrcPort: layers.UDPPort(ports.Source), DstPort: layers.UDPPort(ports.Destination)}
		if ip.Protocol == 6 {
			transport = &layers.TCP{SrcPort: layers.TCPPort(ports.Source), DstPort: layers.TCPPort(ports.Destination), ACK: true}
		}
		if err := transport.SetNetworkLayerForChecksum(theirIP); err != nil {
			t.Fatal(err)
		}
		ethernet := &layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: layers.EthernetTypeIPv4}
		want := serialize(t, ethernet, theirIP, transport, payload)
		headers := packet.Headers{
			Protocol: ip.Protocol, SourcePort: ports.Source, DestinationPort: ports.Destination,
			Source: packet.AddressOf(netip.AddrFrom4(ip.Source)), Destination: packet.AddressOf(netip.AddrFrom4(ip.Destination)),
		}
		if got := headers.Frame(headers.Size()+len(payload), payload); !bytes.Equal(got, want) {
			t.Fatalf("wrote %x, want %x", got, want)
		}

		tagged := slices.Insert(want, 12, bytes.Repeat([]byte{0x81, 0, 0, 7}, random.IntN(3))...)
		if got := packet.IPPacket(append(tagged, 0, 0, 0)); !bytes.Equal(got, tagged[len(tagged)-int(theirIP.Length):]) {
			t.Fatalf("the IP packet of %x was read as %x", tagged, got)
		}
		var readIP packet.IPv4
		var readPorts packet.Ports
		parser := gopacket.NewDecodingLayerParser(packet.LayerEthernet, &packet.Ethernet{}, &readIP, &readPorts)
		if err := parser.DecodeLayers(tagged, new([]gopacket.LayerType)); err != nil ||
			readIP.Protocol != ip.Protocol || readIP.Source != ip.Source || readIP.Destination != ip.Destination ||
			readPorts.Source != ports.Source || readPorts.Destination != ports.Destination {
			t.Fatalf("%x was read as %+v and %+v: %v", tagged, readIP, readPorts, err)
		}
	}
}

func TestNoProgramLinksGopacketsLayers(t *testing.T) {
	listed, err := exec.Command("go", "list", "-deps", "mvdp/agent", "mvdp/testbed").Output()
	packages := strings.Fields(string(listed))
	if err != nil || !slices.Contains(packages, "github.com/google/gopacket") || slices.Contains(packages, "github.com/google/gopacket/layers") {
		t.Errorf("the programs should link gopacket, but not its layers (%v):\n%s", err, listed)
	}
}
