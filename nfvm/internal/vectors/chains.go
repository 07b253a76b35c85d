package vectors

import (
	"fmt"

	"mvdp/nfvm/steering"
)

type (
	route   = steering.Route
	service = steering.Service
)

// replyBit is set in the service path identifier of the replies on a low path.
const replyBit = 1 << 23

// replicated has replicas 0 and 7 here as services 2 and 3, and replica 200 on server a, in both directions.
func (w world) replicated() steering.Table {
	table := steering.Table{
		Classifiers: []classifier{
			{Path: 1, Priority: 1, Match: match{Source: network("10.0.0.0/8")}}, {Path: 1, Priority: 1, Match: match{Source: network("2001:db8::/48")}},
			{Path: 1, Reply: true, Match: match{DualStack: true}},
		},
		Services: []service{{ID: 2, Hop: at(1, 0)}, {ID: 3, Hop: at(1, 7)}},
	}
	for _, hop := range []steering.Hop{at(1, 0), back(1, 0)} {
		table.Routes = append(table.Routes,
			route{Hop: hop, Replica: 200, Remote: w.a.Address}, route{Hop: hop, Local: 2}, route{Hop: hop, Replica: 7, Local: 3})
	}
	return table
}

// byReplica returns what a replicated table does with a frame. The choice is that of package steering, whose own tests fix its values.
func (w world) byReplica(table steering.Table, hop steering.Hop, p steering.Packet, ttl uint32, frame []byte) Outcome {
	if chosen, _ := table.RouteFor(hop, p); chosen.Local != 0 {
		return local(chosen.Local, frame)
	}
	return out(nsh(w.a, w.self, hop.Label()>>8, 0, ttl, frame))
}

func (w world) frameOf(p steering.Packet) []byte {
	return w.sent(ip(p.Protocol, p.Source.String(), p.Destination.String(), transport(p.SourcePort, p.DestinationPort)))
}

func (w world) replicas() Scenario {
	s := Scenario{Name: "replicas", Table: w.replicated()}
	for n := range 60 {
		p := steering.Packet{
			Protocol: []uint8{tcp, udp, gre}[n%3], Source: address(fmt.Sprint("10.200.0.", 200+n/2)), Destination: address("192.0.2.1"),
			SourcePort: uint16(65000 + n), DestinationPort: 80,
		}
		if n%2 == 1 {
			p.Source, p.Destination = address(fmt.Sprint("2001:db8:0:ffff:ffff::", n)), address("2001:db8:1::1")
		}
		forward, reply := w.frameOf(p), w.frameOf(p.Reversed())
		s.Steps = append(s.Steps,
			Step{Name: p.String(), In: forward, Want: w.byReplica(s.Table, at(1, 0), p, 63, forward)},
			Step{Name: "the reply to " + p.String(), In: reply, Want: w.byReplica(s.Table, back(1, 0), p, 63, reply)},
			Step{Name: p.String() + " from a server", In: nsh(w.self, w.b, 1, 0, 9, forward), Want: w.byReplica(s.Table, at(1, 0), p, 8, forward)})
	}
	notIP := w.sent(arp(1, client, "10.0.0.1", nobody, "10.0.0.2"))
	inBucket0 := []Outcome{local(2, notIP), local(3, notIP), out(nsh(w.a, w.self, 1, 0, 8, notIP))}[steering.Choose(0, []int{0, 7, 200})]
	s.Steps = append(s.Steps, Step{Name: "not IP", In: nsh(w.self, w.b, 1, 0, 9, notIP), Want: inBucket0})
	return s
}

// replicatedFragments come from another server, so that this one has not classified their first.
func (w world) replicatedFragments() Scenario {
	s := Scenario{Name: "fragments to replicas", Needs: []string{steering.CapFragments}, Table: w.replicated()}
	part := func(protocol uint8, id, offset, port uint16) []byte {
		return w.sent(ipv4Fragment(protocol, "10.0.0.1", "192.0.2.1", id, offset, offset < 8, transport(port, 53)))
	}
	p := steering.Packet{Protocol: udp, Source: address("10.0.0.1"), Destination: address("192.0.2.1"), DestinationPort: 53}
	arrives := func(name string, frame []byte) {
		s.Steps = append(s.Steps, Step{Name: name, In: nsh(w.self, w.b, 1, 0, 9, frame), Want: w.byReplica(s.Table, at(1, 0), p, 8, frame)})
	}
	for id := range uint16(12) {
		p.SourcePort = 4000 + id
		arrives(fmt.Sprint("the first of ", id), part(udp, id, 0, p.SourcePort))
		arrives(fmt.Sprint("the middle of ", id), part(udp, id, 4, 1))
		arrives(fmt.Sprint("the last of ", id), part(udp, id, 8, 2))
	}
	p.Protocol = gre
	arrives("an orphan without ports", part(gre, 99, 4, 1))
	s.Steps = append(s.Steps, dropped(orphan, "an orphan with ports", nsh(w.self, w.b, 1, 0, 9, part(udp, 99, 4, 1))))
	return s
}

