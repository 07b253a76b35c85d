package route

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"testing"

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
	if len(samples) == 0 {
		t.Fatal("there are no packets")
	}
	return newRouter(t, table), samples
}

func (s sample) datagram() []byte {
	if s.from == "nsh" {
		return append(nsh.AppendGPE(nil, nsh.PayloadNSH), s.packet...)
	}
	return append(nsh.AppendGPE(nil, nsh.PayloadEthernet), s.packet...)
}

func describe(v *Verdict) string {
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
		verdict := router.FromNetwork(s.datagram(), nil)
		if id, ok := strings.CutPrefix(s.from, "nf:"); ok {
			verdict = router.FromService(number(id), new([16]byte), s.packet)
		}
		if got := describe(verdict); got != s.verdict {
			t.Errorf("%s: got %q, want %q", s.name, got, s.verdict)
		}
	}
}

func TestExitsWithoutAnAddressTakeTheDefault(t *testing.T) {
	own, fallback := netip.MustParseAddrPort("192.0.2.1:1"), netip.MustParseAddrPort("192.0.2.2:2")
	for exit, want := range map[steering.Exit]netip.AddrPort{{Address: own}: own, {}: fallback} {
		for _, reply := range []bool{false, true} {
			table := webTo(steering.Route{Hop: steering.Hop{Reply: reply}, Exit: &exit})
			table.Classifiers[0].Reply = reply
			if got := new(Router).mustLoad(t, table, fallback).FromNetwork(datagramOf(web.Sample()), nil).To; got != want {
				t.Errorf("%+v leaves for %s, want %s", table.Routes[0], got, want)
			}
		}
	}
}
