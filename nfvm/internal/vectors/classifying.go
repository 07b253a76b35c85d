package vectors

import (
	"bytes"

	"mvdp/nfvm/steering"
)

type (
	classifier = steering.Classifier
	match      = steering.Match
)

const (
	malformed, unmatched, orphan = steering.DropMalformed, steering.DropUnmatched, steering.DropOrphanFragment

	// IPv6's extension headers.
	hopByHop, routing, fragment, authentication, options = 0, 43, 44, 51, 60
)

func (w world) priorities() Scenario {
	to := func(protocol uint8, source string, port uint16) []byte {
		return w.sent(ip(protocol, source, "192.0.2.1", transport(4000, port)))
	}
	return Scenario{
		Name: "priorities",
		Table: oneVNFEach(
			classifier{Path: 2, Priority: -1, Match: match{DualStack: true}},
			classifier{Path: 3, Match: match{Source: network("10.0.0.0/8")}},
			classifier{Path: 4, Priority: 10, Match: match{Protocol: tcp, DestinationPorts: ports(80, 80)}},
			classifier{Path: 4, Priority: 10, Match: match{Protocol: tcp, DestinationPorts: ports(8000, 8099)}},
			classifier{Path: 5, Priority: 1<<31 - 1, Match: match{Source: network("10.9.0.0/16")}},
			// An exact match has no rank of its own.
			classifier{Path: 6, Priority: 5, Match: match{
				Protocol: tcp, Source: network("10.0.0.1/32"), Destination: network("192.0.2.1/32"),
				SourcePorts: ports(4000, 4000), DestinationPorts: ports(80, 80),
			}},
		),
		Steps: []Step{
			reaches(4, "the first range of a list", to(tcp, "10.0.0.1", 80)),
			reaches(4, "the second range", to(tcp, "10.0.0.1", 8099)),
			reaches(3, "between the ranges", to(tcp, "10.0.0.1", 443)),
			reaches(3, "another protocol", to(udp, "10.0.0.1", 80)),
			reaches(5, "the highest priority", to(tcp, "10.9.0.1", 80)),
			reaches(2, "the rest", to(gre, "172.16.0.1", 80)),
			reaches(2, "IPv6 passes the matches of IPv4", w.sent(ip(tcp, "2001:db8::1", "2001:db8::2", transport(4000, 80)))),
			dropped(unmatched, "a catch-all takes only IP", w.sent(arp(1, client, "10.0.0.1", nobody, "10.0.0.2"))),
		},
	}
}

func (w world) vlans() Scenario {
	v4, v6 := ip(udp, "10.0.0.1", "10.0.0.2", transport(1, 2)), ip(udp, "2001:db8::1", "2001:db8::2", transport(1, 2))
	return Scenario{
		Name: "vlans",
		Table: oneVNFEach(
			classifier{Path: 2, Match: match{VLAN: 100}},
			classifier{Path: 3, Match: match{VLAN: 4094, DualStack: true}},
		),
		Steps: []Step{
			reaches(2, "tagged", w.sent(tagged(0x8100, 100, v4))),
			reaches(2, "with a priority code", w.sent(tagged(0x8100, 0xf000|100, v4))),
			reaches(3, "the outer tag counts", w.sent(tagged(0x88a8, 4094, tagged(0x8100, 100, v4)))),
			reaches(3, "IPv6", w.sent(tagged(0x8100, 4094, v6))),
			dropped(unmatched, "the inner tag does not", w.sent(tagged(0x88a8, 7, tagged(0x8100, 100, v4)))),
			dropped(unmatched, "untagged", w.sent(v4)),
			dropped(unmatched, "IPv6 where only IPv4 is asked for", w.sent(tagged(0x8100, 100, v6))),
		},
	}
}