var (
	request  = ip(tcp, "10.0.0.1", "192.0.2.1", transport(4000, 80))
	response = ip(tcp, "192.0.2.1", "10.0.0.1", transport(80, 4000))
	toWeb    = match{Source: network("10.0.0.0/8"), Destination: network("192.0.2.1/32")}
)

// replies has a chain of a VNF on server a, then services 2 and 3, and the exit here.
func (w world) replies() Scenario {
	forward, reply := w.sent(request), frame(w.self.MAC, receiver, response)
	const high = steering.MaxPath
	return Scenario{
		Name: "replies",
		Table: steering.Table{
			Classifiers: []classifier{{Path: 1, Reply: true, Match: toWeb.Reversed()}},
			Services:    []service{{ID: 2, Hop: at(1, 1)}, {ID: 3, Hop: at(1, 2)}, {ID: 4, Hop: at(high, 0)}},
			Routes: []route{
				{Hop: at(1, 1), Local: 2}, {Hop: at(1, 2), Local: 3}, {Hop: at(1, 3), Exit: &steering.Exit{MAC: receiver.String()}},
				{Hop: back(1, 0), Local: 3}, {Hop: back(1, 3), Local: 2}, {Hop: back(1, 2), Remote: w.a.Address},
				{Hop: back(high, 0), Local: 4}, {Hop: at(high, 1), Remote: w.a.Address},
			},
		},
		Steps: []Step{
			reaches(3, "a reply starts at the last VNF", reply),
			{Name: "goes to the one before", Want: local(2, reply)},
			{Name: "and on to the first", Want: out(nsh(w.a, w.self, replyBit|1, 2, 63, reply))},
			{Name: "a request", In: nsh(w.self, w.a, 1, 1, 63, forward), Want: local(2, forward)},
			{Name: "goes the other way", Want: local(3, forward)},
			{Name: "and leaves", Want: out(frame(receiver, w.self.MAC, request))},
			{Name: "the hop gives the direction, not the addresses", In: nsh(w.self, w.a, replyBit|1, 3, 63, forward), Want: local(2, forward)},
			{Name: "also after a VNF", Want: out(nsh(w.a, w.self, replyBit|1, 2, 63, forward))},
			{Name: "a reply on the highest path", In: nsh(w.self, w.a, high-replyBit, 0, 63, reply), Want: local(4, reply)},
			{Name: "does not take the forward route", Want: drop(steering.DropNoRoute)},
		},
	}
}

// learnedSenders is the ingress of a chain on server a.
func (w world) learnedSenders() Scenario {
	table := steering.Table{
		Classifiers: []classifier{{Path: 1, Match: toWeb}},
		Routes: []route{
			{Hop: at(1, 0), Remote: w.a.Address}, {Hop: back(1, 1), Exit: &steering.Exit{}},
			{Hop: back(2, 1), Exit: &steering.Exit{}}, {Hop: back(3, 1), Exit: &steering.Exit{MAC: otherClient.String()}},
		},
	}
	asks := func(host steering.MAC, source string) Step {
		f := frame(w.self.MAC, host, ip(tcp, source, "192.0.2.1", transport(4000, 80)))
		return Step{Name: "a request from " + source, In: f, Want: out(nsh(w.a, w.self, 1, 0, 63, f))}
	}
	answered := func(name string, path uint32, destination string, host steering.MAC) Step {
		b := ip(tcp, "192.0.2.1", destination, transport(80, 4000))
		step := Step{Name: name, In: nsh(w.self, w.a, replyBit|path, 1, 63, frame(w.a.MAC, receiver, b)), Want: out(frame(host, w.self.MAC, b))}
		if host == nobody {
			step.Want = drop(steering.DropNoSender)
		}
		return step
	}
	reloaded := answered("after a reload", 1, "10.0.0.1", client)
	named := answered("by a named exit", 3, "10.0.0.1", otherClient)
	reloaded.Load, named.OnlyEthernet = &table, true
	return Scenario{Name: "learned senders", Table: table, Steps: []Step{
		answered("before any request", 1, "10.0.0.1", nobody),
		asks(client, "10.0.0.1"),
		asks(otherClient, "10.0.0.2"),
		answered("to the first host", 1, "10.0.0.1", client),
		answered("to the second", 1, "10.0.0.2", otherClient),
		reloaded,
		answered("to an unknown address, by the latest sender", 1, "10.0.0.3", otherClient),
		answered("on another path", 2, "10.0.0.1", nobody),
		named,
		asks(otherClient, "10.0.0.1"),
		answered("to a host that has moved", 1, "10.0.0.1", otherClient),
	}}
}
