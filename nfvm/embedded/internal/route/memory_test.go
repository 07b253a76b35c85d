package route

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/internal/packet"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// datagramOf is a sender's frame of 60 bytes, from a MAC that ends in 1.
func datagramOf(p steering.Packet) []byte {
	h := packet.Headers{
		Protocol: p.Protocol, Source: packet.AddressOf(p.Source), Destination: packet.AddressOf(p.Destination),
		SourcePort: p.SourcePort, DestinationPort: p.DestinationPort,
	}
	frame := h.Frame(60, nil)
	frame[2*macSize-1] = 1
	return append(nsh.AppendGPE(nil, nsh.PayloadEthernet), frame...)
}

var web = steering.DefaultMatch("web")

// webTo admits the flow web, and gives it one route.
func webTo(route steering.Route) steering.Table {
	route.Path = 1
	return steering.Table{Classifiers: []steering.Classifier{{Match: web, Path: 1}}, Routes: []steering.Route{route}}
}

func TestFirstFragmentsAreKeptForTheirLifeAndWhileThereIsRoom(t *testing.T) {
	router := newRouter(t, webTo(steering.Route{Exit: &steering.Exit{}}))
	const first, last = 0x2000, 1
	passes := func(id int, word uint16) bool {
		datagram := datagramOf(web.Sample())
		binary.BigEndian.PutUint32(datagram[nsh.GPESize+packet.EthernetSize+4:], uint32(id)<<16|uint32(word))
		return router.FromNetwork(datagram, nil).Action == Exit
	}
	const datagrams, latest = 60000, 100
	for id := range datagrams {
		router.Now++
		passes(id, first)
	}
	known := 0
	for id := range datagrams {
		if passes(id, last) {
			known++
		} else if id >= datagrams-latest {
			t.Errorf("datagram %d is among the latest, and was forgotten", id)
		}
	}
	if known != fragmentSets*fragmentWays {
		t.Errorf("%d datagrams are known", known)
	}
	if router.Now += steering.FragmentLife - 1; !passes(datagrams-1, last) {
		t.Error("a first fragment was forgotten early")
	}
	if router.Now++; passes(datagrams-1, last) {
		t.Error("a first fragment has outlived its time")
	}
}

func TestASenderIsNamedAgainForAServerThatMayHaveRestarted(t *testing.T) {
	table := webTo(steering.Route{Remote: peerA.String(), KeepSender: true})
	table.Carriage = steering.CarriageMAC
	router := newRouter(t, table)
	for i, want := range []bool{true, false, true, false} {
		if v := router.FromNetwork(datagramOf(web.Sample()), nil); (v.Ahead != nil) != want {
			t.Errorf("packet %d has %x ahead of it", i, v.Ahead)
		}
		router.Now += steering.RetellAfter / 2
	}
}

func TestCountsLastAsLongAsTheirPathAndLeaveOutTraces(t *testing.T) {
	table := webTo(steering.Route{Exit: &steering.Exit{Address: peerA}})
	router := newRouter(t, table)
	router.FromNetwork(datagramOf(web.Sample()), nil)
	router.mustLoad(t, table, netip.AddrPort{})
	router.FromNetwork(datagramOf(web.Sample()), nil)
	frame, _ := web.Sample().Trace(7)
	if v := router.FromNetwork(append(nsh.AppendGPE(nil, nsh.PayloadEthernet), frame...), nil); v.Action != Exit || v.To.IsValid() {
		t.Errorf("a trace packet must end at its exit: %+v", v)
	}
	if diff := cmp.Diff([]steering.PathCounts{{Path: 1, InPackets: 2, InBytes: 120, OutPackets: 2, OutBytes: 120}}, router.Counts()); diff != "" {
		t.Error(diff)
	}
	router.mustLoad(t, steering.Table{}, netip.AddrPort{})
	if counts := router.mustLoad(t, table, netip.AddrPort{}).Counts(); len(counts) > 0 {
		t.Errorf("a path that is used again starts with %+v", counts)
	}
}

func TestAPacketWithoutARouteIsDroppedOnItsOwnPath(t *testing.T) {
	lost := steering.Hop{Path: 1, Position: 5, Reply: true}
	router := newRouter(t, webTo(steering.Route{Hop: steering.Hop{Reply: true}, Exit: &steering.Exit{}}))
	header := nsh.Header{TTL: 9, Path: lost.Label() >> 8, Index: uint8(lost.Label())}
	v := router.FromNetwork(append(header.Append(nsh.AppendGPE(nil, nsh.PayloadNSH)), make([]byte, 60)...), nil)
	if v.Reason != NoRoute || v.Hop != lost || v.Path == nil || !v.Path.first.Reply {
		t.Errorf("got %+v", v)
	}
}

