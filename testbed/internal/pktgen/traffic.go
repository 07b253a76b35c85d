// Package pktgen sends a deployment's flows with Pktgen-DPDK: it writes the Lua
// script and the pcap, runs trials on a Pktgen that it starts, and reads the counters
// that the script prints.
package pktgen

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"

	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/traffic"
)

const (
	// slots is the length of Pktgen's sequence. It cuts a longer one without a word.
	slots = 16
	// maxPort is the last of DPDK's ports.
	maxPort = 31
	// maxStandardSize is the longest frame that Pktgen sends without -j. It cuts a longer one too.
	maxStandardSize = 1518

	// shareTolerance is how far a flow's part of the packets may be from its part of the rate.
	shareTolerance = 0.01
	// maxRepeats bounds how many packets of one flow a round holds.
	maxRepeats = 1000
)

// DefaultSource is the sender's MAC, to which the packets return. Pktgen takes them in promiscuous mode.
var DefaultSource = net.HardwareAddr{0x02, 0, 0, 0, 0xfe, 0xfe}

// Traffic is the packets that Pktgen is to send, and by which ports.
type Traffic struct {
	// Flows have MACs for their ingress addresses.
	Flows []traffic.Flow
	Sizes traffic.Sizes
	// Source is DefaultSource if nil.
	Source            net.HardwareAddr
	Port, ReceivePort int
}

// stream is one flow's packets to one of its ingress servers.
type stream struct {
	flow    string
	packet  steering.Packet
	ingress net.HardwareAddr
	share   float64
}

func (t Traffic) source() net.HardwareAddr {
	if t.Source == nil {
		return DefaultSource
	}
	return t.Source
}

func (t Traffic) sizes() traffic.Sizes {
	if len(t.Sizes) == 0 {
		return traffic.Sizes{traffic.MinSize}
	}
	return t.Sizes
}

func (t Traffic) hasJumboFrames() bool { return slices.Max(t.sizes()) > maxStandardSize }

// round returns the packets that Pktgen sends over and over: each stream as often as its share asks, evenly spread.
func (t Traffic) round() ([]stream, error) {
	streams, err := t.streams()
	if err != nil {
		return nil, err
	}
	type scheduled struct {
		stream
		due float64
	}
	var schedule []scheduled
	for i, count := range repeats(streams) {
		for k := range count {
			schedule = append(schedule, scheduled{streams[i], (float64(k) + 0.5) / float64(count)})
		}
	}
	slices.SortStableFunc(schedule, func(a, b scheduled) int { return cmp.Compare(a.due, b.due) })
	round := make([]stream, len(schedule))
	for i := range schedule {
		round[i] = schedule[i].stream
	}
	return round, nil
}

func (t Traffic) streams() ([]stream, error) {
	if len(t.Flows) == 0 {
		return nil, errors.New("there is no flow to send")
	}
	var streams []stream
	for i, share := range traffic.Shares(t.Flows) {
		flow := t.Flows[i]
		for _, address := range flow.Ingress {
			mac, err := ParseMAC(address)
			if err != nil {
				return nil, fmt.Errorf("flow %q cannot enter an OpenNetVM server: %w", flow.Name, err)
			}
			streams = append(streams, stream{flow.Name, flow.Match.Sample(), mac, share / float64(len(flow.Ingress))})
		}
	}
	return streams, nil
}

// ParseMAC reads an Ethernet address.
func ParseMAC(text string) (net.HardwareAddr, error) {
	mac, err := net.ParseMAC(text)
	if err != nil || len(mac) != 6 {
		return nil, fmt.Errorf("%q is not a MAC address, such as 02:00:00:00:00:01", text)
	}
	return mac, nil
}

// repeats returns the smallest counts that are in the proportion of the shares. A stream is never left out.
func repeats(streams []stream) []int {
	largest := slices.MaxFunc(streams, func(a, b stream) int { return cmp.Compare(a.share, b.share) }).share
	counts := make([]int, len(streams))
	for most, proportional := 1, false; most <= maxRepeats && !proportional; most++ {
		proportional = true
		for i, s := range streams {
			exact := s.share / largest * float64(most)
			counts[i] = max(1, int(math.Round(exact)))
			proportional = proportional && math.Abs(float64(counts[i])-exact) <= shareTolerance*exact
		}
	}
	return counts
}

// fitsSequence reports whether Pktgen can build a round by itself. Any other needs a pcap.
func (t Traffic) fitsSequence(round []stream) bool {
	return len(t.sizes()) == 1 && len(round) <= slots && !slices.ContainsFunc(round, func(s stream) bool {
		return s.packet.Protocol != steering.UDP && s.packet.Protocol != steering.TCP || s.packet.Source.Is6() || s.packet.VLAN != 0
	})
}
