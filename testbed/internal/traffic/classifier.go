package traffic

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

// classifier says which of some flows takes a packet.
type classifier struct {
	flows []Flow
	// ranked holds indexes of flows, highest first. A packet that could be a reply or not is not.
	ranked []int
	known  map[steering.Packet]int
}

// newClassifier keeps the flows, whose Matches must not change.
func newClassifier(flows []Flow) *classifier {
	c := &classifier{flows: flows, known: map[steering.Packet]int{}}
	for _, replies := range []bool{false, true} {
		for i := range flows {
			if flows[i].Reply == replies {
				c.ranked = append(c.ranked, i)
			}
		}
	}
	slices.SortStableFunc(c.ranked, func(a, b int) int { return cmp.Compare(flows[b].Priority, flows[a].Priority) })
	return c
}

// find returns the flow's index, or -1.
func (c *classifier) find(p steering.Packet) int {
	index, known := c.known[p]
	if !known {
		index = -1
		takes := func(i int) bool {
			return slices.ContainsFunc(c.flows[i].Matches, func(m steering.Match) bool { return m.Contains(p) })
		}
		if rank := slices.IndexFunc(c.ranked, takes); rank >= 0 {
			index = c.ranked[rank]
		}
		c.known[p] = index
	}
	return index
}

// connections is enough for a handful of replicas to get about even shares.
const connections = 64

// ChoosePackets sets the Connections of each flow, and narrows its Match where the generator
// would otherwise send packets that a flow of higher priority takes, or that flow's replies.
func ChoosePackets(flows, replies []Flow) {
	all, top := newClassifier(slices.Concat(flows, replies)), math.MinInt
	for _, flow := range flows {
		top = max(top, flow.Priority)
	}
	for i := range flows {
		flow := &flows[i]
		own := func(p steering.Packet) bool {
			if flow.Priority == top {
				return true
			}
			taker := all.find(p)
			return taker < 0 || all.flows[taker].Priority <= flow.Priority
		}
		choices := narrowings(*flow)
		flow.Match = choices[max(0, slices.IndexFunc(choices, func(m steering.Match) bool { return own(m.Sample()) }))]
		p := flow.Match.Sample()
		for flow.Connections = 0; flow.Connections < connections && flow.Match.Contains(p) && own(p); p.SourcePort-- {
			flow.Connections++
		}
	}
}

// narrowings returns a flow's Match, and then parts of its Matches with other samples.
func narrowings(flow Flow) []steering.Match {
	lowest := func(ports steering.PortRange) steering.PortRange {
		return steering.PortRange{First: max(ports.First, 1), Last: max(ports.First, 1)}
	}
	// The lowest address of a network, or else one of those that are set aside for benchmarks.
	other := func(network netip.Prefix, sample netip.Addr) netip.Prefix {
		if network.Bits() > 0 {
			return netip.PrefixFrom(network.Addr(), sample.BitLen())
		}
		return netip.PrefixFrom(sample.Next(), sample.BitLen())
	}
	all := []steering.Match{flow.Match}
	for _, m := range flow.Matches {
		m.DualStack = false
		sample, ports, addresses, tcp, icmp := m.Sample(), m, m, m, m
		ports.Protocol, ports.SourcePorts, ports.DestinationPorts = sample.Protocol, lowest(m.SourcePorts), lowest(m.DestinationPorts)
		addresses.Source, addresses.Destination = other(m.Source, sample.Source), other(m.Destination, sample.Destination)
		tcp.Protocol, icmp.Protocol = cmp.Or(m.Protocol, steering.TCP), cmp.Or(m.Protocol, packet.Protocols["icmp"])
		all = append(all, m, ports, addresses, tcp, icmp)
	}
	return all
}
