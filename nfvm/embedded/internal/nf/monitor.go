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

	"github.com/google/gopacket"

	"mvdp/internal/packet"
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
	protocol            uint8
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
	ip      packet.IPv4
	ports   packet.Ports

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
	m.parser = gopacket.NewDecodingLayerParser(packet.LayerEthernet)
	m.parser.SetDecodingLayerContainer(gopacket.DecodingLayerArray(nil).Put(&packet.Ethernet{}).Put(&m.ip).Put(&m.ports))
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
	m.ports = packet.Ports{}
	ok = m.parser.DecodeLayers(frame, &m.decoded) == nil && slices.Contains(m.decoded, packet.LayerIPv4)
	source, destination := netip.AddrFrom4(m.ip.Source), netip.AddrFrom4(m.ip.Destination)
	return fiveTuple{m.ip.Protocol, netip.AddrPortFrom(source, m.ports.Source), netip.AddrPortFrom(destination, m.ports.Destination)}, ok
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
		fmt.Fprintf(&text, "  %s %s > %s packets=%d bytes=%d\n",
			strings.ToUpper(packet.ProtocolName(flow.protocol)), flow.source, flow.destination, counts.packets, counts.bytes)
	}
	return text.String()
}
