package inspect

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

// rule is a classifier, with the course that it admits to.
type rule struct {
	steering.Classifier
	course course
	// These are all the ports that the course takes. It has a rule for each pair of them.
	sourcePorts, destinationPorts portList
}

type portList []steering.PortRange

func (l portList) String() string {
	texts := make([]string, len(l))
	for i, ports := range l {
		texts[i] = ports.String()
	}
	return strings.Join(texts, " or ")
}

// rules is in the order in which steering tries them.
type rules []rule

func (v *View) rules() (all rules) {
	for _, name := range slices.Sorted(maps.Keys(v.chains)) {
		flow := v.chains[name].Flow
		sources := append(portList{flow.Packets().SourcePorts}, flow.MorePorts.Source...)
		destinations := append(portList{flow.Packets().DestinationPorts}, flow.MorePorts.Destination...)
		for _, classifier := range flow.Classifiers() {
			c := course{v.chains[name], classifier.Reply}
			classifier.Match.DualStack = classifier.Match.DualStack &&
				slices.ContainsFunc(c.entrances(), func(name string) bool { return v.servers[name] != nil && v.servers[name].DualStack })
			if classifier.Reply {
				all = append(all, rule{classifier, c, destinations, sources})
			} else {
				all = append(all, rule{classifier, c, sources, destinations})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b rule) int { return cmp.Compare(b.Priority, a.Priority) })
	return all
}

func (r rule) candidate(servers []string) service.Candidate {
	return service.Candidate{Flow: r.course.Flow.Name, Reply: r.Reply, Match: r.Match.String(), Priority: r.course.Flow.Priority, Servers: servers}
}

// taker returns the course that a server admits a packet to, which has no Chain if there is none.
func (all rules) taker(p steering.Packet, server string) course {
	for _, r := range all {
		if r.Match.Contains(p) && slices.Contains(r.course.entrances(), server) {
			return r.course
		}
	}
	return course{}
}

// Classify says which flows would take a described packet, or which match comes nearest.
func (v *View) Classify(request service.ClassifyRequest) (*service.Classification, error) {
	p, err := parsePacket(request.Packet)
	if err != nil {
		return nil, err
	}
	all, taken := v.rules(), map[string]bool{}
	answer := &service.Classification{Packet: p.String(), Takers: []service.Candidate{}}
	for _, r := range all {
		if !r.Match.Contains(p) {
			continue
		}
		free := slices.DeleteFunc(slices.Clone(r.course.entrances()), func(server string) bool { return taken[server] })
		for _, server := range free {
			taken[server] = true
		}
		if len(free) > 0 {
			answer.Takers = append(answer.Takers, r.candidate(free))
		} else {
			answer.Outranked = append(answer.Outranked, r.candidate(r.course.entrances()))
		}
	}
	if len(answer.Takers) == 0 {
		answer.Nearest = all.nearest(p, "")
	}
	return answer, nil
}

// nearest returns the rule that a packet misses in the fewest ways, and of those the one that it fits in the most.
// If the packet came to a server, then to enter elsewhere is one such way.
func (all rules) nearest(p steering.Packet, server string) (best *service.Candidate) {
	bestFits := 0
	for _, r := range all {
		misses, fits := r.compare(p)
		if entrances := r.course.entrances(); server != "" && !slices.Contains(entrances, server) {
			misses = append(misses, fmt.Sprintf("it came to %s, and the flow enters at %s", server, strings.Join(entrances, ", ")))
		}
		if best == nil || cmp.Or(cmp.Compare(len(misses), len(best.Misses)), cmp.Compare(bestFits, fits)) < 0 {
			best, bestFits = new(r.candidate(r.course.entrances())), fits
			best.Misses = misses
		}
	}
	return best
}

// compare tests a packet against each field that the rule names.
func (r rule) compare(p steering.Packet) (misses []string, fits int) {
	m := r.Match
	test := func(field string, named, holds bool, has, wants any) {
		if named && holds {
			fits++
		} else if named {
			misses = append(misses, fmt.Sprintf("its %s is %v, not %v", field, has, wants))
		}
	}
	network := func(field string, prefix netip.Prefix, address netip.Addr) {
		test(field, prefix.IsValid(), prefix.Contains(address), address, "in "+prefix.String())
	}
	ports := func(field string, ports steering.PortRange, port uint16, listed portList) {
		test(field, ports != steering.PortRange{} && hasPorts(p), ports.First <= port && port <= ports.Last, port, listed)
	}
	var vlan any = p.VLAN
	if p.VLAN == 0 {
		vlan = "none"
	}
	test("VLAN", m.VLAN != 0, m.VLAN == p.VLAN, vlan, m.VLAN)
	test("IP version", p.Source.Is6() && !m.IPv6() && !m.Source.IsValid() && !m.Destination.IsValid(), false, 6, 4)
	test("protocol", m.Protocol != 0, m.Protocol == p.Protocol, packet.ProtocolName(p.Protocol), packet.ProtocolName(m.Protocol))
	network("source", m.Source, p.Source)
	network("destination", m.Destination, p.Destination)
	ports("source port", m.SourcePorts, p.SourcePort, r.sourcePorts)
	ports("destination port", m.DestinationPorts, p.DestinationPort, r.destinationPorts)
	return misses, fits
}

// sample returns a packet that a server admits to a course. Flows of higher priority may take some of
// those that it matches, so several are tried. If they take all of these, it returns the first.
func (all rules) sample(c course, server string) steering.Packet {
	var tried []steering.Packet
	for _, r := range all {
		if r.course != c {
			continue
		}
		plain := r.Match.Sample()
		ports, addresses, tcp := plain, plain, plain
		ports.SourcePort, ports.DestinationPort = max(r.Match.SourcePorts.First, 1), max(r.Match.DestinationPorts.First, 1)
		addresses.Source, addresses.Destination = lastOf(r.Match.Source, plain.Source), lastOf(r.Match.Destination, plain.Destination)
		tcp.Protocol = cmp.Or(r.Match.Protocol, steering.TCP)
		tried = append(tried, plain, ports, addresses, tcp)
	}
	return tried[max(0, slices.IndexFunc(tried, func(p steering.Packet) bool { return all.taker(p, server) == c }))]
}

// lastOf returns the highest address of a network, or the one after another if there is no network.
func lastOf(network netip.Prefix, other netip.Addr) netip.Addr {
	if network.Bits() <= 0 {
		return other.Next()
	}
	bytes := network.Addr().AsSlice()
	for bit := network.Bits(); bit < 8*len(bytes); bit++ {
		bytes[bit/8] |= 0x80 >> (bit % 8)
	}
	last, _ := netip.AddrFromSlice(bytes) // it has an address's length
	return last
}

// describe gives a server's samples, of which those that read alike only once, at their latest.
func (all rules) describe(server string, samples []steering.DropSample) (drops []service.Drop) {
	const shownBytes = 18 // an Ethernet header with one tag
	for _, sample := range samples {
		drop := service.Drop{Server: server, Reason: sample.Reason, Time: sample.Time}
		if p, isIP := sample.Packet(); !isIP {
			drop.Packet = fmt.Sprintf("%d bytes from %x", sample.Length, sample.Data[:min(len(sample.Data), shownBytes)])
		} else if drop.Packet = p.String(); sample.Reason == steering.DropUnmatched {
			drop.Nearest = all.nearest(p, server)
		}
		drops = slices.DeleteFunc(drops, func(old service.Drop) bool { return old.Reason == drop.Reason && old.Packet == drop.Packet })
		drops = append(drops, drop)
	}
	return drops
}
