package onvm

import (
	"encoding/hex"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/nfvm/internal/vectors"
	"mvdp/nfvm/steering"
)

func scenarios() []vectors.Scenario {
	server := func(mac []byte) vectors.Server {
		return vectors.Server{Address: steering.MAC(mac).String(), MAC: steering.MAC(mac)}
	}
	return vectors.All(server(harnessMAC), server(peerMAC(1)), server(peerMAC(2)))
}

func testScenarios(t *testing.T, h harness) {
	for _, scenario := range scenarios() {
		s := h.start(t, scenario.Table)
		for _, step := range scenario.Steps {
			if step.Load != nil {
				s.load(*step.Load)
			}
			var got outcome
			if step.In != nil {
				got = s.receive(step.In)
			} else {
				got = s.handBack()
			}
			if len(step.Want.Frame) > 0 && len(got.Frame) > 0 {
				step.Want.Frame = slices.Concat(unhex(t, got.Frame)[:6], step.Want.Frame[6:])
			}
			if diff := cmp.Diff(step.Want, got.asInVectors(t)); diff != "" {
				t.Errorf("%s: %s (-want +got):\n%s", scenario.Name, step.Name, diff)
			}
		}
	}
}

func unhex(t *testing.T, text string) []byte {
	bytes, err := hex.DecodeString(text)
	must(t, err)
	return bytes
}

func (o outcome) asInVectors(t *testing.T) (v vectors.Outcome) {
	if o.Ahead != "" {
		v.Out = append(v.Out, unhex(t, o.Ahead))
	}
	switch action, target, _ := strings.Cut(o.Verdict, " "); action {
	case "drop":
		v.Drop = target
	case "port":
		v.Out = append(v.Out, unhex(t, o.Frame))
	case "service":
		_, err := fmt.Sscan(target, &v.Local)
		must(t, err)
		v.Frame = unhex(t, o.Frame)
	}
	return v
}

// The sanitizers must find nothing, and each frame must get a verdict.
func testDamagedScenarios(t *testing.T, h harness) {
	random := rand.New(rand.NewPCG(4, 4))
	for _, scenario := range scenarios() {
		var arrivals []arrival
		for _, step := range scenario.Steps[:min(25, len(scenario.Steps))] {
			frame := step.In[:min(160, len(step.In))]
			for length := range len(frame) {
				flipped := slices.Clone(frame)
				flipped[length] ^= byte(1 + random.IntN(255))
				arrivals = append(arrivals, arrival{0, frame[:length]}, arrival{0, flipped}, arrival{random.IntN(8), flipped})
			}
		}
		h.steer(t, storeTable(t, scenario.Table), arrivals...)
	}
}

func hopOf(path uint32, position int) steering.Hop {
	return steering.Hop{Path: path, Position: position}
}

func testAnnouncements(t *testing.T, h harness) {
	web, mail := steering.EntryAddress("web", false), steering.EntryAddress("mail", false)
	table := steering.Table{
		Carriage: steering.CarriageMAC,
		Entries:  []steering.Entry{{MAC: web}, {MAC: mail, Standby: true}},
		Routes:   []steering.Route{{Hop: hopOf(1, 0), Remote: peerMAC(1).String()}, {Hop: hopOf(1, 1), Exit: &steering.Exit{}}},
	}
	exit := steering.HopAddress(steering.MAC(harnessMAC).String(), hopOf(1, 1))
	s := h.start(t, table)
	expect := func(after time.Duration, want ...steering.MAC) {
		t.Helper()
		var got []steering.MAC
		for _, control := range s.wait(after) {
			if control.Kind == steering.ControlAnnounce && control.Destination.String() == "ff:ff:ff:ff:ff:ff" {
				got = append(got, control.Source)
			}
		}
		if diff := cmp.Diff(want, got, cmpopts.SortSlices(func(a, b steering.MAC) bool { return a.String() < b.String() })); diff != "" {
			t.Errorf("announced (-want +got):\n%s", diff)
		}
	}
	expect(0, web, exit)
	expect(999 * time.Millisecond)
	expect(time.Millisecond, web, exit)
	table.Entries = []steering.Entry{{MAC: web, Standby: true}, {MAC: mail}}
	s.load(table)
	expect(0, mail)
	expect(time.Second, mail)
	expect(steering.AnnounceEvery-time.Second, exit)
	table.Carriage = steering.CarriageNSH
	s.load(table)
	expect(steering.AnnounceEvery, mail)
}

