package vectors

import "mvdp/nfvm/steering"

func (s Server) hop(hop steering.Hop) steering.MAC { return steering.HopAddress(s.Address, hop) }

func (s Server) transit(ttl byte) steering.MAC {
	return steering.MAC{0xe2, 0x6d, s.MAC[3], s.MAC[4], s.MAC[5], ttl}
}

// names is the frame by which a server tells the next one a sender's MAC.
func (s Server) names(sender, to steering.MAC) []byte {
	return control(to, s.MAC, steering.ControlSender, sender[:])
}

func (w world) macSending() Scenario {
	table := steering.Table{
		Carriage:    steering.CarriageMAC,
		Classifiers: []classifier{{Path: 1, Match: toWeb}, {Path: 2, Match: toWeb.Reversed()}},
		Services:    []service{{ID: 2, Hop: at(2, 0)}},
		Routes: []route{
			{Hop: at(1, 0), Remote: w.a.Address, KeepSender: true}, {Hop: at(2, 0), Local: 2}, {Hop: at(2, 1), Remote: w.b.Address},
		},
	}
	toA, toB := w.a.hop(at(1, 0)), w.b.hop(at(2, 1))
	carried, fullSize := frame(toA, w.self.MAC, request), tagged(0x8100, 7, ip(udp, "10.0.0.1", "192.0.2.1", make([]byte, 1476)))
	return Scenario{Name: "sending by MAC", Table: table, Steps: []Step{
		{Name: "the sender is named first", In: w.sent(request), Want: out(w.self.names(client, toA), carried)},
		{Name: "but once", In: w.sent(request), Want: out(carried)},
		{Name: "a full-size frame with a tag", In: w.sent(fullSize), Want: out(frame(toA, w.self.MAC, fullSize))},
		{Name: "another sender", In: frame(w.self.MAC, otherClient, request), Want: out(w.self.names(otherClient, toA), carried)},
		{Name: "no sender", In: frame(w.self.MAC, nobody, request), Want: out(carried)},
		{Name: "after a reload", Load: &table, In: frame(w.self.MAC, otherClient, request), Want: out(w.self.names(otherClient, toA), carried)},
		reaches(2, "to a VNF", w.sent(response)),
		{Name: "and on without its sender", Want: out(frame(toB, w.self.MAC, response))},
		{Name: "passed on", In: frame(w.self.hop(at(2, 1)), w.a.MAC, response), Want: out(frame(toB, w.self.transit(62), response))},
		{Name: "passed on again", In: frame(w.self.hop(at(2, 1)), w.a.transit(2), response), Want: out(frame(toB, w.self.transit(1), response))},
		dropped(steering.DropTTLExpired, "in a loop", frame(w.self.hop(at(2, 1)), w.a.transit(1), response)),
		{Name: "passed on from NSH", In: nsh(w.self, w.a, 2, 1, 9, w.sent(response)), Want: out(frame(toB, w.self.transit(8), response))},
		{Name: "told of a sender", In: w.b.names(client, w.self.hop(at(1, 0)))},
		{
			Name: "which is passed on too", In: frame(w.self.hop(at(1, 0)), w.b.MAC, request),
			Want: out(w.self.names(client, toA), frame(toA, w.self.transit(62), request)),
		},
	}}
}

// macReceiving has a table that still sends NSH.
func (w world) macReceiving() Scenario {
	table := steering.Table{
		Services: []service{{ID: 2, Hop: at(1, 1)}},
		Routes:   []route{{Hop: at(1, 1), Local: 2}, {Hop: at(1, 2), Exit: &steering.Exit{}}, {Hop: at(2, 1), Remote: w.b.Address}},
	}
	own := w.self.hop(at(1, 1))
	carried, anonymous, restored := frame(own, w.a.MAC, request), frame(own, nobody, request), frame(own, client, request)
	other := w.self.hop(at(2, 1))
	return Scenario{Name: "receiving by MAC", Needs: []string{steering.CapMACCarriage}, Table: table, Steps: []Step{
		{Name: "from an unknown sender", In: carried, Want: local(2, anonymous)},
		{Name: "which it cannot go back to", Want: drop(steering.DropNoSender), OnlyEthernet: true},
		{Name: "told of a sender", In: w.a.names(client, own)},
		{Name: "told of one for another server", In: w.a.names(otherClient, w.b.hop(at(1, 1)))},
		{Name: "from a known sender", In: carried, Want: local(2, restored)},
		{Name: "which it goes back to", Want: out(frame(client, w.self.MAC, request))},
		{Name: "after a reload", Load: &table, In: carried, Want: local(2, restored)},
		{Name: "with its last TTL", In: frame(own, w.a.transit(1), request), Want: local(2, restored)},
		{Name: "passed on in NSH", In: frame(other, w.a.MAC, request), Want: out(nsh(w.b, w.self, 2, 1, 62, frame(other, nobody, request)))},
		{Name: "for another server", In: frame(w.b.hop(at(1, 1)), w.a.MAC, request), Want: drop("other-address"), OnlyEthernet: true},
		{Name: "an announcement", In: control(broadcast, w.b.hop(at(1, 1)), steering.ControlAnnounce, nil)},
	}}
}

