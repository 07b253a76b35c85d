package inspect

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// testView has every flow enter at a, with its first VNF there and the others on b.
func testView(t *testing.T) *View {
	d, err := spec.Parse("test", []byte(`
servers: [{name: a, capacity: {cores: 9}}, {name: b, capacity: {cores: 9}}]
functions: [{name: f}, {name: twice, replicas: 2}]
flows:
  - {name: web, chain: [f, f], match: {priority: 2, vlan: 7, protocol: tcp, destination: 10.1.0.0/16, destination_port: [80, 443]}}
  - {name: dns, chain: [twice, f], symmetric: true, match: {priority: 2, protocol: udp, destination: 10.2.0.0/16, destination_port: 53}}
  - {name: host, chain: [f], match: {priority: 3, destination: 10.3.0.1}}
  - {name: net, chain: [f], match: {destination: 10.3.0.0/16}}`))
	if err != nil {
		t.Fatal(err)
	}
	v := &View{chains: map[string]*state.Chain{}, servers: map[string]*state.Server{}}
	for _, name := range []string{"a", "b"} {
		server := &state.Server{Inventory: &api.Inventory{}}
		server.Agent, server.Inventory.Platform.DataAddress = name, name+".example:1"
		v.servers[name] = server
	}
	for i, flow := range d.Flows {
		chain := &state.Chain{Flow: flow, Path: uint32(i + 1), Ingress: []string{"a"}}
		for index := range flow.VNFs() {
			chain.VNFs = append(chain.VNFs, state.VNF{ID: index, ServiceID: 2 + index, Server: []string{"a", "b"}[min(index, 1)]})
		}
		chain.RouteReplies(nil)
		v.chains[flow.Name] = chain
	}
	return v
}

func expect(t *testing.T, input, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Errorf("%+v: got %v, want %q", input, got, want)
	}
}

func TestClassifyNamesTheTakerOrTheNearestMiss(t *testing.T) {
	v := testView(t)
	for packet, want := range map[string]string{
		"vlan 7 tcp 1.1.1.1:9 > 10.1.0.1:443":    "takers [{web false",
		"udp 10.2.0.1:53 > 1.1.1.1:9":            "takers [{dns true",
		"destination=10.3.0.1":                   "outranked [{net",
		"VLAN 7 TCP 1.1.1.1:9>10.1.0.1:81":       "[its destination port is 81, not 80 or 443]",
		"tcp 1.1.1.1:9 > 10.1.0.1:443":           "[its VLAN is none, not 7]",
		"udp [2001:db8::1]:9 > [2001:db8::2]:53": "[its destination is 2001:db8::2, not in 10.2.0.0/16]",
		"udp 1.1.1.1:9 > 2001:db8::2":            "different IP versions",
		"protocol=icmp,destination_port=1":       "only tcp and udp",
		"destination_port=65536":                 "from 0 to 65535",
		"destination=10.0.0.0/8":                 "not one IPv4 or IPv6 address",
		"vlan=1,vlan=2":                          "exactly one value",
		"sorce=1.1.1.1":                          `"source"`,
		"udp 1.1.1.1":                            "in quotes",
	} {
		c, err := v.Classify(service.ClassifyRequest{Packet: packet})
		if err != nil {
			expect(t, packet, err, want)
			continue
		}
		expect(t, packet, fmt.Sprintln("takers", c.Takers, "outranked", c.Outranked, c.Nearest), want)
	}
}

func TestATraceAvoidsPacketsThatAHigherPriorityTakes(t *testing.T) {
	v := testView(t)
	for packet, want := range map[string]string{"": "10.3.255.255:49152 []", "destination=10.3.0.1": "flow host takes", "destination=10.4.0.1": "not in 10.3.0.0/16"} {
		p, err := v.probe(service.TraceRequest{Flow: "net", Packet: packet}, v.rules())
		if err != nil {
			t.Fatal(err)
		}
		expect(t, packet, fmt.Sprintf("%s [%s]", p.packet, p.refusal(v.rules())), want)
	}
}