func testProbes(t *testing.T, h harness) {
	table := steering.Table{Routes: []steering.Route{{Hop: hopOf(1, 0), Remote: peerMAC(1).String()}}, Witnesses: []string{peerMAC(2).String()}}
	s := h.start(t, table)
	expect := func(during time.Duration, answering int, want string) {
		t.Helper()
		for range during / steering.ProbeEvery {
			for _, probe := range s.wait(steering.ProbeEvery) {
				if probe.Kind == steering.ControlProbe && probe.Destination == steering.MAC(peerMAC(answering)) {
					s.receive(steering.Control{Destination: probe.Source, Source: probe.Destination, Kind: steering.ControlAnswer, Value: probe.Value}.Append(nil))
				}
			}
		}
		if got := strings.TrimSpace(s.do("neighbours")); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	expect(steering.SilentFor, 1, "020000000101=1")
	expect(steering.ProbeEvery, 1, "020000000101=1 020000000102=0")
	expect(steering.SilentFor, 2, "020000000101=1 020000000102=1")
	expect(steering.ProbeEvery, 2, "020000000101=0 020000000102=1")

	for peer := 3; peer <= 2*steering.ProbesAtOnce; peer++ {
		table.Witnesses = append(table.Witnesses, peerMAC(peer).String())
	}
	s.load(table)
	expect(0, 0, "020000000101=0 020000000102=1")
	probed := map[steering.MAC]bool{}
	for _, probe := range slices.Concat(s.wait(steering.ProbeEvery), s.wait(steering.ProbeEvery)) {
		probed[probe.Destination] = !probed[probe.Destination]
	}
	if len(probed) != 2*steering.ProbesAtOnce || slices.Contains(slices.Collect(maps.Values(probed)), false) {
		t.Errorf("two rounds did not probe each neighbour once: %v", probed)
	}
}

// inspectedTable has a flow on UDP port N for each path N. The harness's service 29 is down, and 30 is full.
func inspectedTable() (table steering.Table, packet func(port uint16) steering.Packet) {
	for i, first := range []steering.Route{{Local: 2}, {Remote: peerMAC(1).String()}, {Local: 29}, {Local: 30}} {
		port := uint16(i + 1)
		first.Path = uint32(port)
		match := steering.Match{Protocol: steering.UDP, DestinationPorts: steering.PortRange{First: port, Last: port}}
		table.Classifiers, table.Routes = append(table.Classifiers, steering.Classifier{Path: first.Path, Match: match}), append(table.Routes, first)
		if first.Local != 0 {
			table.Services = append(table.Services, steering.Service{ID: first.Local, Hop: first.Hop})
		}
	}
	table.Routes = append(table.Routes, steering.Route{Hop: hopOf(1, 1), Exit: &steering.Exit{}})
	return table, func(port uint16) steering.Packet {
		return steering.Packet{Protocol: steering.UDP, Source: netip.MustParseAddr("198.18.0.1"), Destination: netip.MustParseAddr("198.19.0.1"), DestinationPort: port}
	}
}

func testCountsAndSamples(t *testing.T, h harness) {
	table, packet := inspectedTable()
	s := h.start(t, table)
	asker := s.inspection()
	for _, port := range []uint16{3, 4, 4, 1, 1} {
		s.receive(frameOf(packet(port)))
	}
	s.load(table) // counts outlive a table
	s.handBack()
	counts, err := asker.PathCounts(t.Context())
	must(t, err)
	if diff := cmp.Diff([]steering.PathCounts{
		{Path: 1, InPackets: 2, InBytes: 120, OutPackets: 1, OutBytes: 60},
		{Path: 3, InPackets: 1, InBytes: 60, Drops: map[string]uint64{steering.DropNFDown: 1}},
		{Path: 4, InPackets: 2, InBytes: 120, Drops: map[string]uint64{steering.DropNFFull: 2}},
	}, counts, cmpopts.SortSlices(func(a, b steering.PathCounts) bool { return a.Path < b.Path })); diff != "" {
		t.Errorf("counts (-want +got):\n%s", diff)
	}

	want := map[string][]int{steering.DropNFDown: {60}, steering.DropNFFull: {60}, steering.DropUnmatched: {202, 203, 204, 205}}
	for extra := range 6 {
		s.receive(append(frameOf(packet(9)), make([]byte, 140+extra)...))
		s.receive(frameOf(packet(9))) // too soon for another sample
		s.wait(steering.SampleEvery)
	}
	samples, err := asker.DropSamples(t.Context())
	must(t, err)
	got := map[string][]int{}
	for _, sample := range samples {
		got[sample.Reason] = append(got[sample.Reason], sample.Length)
		if len(sample.Data) != min(sample.Length, steering.SampleBytes) || time.Since(sample.Time).Abs() > time.Hour {
			t.Errorf("sample %+v", sample)
		}
	}
	if diff := cmp.Diff(want, got, cmpopts.SortSlices(func(a, b int) bool { return a < b })); diff != "" {
		t.Errorf("the samples' lengths (-want +got):\n%s", diff)
	}
}

func testTrace(t *testing.T, h harness) {
	table, packet := inspectedTable()
	s := h.start(t, table)
	asker := s.inspection()
	for port, want := range map[uint16][]steering.Passage{
		1: {{Hop: hopOf(1, 0), Local: 2}, {From: 2, Hop: hopOf(1, 1), Exit: true}},
		2: {{Hop: hopOf(2, 0), Remote: peerMAC(1).String()}},
		3: {{Hop: hopOf(3, 0), Drop: steering.DropNFDown}},
		9: {{Drop: steering.DropUnmatched}},
	} {
		id := 1<<63 + uint64(port)
		frame, err := packet(port).Trace(id)
		must(t, err)
		must(t, asker.SendTrace(t.Context(), frame))
		if s.wait(0); len(want) > 1 && s.handBack().Verdict != "absorb" {
			t.Error("a trace packet has left")
		}
		got, err := asker.Passages(t.Context(), id)
		must(t, err)
		if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(steering.Passage{}, "Time")); diff != "" {
			t.Errorf("port %d (-want +got):\n%s", port, diff)
		}
	}
	if counts, err := asker.PathCounts(t.Context()); err != nil || len(counts) > 0 {
		t.Errorf("trace packets were counted: %v, %v", counts, err)
	}
}

