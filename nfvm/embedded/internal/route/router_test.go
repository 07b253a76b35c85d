package route

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"testing"

	"mvdp/internal/packet"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// sample is a packet line of the file that both platforms are tested against.
type sample struct {
	name, from, verdict string
	packet              []byte
}

func number(word string) int {
	n, _ := strconv.Atoi(word)
	return n
}

func hopIn(words []string) steering.Hop {
	return steering.Hop{Path: uint32(number(words[0])), Position: number(words[1])}
}

func portsIn(word string) steering.PortRange {
	first, last, _ := strings.Cut(word, "-")
	return steering.PortRange{First: uint16(number(first)), Last: uint16(number(last))}
}

func routeIn(words []string) steering.Route {
	route := steering.Route{Hop: hopIn(words)}
	switch words[2] {
	case "local":
		route.Local = number(words[3])
	case "remote":
		route.Remote = "192.0.2.1:" + words[3]
	default:
		route.Exit = &steering.Exit{}
	}
	return route
}

func readSamples(t testing.TB) (*Router, []sample) {
	text, err := os.ReadFile("../../../testdata/steering.txt")
	if err != nil {
		t.Fatal(err)
	}
	var table steering.Table
	var samples []sample
	for line := range strings.Lines(string(text)) {
		kind, rest, _ := strings.Cut(line, " ")
		switch words := strings.Fields(rest); kind {
		case "classify":
			table.Classifiers = append(table.Classifiers, steering.Classifier{Path: uint32(number(words[0])), Match: steering.Match{
				Protocol: uint8(number(words[1])), Source: netip.MustParsePrefix(words[2]), Destination: netip.MustParsePrefix(words[3]),
				SourcePorts: portsIn(words[4]), DestinationPorts: portsIn(words[5]),
			}})
		case "service":
			table.Services = append(table.Services, steering.Service{ID: number(words[0]), Hop: hopIn(words[1:])})
		case "route":
			table.Routes = append(table.Routes, routeIn(words))
		case "packet":
			packet, err := hex.DecodeString(strings.Trim(words[2], "-"))
			if err != nil {
				t.Fatal(err)
			}
			samples = append(samples, sample{words[0], words[1], strings.Join(words[3:], " "), packet})
		}
	}
	router, err := New(table, netip.AddrPort{})
	if err != nil || len(samples) == 0 {
		t.Fatalf("%d packets: %v", len(samples), err)
	}
	return router, samples
}

func (s sample) datagram() []byte {
	if s.from == "nsh" {
		return append(nsh.AppendGPE(nil, nsh.PayloadNSH), s.packet...)
	}
	return append(nsh.AppendGPE(nil, nsh.PayloadEthernet), s.packet...)
}

func describe(v Verdict) string {
	switch v.Action {
	case Local:
		return fmt.Sprint("local ", v.Service)
	case Remote:
		return fmt.Sprint("remote ", v.To.Port(), v.Header.Path, 255-v.Header.Index, v.Header.TTL)
	case Exit:
		return "exit"
	default:
		return "drop " + v.Reason.String()
	}
}

func TestSharedPackets(t *testing.T) {
	router, samples := readSamples(t)
	for _, s := range samples {
		verdict := router.FromNetwork(s.datagram())
		if id, ok := strings.CutPrefix(s.from, "nf:"); ok {
			verdict = router.FromService(number(id), [16]byte{}, s.packet)
		}
		if got := describe(verdict); got != s.verdict {
			t.Errorf("%s: got %q, want %q", s.name, got, s.verdict)
		}
	}
}

func TestExitsWithoutAnAddressTakeTheDefault(t *testing.T) {
	own, fallback := netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("192.0.2.2:2")
	router, err := New(steering.Table{Routes: []steering.Route{
		{Hop: steering.Hop{Path: 1}, Exit: &steering.Exit{Address: own}},
		{Hop: steering.Hop{Path: 2}, Exit: &steering.Exit{}},
	}}, fallback)
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[uint32]netip.AddrPort{1: own, 2: fallback} {
		if got := router.onwards(hopAt(path, 0), [16]byte{}, nil).To; got != want {
			t.Errorf("path %d leaves for %s, want %s", path, got, want)
		}
	}
}

func FuzzFromNetwork(f *testing.F) {
	router, samples := readSamples(f)
	for _, s := range samples {
		f.Add(s.datagram())
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		v := router.FromNetwork(datagram)
		if v.Action != Discard && (len(v.Frame) < packet.EthernetSize || !bytes.HasSuffix(datagram, v.Frame) || v.Header.TTL == 0) {
			t.Fatalf("passed on %+v", v)
		}
	})
}