func TestASenderCannotMarkItsPacketAsAReply(t *testing.T) {
	table := webTo(steering.Route{Local: 2})
	table.Services = []steering.Service{{ID: 2, Hop: steering.Hop{Path: 1}}}
	router, datagram := newRouter(t, table), datagramOf(web.Sample())
	copy(datagram[nsh.GPESize:], ReplyMark[:])
	if v := router.FromService(2, new([16]byte), router.FromNetwork(datagram, nil).Frame); v.Hop != (steering.Hop{Path: 1, Position: 1}) {
		t.Errorf("it is at %+v", v.Hop)
	}
}

func TestASymmetricFlowSpeaksPlainVXLANWithOrdinaryHosts(t *testing.T) {
	receiver, network7 := steering.MAC{2, 5: 9}, []byte{0x08, 6: 7, 7: 0}
	table := webTo(steering.Route{Exit: &steering.Exit{Address: peerB, MAC: receiver.String()}})
	request := func() []byte { return append(bytes.Clone(network7), datagramOf(web.Sample())[nsh.GPESize:]...) }
	if v := newRouter(t, table).FromNetwork(request(), nil); v.Tunnel != nil || steering.MAC(v.Frame) == receiver {
		t.Errorf("without replies, the exit must stay as it was: %+v", v)
	}
	table.Classifiers = append(table.Classifiers, steering.Classifier{Match: web.Reversed(), Path: 1, Reply: true})
	table.Routes = append(table.Routes, steering.Route{Hop: steering.Hop{Path: 1, Reply: true}, Exit: &steering.Exit{}})
	router, host := newRouter(t, table), netip.MustParseAddr("203.0.113.1")
	if v := router.FromNetwork(request(), origin(netip.AddrPortFrom(host, 50000))); v.To != peerB || !bytes.Equal(v.Tunnel, plainVXLAN) || steering.MAC(v.Frame) != receiver {
		t.Errorf("the request: %+v", v)
	}
	v := router.FromNetwork(datagramOf(web.Sample().Reversed()), origin(peerB))
	if v.To != netip.AddrPortFrom(host, self.Port()) || !bytes.Equal(v.Tunnel, network7) || steering.MAC(v.Frame) != (steering.MAC{5: 1}) {
		t.Errorf("the reply: %+v", v)
	}
	if v = router.FromNetwork(append(bytes.Clone(v.Tunnel), v.Frame...), nil); v.Action != Discard || v.Reason != TTLExpired {
		t.Errorf("the reply enters again: %+v", v)
	}
}

// BenchmarkPass times a packet's three kinds of decision: from a sender, from a VNF, and from a server.
func BenchmarkPass(b *testing.B) {
	for _, flows := range []int{14, 10000} {
		table := steering.Table{Services: []steering.Service{{ID: 2, Hop: steering.Hop{Path: 1}}}}
		var plain, carried [][]byte
		for i := range uint32(flows) {
			match, path := steering.DefaultMatch(fmt.Sprint(i)), i+1
			table.Classifiers = append(table.Classifiers, steering.Classifier{Match: match, Path: path})
			table.Routes = append(table.Routes,
				steering.Route{Hop: steering.Hop{Path: path}, Local: 2}, steering.Route{Hop: steering.Hop{Path: path, Position: 1}, Remote: peerA.String()})
			plain = append(plain, datagramOf(match.Sample()))
			carried = append(carried, append((&nsh.Header{TTL: 9, Path: path, Index: 255}).Append(nsh.AppendGPE(nil, nsh.PayloadNSH)), plain[i][nsh.GPESize:]...))
		}
		router, context := newRouter(b, table), new([16]byte)
		for name, pass := range map[string]func(i int) *Verdict{
			"sender": func(i int) *Verdict { return router.FromNetwork(plain[i], nil) },
			"server": func(i int) *Verdict { return router.FromNetwork(carried[i], nil) },
			"vnf":    func(i int) *Verdict { return router.FromService(2, context, plain[i][nsh.GPESize:]) },
		} {
			b.Run(fmt.Sprint(name, "-", flows), func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					if pass(i%flows).Action == Discard {
						b.Fatal("dropped")
					}
				}
			})
		}
	}
}
