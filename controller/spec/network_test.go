package spec

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/controller/placement"
)

const racks = `carriage: mac
switches:
  - {name: pod}
  - {name: rack, count: 2, uplink: {to: pod, speed: 40Gbps, cost: 4, latency: 5us}}
servers:
  - {name: a, count: 2, labels: {rack: a, nic: x710}, capacity: {cores: 4}, uplink: {to: rack-1, speed: 10Gbps, cost: 2, latency: 2us}}
  - {name: b, labels: {rack: b}, capacity: {cores: 4}, uplink: {to: rack-2, speed: 100Gbps}}
  - {name: c, capacity: {cores: 4}, uplink: {speed: 1Gbps}}
functions:
  - {name: ids, latency: 20us, demand: {cores: 1}, avoid: [nic=x710]}
  - {name: nat, demand: {cores: 1}}
flows:
  - {name: web, chain: [ids, nat], rate: 500Mbps, frame_size: 64, max_latency: 100us, spread: rack}
`

func TestTheNetworksKeysAreRead(t *testing.T) {
	d := mustParse(t, "d.yaml", racks)
	toPod := Uplink{To: "pod", Speed: 40e9, Cost: 4, Latency: 5e-6}
	if diff := cmp.Diff(Network{Carriage: MAC, Switches: []Switch{{Name: "pod"}, {"rack-1", toPod}, {"rack-2", toPod}}}, d.Network); diff != "" {
		t.Error(diff)
	}
	flow := d.Flows[0]
	got := fmt.Sprint(d.Servers[1].Uplink, d.Servers[1].Selectors(), d.Functions[0].Latency, flow.Spread, flow.FrameSize, flow.MaxLatency, flow.SpreadOver)
	if want := "{rack-1 1e+10 2 2e-06} [a-2 a a nic=x710 rack=a] 2e-05 true 64 0.0001rack"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if bare, carried := flow.WireRate(MAC.AddedBytes()), flow.WireRate(NSH.AddedBytes()); bare != 656.25e6 || carried != 828.125e6 {
		t.Errorf("64-byte frames at 500 Mbps take %g and %g on the wire", bare, carried)
	}
}

func TestTheProblemHasTheNetworkAndTheTraffic(t *testing.T) {
	p := NewModel(mustParse(t, "d.yaml", racks)).Problem()
	if err := p.Validate(); err != nil {
		t.Fatal(err)
	}
	const a1, a2, b, c, pod, rack1, rack2 = 0, 1, 2, 3, 4, 5, 6
	toRack, toPod := placement.Uplink{To: rack1, Gbps: 10, Cost: 2, Latency: 2 * time.Microsecond}, placement.Uplink{To: pod, Gbps: 40, Cost: 4, Latency: 5 * time.Microsecond}
	uplinks := []placement.Uplink{toRack, toRack, {To: rack2, Gbps: 100}, {To: placement.Root, Gbps: 1}, {To: placement.Root}, toPod, toPod}
	flow := placement.Flow{
		Length: 2, Spread: true, Domains: &placement.Domains{Of: []int{0, 0, 1, 2}},
		Traffic: &placement.Traffic{Gbps: 0.5, FrameSize: 64, Processing: 20 * time.Microsecond, MaxLatency: 100 * time.Microsecond},
	}
	if diff := cmp.Diff(uplinks, p.Network.Uplinks, cmpopts.EquateComparable(placement.Uplink{})) + cmp.Diff(flow, p.Flows[0]); diff != "" {
		t.Error(diff)
	}
	// ids avoids a label, and c lacks the one that the flow is spread over.
	for vnf, want := range [][]int{{b}, {a1, a2, b}} {
		if got := slices.DeleteFunc([]int{a1, a2, b, c}, func(i int) bool { return !p.Kinds[p.VNFs[vnf]].Allowed.Has(i) }); !slices.Equal(got, want) {
			t.Errorf("VNF %d is allowed on %v, want %v", vnf, got, want)
		}
	}
}

func TestFaultsOfTheNetworkAreNamed(t *testing.T) {
	deep := "  - {name: pod, uplink: {to: n1}}\n"
	for n := 1; n < maxSwitchLevels; n++ {
		deep += fmt.Sprintf("  - {name: n%d, uplink: {to: n%d}}\n", n, n+1)
	}
	deep += fmt.Sprintf("  - {name: n%d}\n", maxSwitchLevels)
	for _, c := range []struct{ old, slip, want string }{
		{"to: rack-2", "to: rak-2", `d.yaml:7:65: the uplink of server "b" goes to the unknown switch "rak-2"; did you mean "rack-2"?`},
		{"to: rack-2", "to: c", `goes to "c", which is a server`},
		{"{name: pod}", "{name: pod, uplink: {to: rack-2}}", "the uplinks form a loop, pod -> rack-2 -> pod"},
		{"{name: pod}", "{name: pod, uplink: {to: pod}}", "the uplinks form a loop, pod -> pod"},
		{"{name: pod}", "{name: pod}\n  - {name: b}", `switch "b" has the name of a server`},
		{"{name: pod}", "{name: pod}\n  - {name: pod}", `the name of switch "pod" is repeated`},
		{"  - {name: pod}\n", deep, `switch "pod" is past the limit of 16 switches`},
		{"count: 2, uplink", "count: 100000, uplink", "past the limit of 100,000 switches"},
		{"500Mbps", "32Gbps", `flow "web" is faster than every link that leads to a server: in frames of 64 bytes it takes 42Gbps on the wire, and the fastest way carries 40Gbps`},
		{"speed: 1Gbps", "speed: 0", "speed: must be above 0; leave it out for no limit"},
		{"latency: 20us", "latency: 20", `"20" needs a unit, such as us or ms`},
		{"frame_size: 64", "frame_size: 20", `"20" is not a whole number of bytes from 64`},
		{"spread: rack", "spread: rak", `"rak" is neither true nor false, nor a label of any server; did you mean "rack"?`},
		{"[nic=x710]", "[nic=x71]", `names "nic=x71", which is no server, counted entry, type or label; did you mean "nic=x710"?`},
		{"{rack: b}", "{rack=b: yes}", `the label "rack=b"`},
		{"carriage: mac", "carriage: vxlan", `the carriage is "vxlan", but must be nsh or mac`},
	} {
		_, err := Parse("d.yaml", []byte(strings.Replace(racks, c.old, c.slip, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Count(err.Error(), "d.yaml:") != 1 {
			t.Errorf("%s: got %v, want only %s", c.slip, err, c.want)
		}
	}
}
