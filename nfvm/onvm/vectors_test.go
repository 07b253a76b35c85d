package onvm

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"mvdp/nfvm/steering"
)

// vector is a packet of ../testdata/steering.txt, as it arrives on OpenNetVM, and what must become of it there.
type vector struct {
	name string
	arrival
	want outcome
}

// words reads a line of that file, and fails the test where it cannot.
type words struct {
	t    *testing.T
	rest *strings.Reader
}

func (w words) read(format string, values ...any) {
	if _, err := fmt.Fscanf(w.rest, format, values...); err != nil {
		w.t.Fatalf("reading %q: %v", format, err)
	}
}

func readVectors(t *testing.T) (table steering.Table, vectors []vector) {
	text, err := os.ReadFile("../testdata/steering.txt")
	must(t, err)
	for line := range strings.Lines(string(text)) {
		verb, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		w := words{t, strings.NewReader(rest)}
		switch verb {
		case "classify":
			table.Classifiers = append(table.Classifiers, w.classifier())
		case "service":
			var s steering.Service
			w.read("%d %d %d", &s.ID, &s.Path, &s.Position)
			table.Services = append(table.Services, s)
		case "route":
			table.Routes = append(table.Routes, w.route())
		case "packet":
			vectors = append(vectors, w.vector())
		}
	}
	if len(vectors) == 0 {
		t.Fatal("the file holds no packet")
	}
	return table, vectors
}

func (w words) classifier() (c steering.Classifier) {
	var source, destination string
	m := &c.Match
	w.read("%d %d %s %s %d-%d %d-%d", &c.Path, &m.Protocol, &source, &destination,
		&m.SourcePorts.First, &m.SourcePorts.Last, &m.DestinationPorts.First, &m.DestinationPorts.Last)
	m.Source, m.Destination = netip.MustParsePrefix(source), netip.MustParsePrefix(destination)
	return c
}

func (w words) route() (r steering.Route) {
	var kind string
	var peer int
	switch w.read("%d %d %s", &r.Path, &r.Position, &kind); kind {
	case "local":
		w.read(" %d", &r.Local)
	case "remote":
		w.read(" %d", &peer)
		r.Remote = peerMAC(peer).String()
	default:
		r.Exit = &steering.Exit{}
	}
	return r
}

func (w words) vector() (v vector) {
	var from, digits string
	w.read("%s %s %s", &v.name, &from, &digits)
	bytes, err := hex.DecodeString(strings.TrimPrefix(digits, "-"))
	must(w.t, err)
	v.frame = bytes
	if from == "nsh" {
		v.frame = append(nshEthernet(harnessMAC, peerMAC(9)), bytes...)
		if len(bytes) > 1 {
			bytes = bytes[min(len(bytes), 4*int(bytes[1]&0x3f)):]
		}
	} else if from != "plain" {
		words{w.t, strings.NewReader(from)}.read("nf:%d", &v.from)
	}
	v.want = w.outcome(bytes)
	return v
}

func (w words) outcome(bare []byte) outcome {
	var kind, reason string
	var target, ttl int
	var hop steering.Hop
	switch w.read(" %s", &kind); kind {
	case "local":
		w.read(" %d", &target)
		return passed("service", target, bare)
	case "remote":
		w.read(" %d %d %d %d", &target, &hop.Path, &hop.Position, &ttl)
		return passed("port", harnessPort, nshEthernet(peerMAC(target), harnessMAC), nshHeader(hop, ttl), bare)
	case "exit":
		return passed("port", 0, bare[6:12], harnessMAC, bare[12:])
	}
	w.read(" %s", &reason)
	return dropped(reason)
}