func (w world) ipv6() Scenario {
	to := func(destination string, next uint8, payload ...[]byte) []byte {
		return w.sent(ip(next, "2001:db8:ffff::1", destination, payload...))
	}
	const host = "2001:db8::1"
	web, many := transport(4000, 443), func(count int) []byte { return bytes.Repeat(extension(options, 0, 8), count) }
	whole := to(host, tcp, web)
	version4 := bytes.Clone(whole)
	version4[14] = 0x40
	return Scenario{
		Name: "ipv6",
		Table: oneVNFEach(
			classifier{Path: 2, Match: match{Protocol: tcp, Destination: network("2001:db8::/33"), DestinationPorts: ports(443, 443)}},
			classifier{Path: 3, Match: match{Protocol: udp, Destination: network("2001:db8::8000:0/97")}},
			classifier{Path: 4, Match: match{Protocol: 50, Source: network("2001:db8:ffff::1/128")}},
			classifier{Path: 5, Match: match{Protocol: gre, Destination: network("0.0.0.0/0")}},
		),
		Steps: []Step{
			reaches(2, "plain", whole),
			reaches(2, "padded", append(bytes.Clone(whole), 0, 0, 0)),
			reaches(2, "the end of a prefix", to("2001:db8:7fff:ffff:ffff:ffff:ffff:ffff", tcp, web)),
			dropped(unmatched, "just past it", to("2001:db8:8000::", tcp, web)),
			reaches(3, "a prefix in the low half", to("2001:db8::8000:0", udp, web)),
			dropped(unmatched, "just below it", to("2001:db8::7fff:ffff", udp, web)),
			dropped(unmatched, "the same low half elsewhere", to("2001:db8:0:1::8000:0", udp, web)),
			dropped(unmatched, "every IPv4 address is no IPv6 address", to("::ffff:10.0.0.1", gre, web)),
			reaches(2, "every extension header", to(host, hopByHop, extension(routing, 0, 8), extension(fragment, 2, 24),
				fragmentHeader(authentication, 1, 0, false), extension(options, 4, 24), extension(tcp, 1, 16), web)),
			reaches(4, "ESP is a protocol", to(host, options, extension(50, 0, 8), web)),
			reaches(2, "eight extension headers", to(host, options, many(7), extension(tcp, 0, 8), web)),
			dropped(malformed, "nine", to(host, options, many(8), extension(tcp, 0, 8), web)),
			dropped(unmatched, "no next header", to(host, 59)),
			dropped(malformed, "an extension header beyond the payload", to(host, options, extension(tcp, 9, 8), web)),
			dropped(malformed, "cut in an extension header", to(host, options, []byte{tcp})),
			dropped(malformed, "ports beyond the payload", append(to(host, tcp, web[:3]), web[3:]...)),
			dropped(malformed, "cut by one", whole[:len(whole)-1]),
			dropped(malformed, "cut in the header", whole[:14+39]),
			dropped(malformed, "version 4", version4),
		},
	}
}

func (w world) fragments() Scenario {
	part := func(protocol uint8, source string, id, offset, port uint16) body {
		return ipv4Fragment(protocol, source, "192.0.2.1", id, offset, offset < 8, transport(4000, port))
	}
	table := oneVNFEach(
		classifier{Path: 2, Priority: 1, Match: match{Protocol: udp, DestinationPorts: ports(53, 53)}},
		classifier{Path: 3, Match: match{Source: network("10.0.0.0/8")}},
		classifier{Path: 4, Priority: 2, Match: match{Source: network("10.9.0.0/16")}},
	)
	last := w.sent(part(udp, "10.0.0.1", 7, 8, 9))
	return Scenario{Name: "fragments", Needs: []string{steering.CapFragments}, Table: table, Steps: []Step{
		dropped(orphan, "ahead of its first", last),
		reaches(2, "the first", w.sent(part(udp, "10.0.0.1", 7, 0, 53))),
		reaches(3, "another datagram's first", w.sent(part(udp, "10.0.0.1", 8, 0, 54))),
		reaches(2, "the last", last),
		reaches(2, "the middle, after the last", w.sent(part(udp, "10.0.0.1", 7, 4, 9))),
		reaches(3, "data that looks like ports", w.sent(part(udp, "10.0.0.1", 8, 4, 53))),
		{Name: "after a reload", Load: &table, In: last, Want: local(2, last)},
		dropped(orphan, "another identification", w.sent(part(udp, "10.0.0.1", 9, 4, 53))),
		dropped(orphan, "another source", w.sent(part(udp, "10.0.0.2", 7, 4, 53))),
		dropped(orphan, "another VLAN", w.sent(tagged(0x8100, 5, part(udp, "10.0.0.1", 7, 4, 53)))),
		reaches(3, "another protocol, whose ports no match tests", w.sent(part(tcp, "10.0.0.1", 7, 4, 53))),
		reaches(4, "above the match that tests ports", w.sent(part(udp, "10.9.0.1", 7, 4, 53))),
		dropped(unmatched, "of no flow, whatever its ports", w.sent(part(tcp, "172.16.0.1", 7, 4, 53))),
		reaches(3, "the identification is used again", w.sent(part(udp, "10.0.0.1", 7, 0, 54))),
		reaches(3, "and follows the newer first", last),
	}}
}

func (w world) fragmentsOfIPv6() Scenario {
	part := func(next uint8, id uint32, offset uint16, more bool, payload ...[]byte) []byte {
		return w.sent(ip(fragment, "2001:db8::1", "2001:db8::2", append([][]byte{fragmentHeader(next, id, offset, more)}, payload...)...))
	}
	dns, data := transport(4000, 53), make([]byte, 16)
	return Scenario{
		Name: "fragments of IPv6", Needs: []string{steering.CapFragments},
		Table: oneVNFEach(classifier{Path: 2, Match: match{Protocol: udp, DestinationPorts: ports(53, 53), DualStack: true}}),
		Steps: []Step{
			reaches(2, "the first", part(udp, 0x10001, 0, true, dns)),
			reaches(2, "the last", part(udp, 0x10001, 4, false, data)),
			dropped(orphan, "all 32 bits identify it", part(udp, 0x20001, 4, false, data)),
			reaches(2, "options after the fragment header", part(options, 2, 0, true, extension(udp, 0, 8), dns)),
			reaches(2, "its last has the first's protocol", part(options, 2, 5, false, data)),
			reaches(2, "an atomic fragment", part(udp, 3, 0, false, dns)),
			dropped(orphan, "which nothing follows", part(udp, 3, 4, false, data)),
			dropped(malformed, "a first without its ports", part(udp, 4, 0, true)),
		},
	}
}