func (w world) macReplies() Scenario {
	forward, reply := w.self.hop(at(1, 1)), w.self.hop(back(1, 2))
	toFirst := w.a.hop(back(1, 2))
	return Scenario{
		Name: "replies by MAC",
		Table: steering.Table{
			Carriage: steering.CarriageMAC,
			Services: []service{{ID: 2, Hop: at(1, 1)}},
			Routes: []route{
				{Hop: at(1, 1), Local: 2}, {Hop: at(1, 2), Remote: w.b.Address}, {Hop: back(1, 3), Local: 2}, {Hop: back(1, 2), Remote: w.a.Address},
				{Hop: back(1, 1), Exit: &steering.Exit{}},
			},
		},
		Steps: []Step{
			{Name: "a reply", In: frame(w.self.hop(back(1, 3)), w.b.MAC, response), Want: local(2, frame(reply, nobody, response))},
			{Name: "goes towards the first VNF", Want: out(frame(toFirst, w.self.MAC, response))},
			{Name: "a request", In: frame(forward, w.a.MAC, request), Want: local(2, frame(forward, nobody, request))},
			{Name: "goes towards the last", Want: out(frame(w.b.hop(at(1, 2)), w.self.MAC, request))},
			{Name: "told of a sender", In: w.a.names(client, forward)},
			{
				Name: "which a reply can go back to", In: frame(w.self.hop(back(1, 1)), w.a.MAC, response),
				Want: out(frame(client, w.self.MAC, response)), OnlyEthernet: true,
			},
		},
	}
}

func (w world) entries() Scenario {
	const v4, v6, host, solicited, everyone = "10.0.0.254", "2001:db8::fe", "2001:db8::1", "ff02::1:ff00:fe", "ff02::1"
	const router, asked, override = 0x80, 0x40, 0x20
	entry, given := steering.EntryAddress("web", false), steering.EntryAddress("web", true)
	table := oneVNFEach(classifier{Path: 2, Match: toWeb})
	table.Entries = []steering.Entry{{MAC: entry}, {MAC: given, Standby: true}}
	table.Entries[0].IPs = append(table.Entries[0].IPs, address(v4), address(v6))
	table.Entries[1].IPs = append(table.Entries[1].IPs, address("10.0.0.253"))
	who := func(target string) body { return arp(1, client, "10.0.0.1", nobody, target) }
	is := arp(2, entry, v4, client, "10.0.0.1")
	group, allNodes := steering.MAC{0x33, 0x33, 0xff, 0, 0, 0xfe}, steering.MAC{0x33, 0x33, 0, 0, 0, 1}
	answer := out(frame(client, entry, advertisement(v6, host, router|asked|override, entry)))
	return Scenario{Name: "entries", Table: table, Steps: []Step{
		reaches(2, "at an entry", frame(entry, client, request)),
		reaches(2, "at one that is being given up", frame(given, client, request)),
		reaches(2, "at the server's own address", w.sent(request)),
		{Name: "at another server's entry", In: frame(steering.EntryAddress("dns", false), client, request), Want: drop("other-address"), OnlyEthernet: true},
		{Name: "ARP", In: frame(broadcast, client, who(v4)), Want: out(frame(client, entry, is))},
		{Name: "ARP that checks the address", In: frame(entry, client, who(v4)), Want: out(frame(client, entry, is))},
		{Name: "ARP on a VLAN", In: frame(broadcast, client, tagged(0x8100, 7, who(v4))), Want: out(frame(client, entry, tagged(0x8100, 7, is)))},
		dropped(unmatched, "ARP for another address", frame(entry, client, who("10.0.0.9"))),
		dropped(unmatched, "ARP for an entry that is being given up", frame(given, client, who("10.0.0.253"))),
		dropped(unmatched, "an ARP reply", frame(entry, client, arp(2, client, "10.0.0.1", entry, v4))),
		dropped(unmatched, "ARP cut short", frame(entry, client, who(v4))[:14+27]),
		{Name: "a solicitation", In: frame(group, client, solicitation(host, solicited, v6, 255)), Want: answer},
		{Name: "one that checks the address", In: frame(entry, client, solicitation(host, v6, v6, 255)), Want: answer},
		{
			Name: "one that looks for a duplicate", In: frame(group, client, solicitation("::", solicited, v6, 255)),
			Want: out(frame(allNodes, entry, advertisement(v6, everyone, router|override, entry))),
		},
		dropped(unmatched, "one from beyond a router", frame(entry, client, solicitation(host, v6, v6, 254))),
		dropped(unmatched, "one for another address", frame(entry, client, solicitation(host, v6, "2001:db8::9", 255))),
	}}
}

func (w world) probes() Scenario {
	value := []byte("12345678")
	return Scenario{Name: "probes", Needs: []string{steering.CapProbes}, Steps: []Step{
		{
			Name: "a probe", In: control(w.self.MAC, w.a.MAC, steering.ControlProbe, value),
			Want: out(control(w.a.MAC, w.self.MAC, steering.ControlAnswer, value)),
		},
		{Name: "another server's", In: control(w.b.MAC, w.a.MAC, steering.ControlProbe, value)},
		{Name: "an answer", In: control(w.self.MAC, w.a.MAC, steering.ControlAnswer, value)},
		{Name: "a kind that is not known", In: control(w.self.MAC, w.a.MAC, 99, value)},
		dropped(unmatched, "another user of the EtherType", w.sent(append(be16(0x88b5), make([]byte, 46)...))),
	}}
}
