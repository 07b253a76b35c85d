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
		"the packets of the Go steering": testSharedPackets,
		"cut and damaged packets":        testDamagedPackets,
		"what only Ethernet has":         testEthernet,
		"classifying as Match does":      testClassifier,
		"damaged tables":                 testDamagedTables,
		"a table of version 1":           testTableVersion1,
		"the monitor":                    testMonitor,
		"the report's layout":            testReportLayout,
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
	checkVectors(t, h, storeTable(t, table), vectors)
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
	written, _ := os.ReadFile(storeTable(t, table))
	if kept, err := os.ReadFile(fixture); err != nil || !bytes.Equal(written, kept) {
		t.Errorf("the table is no longer written as %s (%v):\n%s", fixture, err, written)
	}
	checkVectors(t, h, fixture, vectors)
}

func randomMatch(random *rand.Rand) steering.Match {
	prefix := func() netip.Prefix {
		address := netip.AddrFrom4([4]byte{10, 0, byte(random.IntN(2)), byte(random.IntN(256))})
		return netip.PrefixFrom(address, []int{0, 24, 27, 30, 32, 32}[random.IntN(6)]).Masked()
	}
	ports := func() steering.PortRange {
		first := uint16(1 + random.IntN(300))
		return []steering.PortRange{{}, {First: first, Last: first}, {First: first, Last: first + uint16(random.IntN(40))}}[random.IntN(3)]
	}
	match := steering.Match{Protocol: []uint8{0, 1, steering.TCP, steering.UDP, steering.UDP}[random.IntN(5)], Source: prefix(), Destination: prefix()}
	if match.Protocol >= steering.TCP {
		match.SourcePorts, match.DestinationPorts = ports(), ports()
	}
	return match
}

func testClassifier(t *testing.T, h harness) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 2))
		var table steering.Table
		var packets []steering.Packet
		for path := uint32(1); path <= 400; path++ {
			match := randomMatch(random)
			near := match.Sample()
			near.DestinationPort += uint16(random.IntN(3)) - 1
			packets = append(packets, match.Sample(), near)
			if !slices.ContainsFunc(table.Classifiers, func(c steering.Classifier) bool { return c.Match.Overlaps(match) }) {
				table.Classifiers = append(table.Classifiers, steering.Classifier{Match: match, Path: path})
				table.Routes = append(table.Routes, steering.Route{Hop: steering.Hop{Path: path}, Remote: peerMAC(1).String()})
			}
		}
		var vectors []vector
		for _, packet := range packets {
			v := vector{fmt.Sprint("seed ", seed, ", ", packet), arrival{0, frameOf(packet)}, dropped("unmatched")}
			if i := slices.IndexFunc(table.Classifiers, func(c steering.Classifier) bool { return c.Match.Contains(packet) }); i >= 0 {
				v.want = passed("port", harnessPort, nshEthernet(peerMAC(1), harnessMAC), nshHeader(table.Routes[i].Hop, 63), v.frame)
			}
			vectors = append(vectors, v)
		}
		checkVectors(t, h, storeTable(t, table), vectors)
	}
}

func testDamagedTables(t *testing.T, h harness) {
	const head = "mvdp-steering-table 1 5\n"
	for text, want := range map[string]string{
		"mvdp-steering-table 2 5\nend\n":           "line 1: it is not a steering table of version 1",
		"mvdp-steering-table 1 5":                  "line 1: it is not",
		head + "local 1 0 2\n":                     "line 3: the table is cut short",
		head + "local 1 0 2\nen":                   "line 3: the table is cut short",
		head + "end\nlocal 1 0 2\n":                "line 2: text follows the end",
		head + "local 1 0 2\nlocal 1 0 3\nend\n":   "line 3: the hop has two routes",
		head + "service 1 0 32\nend\n":             "line 2: the line is not understood",
		head + "local 1 0 1\nend\n":                "line 2: the line is not understood",
		head + "local 0 0 2\nend\n":                "line 2: the line is not understood",
		head + "local 1 255 2\nend\n":              "line 2: the line is not understood",
		head + "remote 1 0 02:00:00:00:00\nend\n":  "line 2: the line is not understood",
		head + "exit 1 0 02:00:00:00:00:01\nend\n": "line 2: the line is not understood",
		head + "classify 1 6-6 0-0\nend\n":         "line 2: the line is not understood",
		head + "\nend\n":                           "line 2: the line is not understood",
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
	for i, reason := range []string{"no-port", "nf-down", "nf-full", "steering-full", "send-failed"} {
		want.Drops[slices.Index(exchange.DropReasons[:], reason)] = uint64(5 + i)
	}
	want.Services[31] = exchange.RawService{Instance: 10, Ready: 1, Progress: 11, Received: 12, Sent: 13, Dropped: 14, Queued: 15}
	got, valid := exchange.DecodeReport([]byte(h.run(t, nil, "report")))
	want.Format, want.Checksum = binary.LittleEndian.Uint64([]byte("mvdprep1")), got.Checksum
	if diff := cmp.Diff(want, got); diff != "" || !valid {
		t.Errorf("valid: %v (-want +got):\n%s", valid, diff)
	}
}

// BenchmarkSteering gives the C code's CPU time for a 64-byte packet, beside the 67.2 ns that a 10 Gbps link allows.
func BenchmarkSteering(b *testing.B) {
	h := compileHarness(b, "-O3")
	for _, flows := range []int{14, 10000} {
		table, work := benchmarkWork(flows)
		file := storeTable(b, table)
		for _, name := range []string{"classify-and-wrap", "unwrap", "wrap-from-NF"} {
			b.Run(fmt.Sprintf("%s/%d-flows", name, flows), func(b *testing.B) {
				var nanoseconds float64
				_, err := fmt.Sscan(h.run(b, work[name], "bench", file, fmt.Sprint(b.N)), &nanoseconds)
				must(b, err)
				b.ReportMetric(nanoseconds, "ns/op")
				b.ReportMetric(nanoseconds/67.2, "of-link-budget")
			})
		}
	}
}

// benchmarkWork has each flow enter here, visit another server, and return to a local NF. Packets come in random order.
func benchmarkWork(flows int) (table steering.Table, work map[string][]arrival) {
	const services = 30
	for i := range flows {
		hop := func(position int) steering.Hop { return steering.Hop{Path: uint32(i + 1), Position: position} }
		table.Classifiers = append(table.Classifiers, steering.Classifier{Match: steering.DefaultMatch(fmt.Sprint(i)), Path: hop(0).Path})
		table.Routes = append(table.Routes, steering.Route{Hop: hop(0), Remote: peerMAC(1).String()},
			steering.Route{Hop: hop(1), Local: 2 + i%services}, steering.Route{Hop: hop(2), Remote: peerMAC(2).String()})
		if i < services {
			table.Services = append(table.Services, steering.Service{ID: 2 + i, Hop: hop(1)})
		}
	}
	work = map[string][]arrival{}
	random := rand.New(rand.NewPCG(3, 3))
	for range max(4096, 2*flows) {
		i := random.IntN(flows)
		frame := frameOf(table.Classifiers[i].Match.Sample())
		wrapped := slices.Concat(nshEthernet(harnessMAC, peerMAC(1)), nshHeader(steering.Hop{Path: uint32(i + 1), Position: 1}, 63), frame)
		work["classify-and-wrap"] = append(work["classify-and-wrap"], arrival{0, frame})
		work["unwrap"] = append(work["unwrap"], arrival{0, wrapped})
		work["wrap-from-NF"] = append(work["wrap-from-NF"], arrival{2 + i%services, frame})
	}
	return table, work
}
