package plan_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// fileOf has three servers of one core each, of which s1 is the cheapest and s3 the dearest.
func fileOf(carriage string, flows ...string) string {
	return fmt.Sprintf(`carriage: %s
servers: [{name: s1, capacity: {cores: 1}}, {name: s2, price: 2, capacity: {cores: 1}}, {name: s3, price: 3, capacity: {cores: 1}}]
functions: [{name: a, demand: {cores: 1}}, {name: b}]
flows: [%s]`, carriage, strings.Join(flows, ", "))
}

// drain takes a state through a drain, and calls visit at each step.
func drain(t *testing.T, s *state.State, server string, visit func()) {
	t.Helper()
	update, _ := mustMake(t, s, plan.Request{Drain: []string{server}}).Begin("drain")
	for s.Apply(update); len(s.Changes) > 0; s.Apply(update) {
		visit()
		update = rollout.Advance(s, s.ChangeIDs()[0], nil)
	}
	visit()
}

// announcing returns the servers that announce an entry, and those that take its frames.
func announcing(n network, mac steering.MAC) (holders, takers []string) {
	for _, server := range []string{"s1", "s2", "s3"} {
		for _, entry := range n[server].Steering.Entries {
			if entry.MAC == mac {
				if takers = append(takers, server); !entry.Standby {
					holders = append(holders, server)
				}
			}
		}
	}
	return holders, takers
}

func TestAnEntryFollowsTheFirstVNFAndOldAddressesKeepWorking(t *testing.T) {
	s, mac := state.New(), steering.EntryAddress("x", false)
	deploy(t, s, fileOf("nsh", "{name: x, chain: [a], ingress: s3}"))
	if needs := networkOf(s)["s3"].Needs(); !slices.Equal(needs, []string{steering.CapIPv4Match}) {
		t.Errorf("a file without new keys needs %v", needs)
	}
	expect := func(want string) {
		t.Helper()
		n := networkOf(s)
		holders, takers := announcing(n, mac)
		if got := fmt.Sprint(holders, takers, n[holders[0]].Steering.Carriage); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		for _, server := range takers {
			if _, _, err := n.trace(server, steering.DefaultMatch("x").Sample()); err != nil {
				t.Error(err)
			}
		}
	}
	deploy(t, s, fileOf("mac", "{name: x, chain: [a]}"))
	expect("[s1] [s1 s3]mac")
	drain(t, s, "s1", func() {
		if holders, takers := announcing(networkOf(s), mac); len(holders) != 1 || !slices.Contains(takers, "s1") {
			t.Errorf("at %q the entry is announced by %v and taken by %v", s.Changing(), holders, takers)
		}
	})
	expect("[s2] [s1 s2 s3]mac")
	deploy(t, s, fileOf("nsh", "{name: x, chain: [a]}"))
	expect("[s2] [s1 s2 s3]")
}

func TestRepliesLeaveWhereTheirSendersAreKnown(t *testing.T) {
	const flow = "{name: x, chain: [a], symmetric: true%s}"
	reply := steering.DefaultMatch("x").Sample().Reversed()
	for entry, want := range map[string]string{"": "s1 s1", ", entry: 192.0.2.1": "s1 s1, s2 s1, s2 s2"} {
		s := state.New()
		deploy(t, s, fileOf("nsh", fmt.Sprintf(flow, entry)))
		var steps []string
		drain(t, s, "s1", func() {
			n := networkOf(s)
			holders, _ := announcing(n, steering.EntryAddress("x", false))
			_, exit, err := n.trace("s1", reply)
			if err != nil {
				t.Fatal(err)
			}
			steps = append(steps, holders[0]+" "+exit)
		})
		if got := strings.Join(slices.Compact(steps), ", "); got != want {
			t.Errorf("with %q, packets enter and replies leave at %s; want %s", entry, got, want)
		}
	}
}

func TestTheHighestFlowTakesAPacketWhereverItEnters(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	flows := []string{"{name: rest, chain: [b], match: {}}"}
	for i := range 60 {
		first := 1 + random.IntN(20)
		flows = append(flows, fmt.Sprintf("{name: f%d, chain: [{function: b, only: s%d}], match: {priority: %d, protocol: tcp, destination_port: [%d-%d, %d]%s}}",
			i, 1+random.IntN(3), 1+i, first, first+random.IntN(3), 1+random.IntN(40), []string{"", ", vlan: 7", ", source: '::/0'", ", source: 0.0.0.0/0"}[random.IntN(4)]))
	}
	s := state.New()
	deploy(t, s, fileOf("nsh", flows...))
	for _, server := range s.RankedServers() {
		capable := *server
		capable.DualStack = true
		s.Apply(state.Update{Servers: map[string]*state.Server{server.Name: &capable}})
	}
	n, chains := networkOf(s), s.Chains()
	for i := range 4 * 45 {
		address := netip.MustParseAddr([]string{"192.0.2.1", "2001:db8::1"}[i%2])
		packet := steering.Packet{Protocol: steering.TCP, Source: address, Destination: address, VLAN: uint16(i / 2 % 2 * 7), DestinationPort: uint16(i / 4)}
		matching := slices.DeleteFunc(slices.Clone(chains), func(c *state.Chain) bool {
			return !slices.ContainsFunc(c.Flow.Matches(), func(m steering.Match) bool { return m.Contains(packet) })
		})
		want := matching[len(matching)-1].Flow.Name
		for _, chain := range matching {
			if visits, _, err := n.trace(chain.Ingress[0], packet); err != nil || visits[0].Flow != want {
				t.Fatalf("%+v at the ingress of %s passes %+v, not %s: %v", packet, chain.Flow.Name, visits, want, err)
			}
		}
	}
}

func TestAPlanTellsWhatEachServerSteers(t *testing.T) {
	// Each flow is a million packets a second.
	const rate = "rate: 512Mbps, frame_size: 64"
	for flow, want := range map[string]string{
		"chain: [b]":                                             "2 0 0",
		"chain: [b, b], ingress: s2, egress: s3":                 "3 1 1",
		"chain: [b, {function: b, only: s2}], symmetric: true":   "4 4 0",
		"chain: [{function: a, replicas: 2}], ingress: [s1, s3]": "1.25 1 0.5",
	} {
		shown, _ := deploy(t, state.New(), fileOf("nsh", fmt.Sprintf("{name: x, %s, %s}", rate, flow)))
		if got := fmt.Sprint(shown.Servers[0].SteeredPPS/1e6, shown.Servers[1].SteeredPPS/1e6, shown.Servers[2].SteeredPPS/1e6); got != want {
			t.Errorf("%s: got %s, want %s", flow, got, want)
		}
	}
}