func testCapture(t *testing.T, h harness) {
	table, packet := inspectedTable()
	s := h.start(t, table)
	asker, frame := s.inspection(), frameOf(packet(1))
	capture := func(request steering.Capture, packets int) (got []steering.Frame) {
		missed, err := asker.Capture(t.Context(), request, func() {
			if _, err := asker.Capture(t.Context(), request, nil, nil); !cmp.Equal(err, steering.ErrCapturing, cmpopts.EquateErrors()) {
				t.Errorf("a second capture: %v", err)
			}
			for range packets {
				s.receive(frameOf(packet(2)))
				s.receive(frame)
				s.handBack()
			}
		}, func(frame steering.Frame) error {
			frame.Time = time.Time{}
			got = append(got, frame)
			return nil
		})
		if err != nil || missed != 0 {
			t.Errorf("missed %d: %v", missed, err)
		}
		return got
	}
	cut, whole := steering.Frame{Length: 60, Data: frame[:40]}, steering.Frame{Length: 60, Data: frame}
	if got := capture(steering.Capture{Hop: hopOf(1, 0), Count: 2, Duration: time.Minute, SnapLength: 40}, 3); !cmp.Equal(got, []steering.Frame{cut, cut}) {
		t.Errorf("until the count: %v", got)
	}
	s.receive(frame)
	if got := capture(steering.Capture{Hop: hopOf(1, 1), Count: 9, Duration: time.Millisecond, SnapLength: 99}, 1); !cmp.Equal(got, []steering.Frame{whole}) {
		t.Errorf("until the time is up: %v", got)
	}
}
