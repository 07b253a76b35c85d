package steering

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

// smallMatch draws from a world small enough to list every packet of.
func smallMatch(r *rand.Rand) Match {
	ipv6 := r.IntN(3) == 0
	prefix := func() netip.Prefix {
		if r.IntN(4) == 0 {
			return netip.Prefix{}
		}
		host := smallHost(r.IntN(8), ipv6)
		return netip.PrefixFrom(host, host.BitLen()-r.IntN(3)).Masked()
	}
	m := Match{Protocol: []uint8{0, TCP, UDP, UDP}[r.IntN(4)], Source: prefix(), Destination: prefix(), VLAN: uint16(r.IntN(2) * r.IntN(3))}
	m.DualStack = !m.Source.IsValid() && !m.Destination.IsValid() && r.IntN(2) == 0
	if first := uint16(1 + r.IntN(3)); m.Protocol != 0 && r.IntN(4) > 0 {
		m.DestinationPorts = PortRange{first, first + uint16(r.IntN(2))}
	}
	return m
}

func smallHost(n int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 15: byte(n)})
	}
	return netip.AddrFrom4([4]byte{10, 0, 0, byte(n)})
}

func shareAPacket(a, b Match) bool {
	for code := range 2 * 8 * 8 * 4 * 2 * 2 {
		ipv6 := code/512%2 == 1
		p := Packet{[]uint8{TCP, UDP}[code%2], smallHost(code/2%8, ipv6), smallHost(code/16%8, ipv6), 9, uint16(1 + code/128%4), uint16(1 + code/1024)}
		if a.Contains(p) && b.Contains(p) {
			return true
		}
	}
	return false
}

func TestOverlapsMeansASharedPacket(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		a, b := smallMatch(r), smallMatch(r)
		if a.Overlaps(b) != shareAPacket(a, b) {
			t.Fatalf("%s and %s: Overlaps is %v", a, b, a.Overlaps(b))
		}
		if !a.Contains(a.Sample()) {
			t.Fatalf("%s lacks its own sample %v", a, a.Sample())
		}
	}
}

func TestATableIsRefusedExactlyWhenMatchesOfOnePriorityOverlap(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	var table Table
	for path := range uint32(400) {
		added := Classifier{Match: smallMatch(r), Path: path + 1, Priority: r.Int32N(2)}
		clashes := slices.ContainsFunc(table.Classifiers, func(c Classifier) bool { return c.Priority == added.Priority && c.Match.Overlaps(added.Match) })
		next := Table{Classifiers: append(table.Classifiers, added)}
		if err := next.Validate(); (err != nil) != clashes {
			t.Fatalf("%+v beside %+v gave %v", added, table.Classifiers, err)
		} else if err == nil {
			table = next
		}
	}
}

// Senders work out this match for themselves, so it can never change.
func TestDefaultMatchIsFixed(t *testing.T) {
	if got, want := DefaultMatch("web").String(), "udp 198.18.75.94:60207 > 198.19.87.246:49849"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTableValidate(t *testing.T) {
	first := Hop{Path: 1}
	for want, change := range map[string]func(*Table){
		"<nil>":                     func(*Table) {},
		"same packets":              func(t *Table) { t.Classifiers = append(t.Classifiers, Classifier{Path: 2}) },
		"needs the protocol":        func(t *Table) { t.Classifiers[0].Match.Protocol = 0 },
		"paths run from 1":          func(t *Table) { t.Routes[0].Path = MaxPath + 1 },
		"reserved":                  func(t *Table) { t.Services[0].ID = ServiceID },
		"is not in the table":       func(t *Table) { t.Routes[0].Local = 3 },
		"exactly one":               func(t *Table) { t.Routes[0].Remote = "x" },
		"it is listed twice":        func(t *Table) { t.Routes[1].Hop = first },
		"different IP versions":     func(t *Table) { t.Classifiers[0].Match.Source = netip.MustParsePrefix("::/0") },
		"both IP versions":          func(t *Table) { t.Classifiers[0].Match.DualStack = true },
		"a VLAN ID runs":            func(t *Table) { t.Classifiers[0].Match.VLAN = MaxVLAN + 1 },
		"replicas run from":         func(t *Table) { t.Routes[0].Replica = MaxReplica + 1 },
		"for replies alone":         func(t *Table) { t.Services[0].Reply = true },
		"identifier of the replies": func(t *Table) { t.Routes[1].Hop = Hop{Path: 1<<23 + 1, Reply: true} },
		"is not known":              func(t *Table) { t.Carriage = "vlan" },
		"not a unicast address":     func(t *Table) { t.Entries = []Entry{{MAC: MAC{1}}} },
		"address of one host":       func(t *Table) { t.Entries = []Entry{{MAC: MAC{2}, IPs: []netip.Addr{netip.IPv6LinkLocalAllNodes()}}} },
		"::1 is listed twice": func(t *Table) {
			t.Entries = []Entry{{MAC: MAC{2}, IPs: []netip.Addr{netip.IPv6Loopback(), netip.IPv6Loopback()}}}
		},
		"is not a MAC address": func(t *Table) { t.Routes[1].Exit.MAC = "02:00" },
	} {
		table := Table{
			Classifiers: []Classifier{{Match: DefaultMatch("web"), Path: 1}},
			Services:    []Service{{2, first}},
			Routes:      []Route{{Hop: first, Local: 2}, {Hop: Hop{Path: 1, Position: 1}, Exit: &Exit{}}},
		}
		change(&table)
		if got := fmt.Sprint(table.Validate()); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
