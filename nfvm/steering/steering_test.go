package steering

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"mvdp/internal/fivetuple"
)

// smallMatch draws from a world small enough to list every packet of.
func smallMatch(r *rand.Rand) Match {
	prefix := func() netip.Prefix {
		if r.IntN(8) == 0 {
			return netip.Prefix{}
		}
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(r.IntN(8))}), 30+r.IntN(3)).Masked()
	}
	m := Match{Protocol: []uint8{0, TCP, UDP, UDP}[r.IntN(4)], Source: prefix(), Destination: prefix()}
	if first := uint16(1 + r.IntN(3)); m.Protocol != 0 && r.IntN(4) > 0 {
		m.DestinationPorts = PortRange{first, first + uint16(r.IntN(2))}
	}
	return m
}

func shareAPacket(a, b Match) bool {
	for code := range 2 * 8 * 8 * 4 {
		p := Packet{[]uint8{TCP, UDP}[code%2], netip.AddrFrom4([4]byte{10, 0, 0, byte(code / 2 % 8)}),
			netip.AddrFrom4([4]byte{10, 0, 0, byte(code / 16 % 8)}), 9, uint16(1 + code/128), 0}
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

func TestTheIndexAgreesWithAList(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	var index fivetuple.Index
	var held []Match
	for range 5000 {
		if len(held) > 0 && r.IntN(8) == 0 {
			i := r.IntN(len(held))
			index.Remove(held[i].box())
			held = slices.Delete(held, i, i+1)
		}
		m := smallMatch(r)
		holder, ok := index.Add(m.String(), m.box())
		if ok == slices.ContainsFunc(held, m.Overlaps) {
			t.Fatalf("claiming %s beside %v gave %v", m, held, ok)
		}
		if ok {
			held = append(held, m)
		} else if !slices.ContainsFunc(held, func(h Match) bool { return h.String() == holder && h.Overlaps(m) }) {
			t.Fatalf("%s was refused for %s", m, holder)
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
		"<nil>":                func(*Table) {},
		"same packets":         func(t *Table) { t.Classifiers = append(t.Classifiers, Classifier{Path: 2}) },
		"needs the protocol":   func(t *Table) { t.Classifiers[0].Match.Protocol = 0 },
		"paths run from 1":     func(t *Table) { t.Routes[0].Path = MaxPath + 1 },
		"reserved":             func(t *Table) { t.Services[0].ID = ServiceID },
		"is not in the table":  func(t *Table) { t.Routes[0].Local = 3 },
		"exactly one":          func(t *Table) { t.Routes[0].Remote = "x" },
		"it is listed twice":   func(t *Table) { t.Routes[1].Hop = first },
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
