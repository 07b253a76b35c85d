package nf

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	// maxFlows bounds the monitor's memory. Packets of further flows are counted together.
	maxFlows = 1 << 16
	// printedFlows bounds one report.
	printedFlows = 20
	maxSeconds   = 86400
)

// fiveTuple has port 0 for a packet that shows no ports.
type fiveTuple struct {
	protocol            layers.IPProtocol
	source, destination netip.AddrPort
}

type tally struct{ packets, bytes uint64 }

func (t *tally) count(frame []byte) {
	t.packets++
	t.bytes += uint64(len(frame))
}

// monitor counts packets and bytes by five-tuple, and prints the counts while they change.
type monitor struct {
	parser  *gopacket.DecodingLayerParser
	decoded []gopacket.LayerType
	ip      layers.IPv4
	tcp     layers.TCP
	udp     layers.UDP

	flows        map[fiveTuple]*tally
	total, other tally

	every          time.Duration
	printedAt      time.Time
	printedPackets uint64
}

func newMonitor(seconds float64) (*monitor, error) {
	if !(seconds >= 0 && seconds <= maxSeconds) {
		return nil, fmt.Errorf("%v seconds is not from 0 to %d", seconds, maxSeconds)
	}
	m := &monitor{flows: map[fiveTuple]*tally{}, every: time.Duration(seconds * float64(time.Second))}
	m.parser = gopacket.NewDecodingLayerParser(layers.LayerTypeEthernet)
	m.parser.SetDecodingLayerContainer(gopacket.DecodingLayerArray(nil))
	for _, layer := range []gopacket.DecodingLayer{&layers.Ethernet{}, &layers.Dot1Q{}, &m.ip, &m.tcp, &m.udp} {
		m.parser.AddDecodingLayer(layer)
	}
	m.parser.IgnoreUnsupported = true
	return m, nil
}

func (m *monitor) handle(frame []byte) {
	m.total.count(frame)
	m.tallyFor(frame).count(frame)
}

func (m *monitor) tallyFor(frame []byte) *tally {
	flow, ok := m.decode(frame)
	if !ok {
		return &m.other
	}
	counts := m.flows[flow]
	if counts == nil {
		if len(m.flows) == maxFlows {
			return &m.other
		}
		counts = &tally{}
		m.flows[flow] = counts
	}
	return counts
}

func (m *monitor) decode(frame []byte) (flow fiveTuple, ok bool) {
	if err := m.parser.DecodeLayers(frame, &m.decoded); err != nil {
		return flow, false
	}
	var sourcePort, destinationPort uint16
	for _, layer := range m.decoded {
		switch layer {
		case layers.LayerTypeIPv4:
			ok = true
		case layers.LayerTypeTCP:
			sourcePort, destinationPort = uint16(m.tcp.SrcPort), uint16(m.tcp.DstPort)
		case layers.LayerTypeUDP:
			sourcePort, destinationPort = uint16(m.udp.SrcPort), uint16(m.udp.DstPort)
		}
	}
	source, _ := netip.AddrFromSlice(m.ip.SrcIP)
	destination, _ := netip.AddrFromSlice(m.ip.DstIP)
	return fiveTuple{m.ip.Protocol, netip.AddrPortFrom(source, sourcePort), netip.AddrPortFrom(destination, destinationPort)}, ok
}

func (m *monitor) tick(now time.Time, last bool, log io.Writer) {
	if m.total.packets != m.printedPackets && (last || now.Sub(m.printedAt) >= m.every) {
		m.printedAt, m.printedPackets = now, m.total.packets
		fmt.Fprint(log, m.report(now))
	}
}

// report lists the busiest flows.
func (m *monitor) report(now time.Time) string {
	flows := slices.SortedFunc(maps.Keys(m.flows), func(a, b fiveTuple) int {
		return cmp.Or(cmp.Compare(m.flows[b].packets, m.flows[a].packets),
			a.source.Compare(b.source), a.destination.Compare(b.destination), cmp.Compare(a.protocol, b.protocol))
	})
	var text strings.Builder
	fmt.Fprintf(&text, "%s packets=%d bytes=%d flows=%d other_packets=%d\n",
		now.Format(time.RFC3339), m.total.packets, m.total.bytes, len(flows), m.other.packets)
	for _, flow := range flows[:min(len(flows), printedFlows)] {
		counts := m.flows[flow]
		fmt.Fprintf(&text, "  %s %s > %s packets=%d bytes=%d\n", flow.protocol, flow.source, flow.destination, counts.packets, counts.bytes)
	}
	return text.String()
}