func TestFollowTimesEachHopAndFindsTheStop(t *testing.T) {
	v, at := testView(t), func(us int64) time.Time { return time.UnixMicro(us) }
	p, _ := v.probe(service.TraceRequest{Flow: "web"}, v.rules())
	hop := func(position int) steering.Hop { return steering.Hop{Path: 1, Position: position} }
	onA := []steering.Passage{{Time: at(0), Hop: hop(0), Local: 2}, {Time: at(10), From: 2, Hop: hop(1), Remote: "b.example:1"}}
	arrived := steering.Passage{Time: at(30), Hop: hop(1), Local: 3}
	for want, onB := range map[string][]steering.Passage{
		"ingress a 0, vnf a 10, link b 20, vnf b 40, exit b 0, delivered": {arrived, {Time: at(70), From: 3, Hop: hop(2), Exit: true}},
		`vnf a 10, awaits "b" at b/1: a sent it to b.example:1`:           nil,
		`link b 20, awaits "b" at b/1: the VNF did not hand it back`:      {arrived},
		`link b 20, awaits "" at b/1: steering dropped it as nf-down`:     {{Time: at(30), Hop: hop(1), Drop: steering.DropNFDown}},
		`link b 20, awaits "" at b/1: the VNF chose not`:                  {arrived, {From: 3, Hop: hop(2), Drop: steering.DropNFFiltered}},
	} {
		trace, awaited := p.follow(map[string][]steering.Passage{"a": onA, "b": onB})
		got := ""
		for _, hop := range trace.Hops {
			got += fmt.Sprintf("%s %s %v, ", hop.Kind, hop.Server, hop.LatencyUS)
		}
		if stop := trace.StoppedAt; trace.Delivered && stop == nil {
			got += "delivered"
		} else {
			got += fmt.Sprintf("awaits %q at %s/%d: %s", awaited, stop.Server, *stop.Position, stop.Reason)
		}
		expect(t, onB, got, want)
	}
}

func TestACaptureTapsTheHopBeforeItsPosition(t *testing.T) {
	v := testView(t)
	for want, r := range map[string]service.CaptureRequest{
		"0 [a b]":            {Flow: "dns"},
		"2 [b]":              {Flow: "dns", Position: 1, From: new(1)},
		"3 [b]":              {Flow: "dns", Exit: true},
		"0 [b]":              {Flow: "dns", Position: 1, Reply: true},
		"3 [a b]":            {Flow: "dns", Reply: true},
		"2 [a]":              {Flow: "dns", Exit: true, Reply: true, From: new(1)},
		"choose with --from": {Flow: "dns", Position: 1},
		"no replica 2":       {Flow: "dns", Position: 1, From: new(2)},
		"no position 2":      {Flow: "dns", Position: 2},
		"not symmetric":      {Flow: "web", Reply: true},
	} {
		hop, servers, err := v.tap(r)
		expect(t, r, fmt.Sprintln(hop.Position, servers, err), want)
	}
}

// oldAgent is of the first release. Any call but Status would panic.
type oldAgent struct{ Agent }

func (oldAgent) Status(context.Context, time.Duration) (api.Status, error) { return api.Status{}, nil }

// busyAgent has endless frames.
type busyAgent struct{ Agent }

func (busyAgent) Status(context.Context, time.Duration) (api.Status, error) {
	return api.Status{Capabilities: steering.Capabilities()}, nil
}

func (busyAgent) Capture(_ context.Context, c steering.Capture, started func(), each func(steering.Frame) error) (missed uint64, err error) {
	started()
	for i := 0; i < c.Count && err == nil; i++ {
		err = each(steering.Frame{})
	}
	return 0, err
}

func TestAnOldAgentIsNamedBeforeAnythingIsSent(t *testing.T) {
	agents := map[string]Agent{"a": busyAgent{}, "b": oldAgent{}}
	in := Inspector{testView(t), func(address string) Agent { return agents[address] }, time.Minute}
	_, err := in.Trace(t.Context(), service.TraceRequest{Flow: "web"})
	expect(t, "trace", err, `server b: its agent or platform lacks ["trace"]: upgrade`)
	err = in.Capture(t.Context(), service.CaptureRequest{Flow: "dns", Count: 1, Duration: time.Second}, nil)
	expect(t, "capture", err, `server b: its agent or platform lacks ["capture"]: upgrade`)
	drops, _ := in.Drops(t.Context(), service.DropsRequest{Server: "b"})
	expect(t, "drops", drops.Unread, "upgrade")
}

func TestServersShareACapturesCount(t *testing.T) {
	in := Inspector{testView(t), func(string) Agent { return busyAgent{} }, time.Minute}
	request, got := service.CaptureRequest{Flow: "dns", Count: 3, Duration: time.Second}, ""
	err := in.Capture(t.Context(), request, func(e service.CaptureEvent) error {
		got += fmt.Sprint(e.Started, e.Frame != nil, e.End != nil, ";")
		return nil
	})
	if want := "[a b] false false;" + strings.Repeat("[] true false;", 3) + "[] false true;"; got != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	full := errors.New("the disk is full")
	if err := in.Capture(t.Context(), request, func(service.CaptureEvent) error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
}
