package onvm

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

// TestPacketLogic runs the C code that is free of DPDK, with sanitizers that end it at the first fault.
func TestPacketLogic(t *testing.T) {
	t.Parallel()
	h := compileHarness(t, "-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
	for name, test := range map[string]func(*testing.T, harness){
		"the packets of the Go steering":  testSharedPackets,
		"cut and damaged packets":         testDamagedPackets,
		"what only Ethernet has":          testEthernet,
		"classifying as Match does":       testClassifier,
		"damaged tables":                  testDamagedTables,
		"a table of version 1":            testTableVersion1,
		"the shared scenarios":            testScenarios,
		"damaged frames of every feature": testDamagedScenarios,
		"announcements":                   testAnnouncements,
		"probes":                          testProbes,
		"counts and samples":              testCountsAndSamples,
		"a trace":                         testTrace,
		"a capture":                       testCapture,
		"the monitor":                     testMonitor,
		"the report's layout":             testReportLayout,
	} {
		t.Run(name, func(t *testing.T) { test(t, h) })
	}
}

func checkVectors(t *testing.T, h harness, tableFile string, vectors []vector) {
	var arrivals []arrival
	for _, v := range vectors {
		arrivals = append(arrivals, v.arrival)
	}
	for i, got := range h.steer(t, tableFile, arrivals...) {
		if got != vectors[i].want {
			t.Errorf("%s:\n got %v\nwant %v", vectors[i].name, got, vectors[i].want)
		}
	}
}

func testSharedPackets(t *testing.T, h harness) {
	table, vectors := readVectors(t)
	file := storeTable(t, table)
	// Each needs a steering process of its own only if an earlier fragment could change its way.
	alone := func(v vector) bool { return strings.Contains(v.name, "fragment") }
	for _, v := range vectors {
		if alone(v) {
			checkVectors(t, h, file, []vector{v})
		}
	}
	checkVectors(t, h, file, slices.DeleteFunc(vectors, alone))
}

// The sanitizers must find nothing, and a frame that is passed on must keep its last bytes.
func testDamagedPackets(t *testing.T, h harness) {
	table, vectors := readVectors(t)
	random := rand.New(rand.NewPCG(1, 1))
	var arrivals []arrival
	for _, v := range vectors {
		for length := range len(v.frame) {
			flipped := slices.Clone(v.frame)
			flipped[length] ^= byte(1 + random.IntN(255))
			arrivals = append(arrivals, arrival{v.from, v.frame[:length]}, arrival{v.from, flipped}, arrival{random.IntN(40), flipped})
		}
	}
	for i, got := range h.steer(t, storeTable(t, table), arrivals...) {
		frame := arrivals[i].frame
		if len(frame) < ethernetSize && got != dropped("malformed") {
			t.Errorf("%x: %v", frame, got)
		} else if got.Frame != "" && !strings.HasSuffix(got.Frame, fmt.Sprintf("%x", frame[len(frame)-2:])) {
			t.Errorf("%x became %v", frame, got)
		}
	}
	h.run(t, arrivals, "count")
}

func ethernetCases() (steering.Table, []vector) {
	match := steering.DefaultMatch("web")
	match.Source, match.DestinationPorts = netip.MustParsePrefix("10.1.0.0/16"), steering.PortRange{First: 80, Last: 89}
	hop := func(position int) steering.Hop { return steering.Hop{Path: 7, Position: position} }
	table := steering.Table{
		Classifiers: []steering.Classifier{{Match: match, Path: 7}},
		Services:    []steering.Service{{ID: 2, Hop: hop(0)}, {ID: 3, Hop: hop(2)}},
		Routes: []steering.Route{
			{Hop: hop(0), Local: 2}, {Hop: hop(1), Remote: peerMAC(1).String()},
			{Hop: hop(3), Exit: &steering.Exit{MAC: peerMAC(5).String(), Port: 3}},
		},
	}
	frame := frameOf(match.Sample())
	sized := func(size int) []byte { return append(slices.Clone(frame), make([]byte, size-len(frame))...) }
	wrapping := slices.Concat(nshEthernet(peerMAC(1), harnessMAC), nshHeader(hop(1), 63))
	return table, []vector{
		{"entering", arrival{0, frame}, passed("service", 2, frame)},
		{"flooded", arrival{0, slices.Concat(peerMAC(1), frame[6:])}, dropped("other-address")},
		{"flooded NSH", arrival{0, slices.Concat(wrapping, frame)}, dropped("other-address")},
		{"largest", arrival{2, sized(standardFrame - 22)}, passed("port", harnessPort, wrapping, sized(standardFrame-22))},
		{"too big", arrival{2, sized(standardFrame - 21)}, dropped("too-big")},
		{"leaving for a MAC", arrival{3, sized(standardFrame)}, passed("port", 3, peerMAC(5), harnessMAC, sized(standardFrame)[12:])},
		{"beyond the services", arrival{32, frame}, dropped("unknown-service")},
	}
}

func testEthernet(t *testing.T, h harness) {
	table, vectors := ethernetCases()
	checkVectors(t, h, storeTable(t, table), vectors)
}

// An upgraded agent writes to a steering NF that still runs, and the other way round.
func testTableVersion1(t *testing.T, h harness) {
	const fixture = "testdata/table-v1.txt"
	table, vectors := ethernetCases()
	written, _ := os.ReadFile(filepath.Join(filepath.Dir(storeTable(t, table)), exchange.FirstTableName))
	if kept, err := os.ReadFile(fixture); err != nil || !bytes.Equal(written, kept) {
		t.Errorf("the table is no longer written as %s (%v):\n%s", fixture, err, written)
	}
	checkVectors(t, h, fixture, vectors)
}

func testDamagedTables(t *testing.T, h harness) {
	const head = "mvdp-steering-table 1 5\n"
	for text, want := range map[string]string{
		"mvdp-steering-table 3 5\nend\n":                                     "line 1: it is not a steering table of version 1 or 2",
		head + "match 1 0 6 0 10.0.0.0/8 ::/0 0-65536 0-65536\nend\n":        "line 2: the line is not understood",
		head + "match 1 0 6 0 10.0.0.0/33 10.0.0.0/8 0-65536 0-65536\nend\n": "line 2: the line is not understood",
		head + "route 1 0 0 0 02:00:00:00:00:09 local 2 3\nend\n":            "line 2: the line is not understood",
		head + "entry 00:00:00:00:00:00 0\nend\n":                            "line 2: the line is not understood",
		"mvdp-steering-table 1 5":                                            "line 1: it is not",
		head + "local 1 0 2\n":                                               "line 3: the table is cut short",
		head + "local 1 0 2\nen":                                             "line 3: the table is cut short",
		head + "end\nlocal 1 0 2\n":                                          "line 2: text follows the end",
		head + "local 1 0 2\nlocal 1 0 3\nend\n":                             "line 3: the hop has two routes",
		head + "service 1 0 32\nend\n":                                       "line 2: the line is not understood",
		head + "local 1 0 1\nend\n":                                          "line 2: the line is not understood",
		head + "local 0 0 2\nend\n":                                          "line 2: the line is not understood",
		head + "local 1 255 2\nend\n":                                        "line 2: the line is not understood",
		head + "remote 1 0 02:00:00:00:00\nend\n":                            "line 2: the line is not understood",
		head + "exit 1 0 02:00:00:00:00:01\nend\n":                           "line 2: the line is not understood",
		head + "classify 1 6-6 0-0\nend\n":                                   "line 2: the line is not understood",
		head + "\nend\n":                                                     "line 2: the line is not understood",
	} {
		file := filepath.Join(t.TempDir(), "table")
		must(t, os.WriteFile(file, []byte(text), 0o600))
		if _, err := h.try(nil, "steer", file); err == nil || !strings.Contains(err.Error(), "exit status 3: harness: "+want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func testMonitor(t *testing.T, h harness) {
	packet := func(protocol uint8, port uint16) arrival {
		return arrival{0, frameOf(steering.Packet{
			Protocol: protocol, Source: netip.MustParseAddr("10.0.0.1"), Destination: netip.MustParseAddr("192.0.2.200"),
			SourcePort: port, DestinationPort: 53,
		})}
	}
	arrivals := []arrival{{0, []byte{1, 2, 3}}, packet(1, 1), packet(1, 2)}
	for port := range uint16(5000) {
		arrivals = append(arrivals, packet(steering.UDP, port))
	}
	arrivals = append(arrivals, packet(steering.UDP, 7), packet(steering.UDP, 7), packet(steering.UDP, 4999))

	lines := strings.Split(strings.TrimSpace(h.run(t, arrivals, "count")), "\n")
	want := []string{
		"5006 packets: 4096 flows, and 907 packets of none",
		"  protocol 17 10.0.0.1:7 > 192.0.2.200:53: 3 packets, 180 bytes",
		"  protocol 1 10.0.0.1 > 192.0.2.200: 2 packets, 120 bytes",
	}
	if len(lines) != 17 || !slices.Equal(lines[:3], want) {
		t.Errorf("got %q\nwant 17 lines that begin %q", lines, want)
	}
}

func testReportLayout(t *testing.T, h harness) {
	want := exchange.RawReport{Time: 1, ManagerPID: 2, Table: 3, Refused: 4}
	for i, reason := range []string{"no-port", "nf-down", "nf-full", "steering-full", "send-failed", "orphan-fragment", "no-sender"} {
		want.Drops[slices.Index(exchange.DropReasons[:], reason)] = uint64(5 + i)
	}
	want.Services[31] = exchange.RawService{Instance: 10, Ready: 1, Progress: 11, Received: 12, Sent: 13, Dropped: 14, Queued: 15}
	got, valid := exchange.DecodeReport([]byte(h.run(t, nil, "report")))
	want.Format, want.Checksum = binary.LittleEndian.Uint64([]byte("mvdprep1")), got.Checksum
	if diff := cmp.Diff(want, got); diff != "" || !valid {
		t.Errorf("valid: %v (-want +got):\n%s", valid, diff)
	}
}
