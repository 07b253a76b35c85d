package pktgen

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/traffic"
)

var releases = []string{"20.03", "23.03.1", "26.02"}

func standIn(t *testing.T, args ...string) []string {
	return append([]string{testenv.Program(t, "lua5.4", "lua5.4"), "testdata/pktgen.lua"}, args...)
}

func flows(count int) (t Traffic) {
	for i := range count {
		name := fmt.Sprint("f", i)
		t.Flows = append(t.Flows, traffic.Flow{Name: name, Match: steering.DefaultMatch(name), Ingress: []string{fmt.Sprintf("02:00:00:00:00:%02x", 1+i%5)}})
	}
	return t
}

func scriptOf(t Traffic) Script {
	return Script{Traffic: t, Rates: []int{60, 100}, Duration: 3 * time.Second}
}

// lineRate is that of 64-byte frames on the stand-in's 10G link.
const lineRate = 14_880_952

const launcherPath = "../../../scripts/pktgen/run.sh"

// launch runs the stand-in by the shipped launcher.
func launch(t *testing.T, standInArgs []string, args ...string) (log []byte, printed string, err error) {
	dir := t.TempDir()
	program, logPath := filepath.Join(dir, "pktgen"), filepath.Join(dir, "a log")
	if err := os.WriteFile(program, fmt.Appendf(nil, "#!/bin/sh\nexec %s \"$@\"\n", strings.Join(standIn(t, standInArgs...), " ")), 0o700); err != nil {
		t.Fatal(err)
	}
	launcher := exec.Command(launcherPath, append(args, "-o", logPath)...)
	launcher.Env = append(os.Environ(), "PKTGEN="+program)
	output, err := launcher.CombinedOutput()
	log, _ = os.ReadFile(logPath)
	return log, string(output), err
}

func writeScript(t *testing.T, script Script) (path string) {
	var text bytes.Buffer
	path = filepath.Join(t.TempDir(), "script.lua")
	_, err := script.Write(&text)
	if err := errors.Join(err, os.WriteFile(path, text.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestShippedScript(t *testing.T) {
	var wantSends []string
	var wantCounters []Counters
	for _, rate := range []int{60, 80, 100} {
		for i := 1; i <= 14; i++ {
			entry := steering.EntryAddress(fmt.Sprintf("f%02d", i), false)
			wantSends = append(wantSends, fmt.Sprintf("sends at %d: %s 02:00:00:00:fe:fe 198.19.0.%d 198.18.0.%[3]d 49152 %d ipv4 udp 1 64", rate, entry, i, 5000+i))
		}
		sent := 10_000 * uint64(rate)
		wantCounters = append(wantCounters, Counters{rate, 10, sent, sent / 10 * 9, math.Round(lineRate * float64(rate) / 100)})
	}
	for _, release := range releases {
		log, printed, err := launch(t, []string{release})
		if err != nil {
			t.Fatalf("%s: %v\n%s", release, err, printed)
		}
		sends := slices.DeleteFunc(strings.Split(string(log), "\n"), func(line string) bool { return !strings.HasPrefix(line, "sends") })
		counters, err := ParseCounters(bytes.NewReader(log))
		if diff := cmp.Diff(wantSends, sends) + cmp.Diff(wantCounters, counters); diff != "" || err != nil {
			t.Errorf("%s: %v (-want +got):\n%s", release, err, diff)
		}
	}
}

func TestAScriptThatCannotSendAllFlowsSendsNone(t *testing.T) {
	tooFast := scriptOf(flows(2))
	tooFast.FullRate = 2 * lineRate
	for _, c := range []struct {
		script      Script
		fault, want string
	}{
		{scriptOf(flows(3)), "one-slot", `did not take packet 2 of 3, of flow "f1"`},
		{scriptOf(flows(slots + 1)), "", "has no pcap for port 0"},
		{scriptOf(flows(2)), "link-down", "the link of port 0 is still down after 30 s"},
		{tooFast, "", "the link carries 14880952 packets a second"},
	} {
		log, printed, err := launch(t, []string{"20.03", c.fault}, "-f", writeScript(t, c.script))
		_, lastLine, _ := strings.Cut(printed, "run.sh: the script stopped: ")
		if err == nil || !strings.Contains(lastLine, c.want) || bytes.Contains(log, []byte(mark+" sending")) {
			t.Errorf("got %v, want %q:\n%s", err, c.want, printed)
		}
	}
}

func TestSession(t *testing.T) {
	for _, release := range releases {
		session, err := Start(t.Context(), standIn(t, release), flows(3))
		if err != nil {
			t.Fatal(err)
		}
		for _, percent := range []uint64{100, 25} {
			pps, called := session.LineRate*float64(percent)/100, false
			got, err := session.Trial(t.Context(), pps, time.Millisecond, func() error {
				called = true
				return nil
			})
			if want := (Counters{0, 1, 1000 * percent, 900 * percent, lineRate * float64(percent) / 100}); got != want || err != nil || !called || !got.Slow() {
				t.Errorf("%s: got %+v, %v; want %+v", release, got, err, want)
			}
		}
		if err := session.Close(); err != nil || !session.process.ProcessState.Success() {
			t.Errorf("%s: closing: %v, %v", release, err, session.process.ProcessState)
		}
	}
}

func TestFailedSessions(t *testing.T) {
	otherPort := flows(2)
	otherPort.ReceivePort = 1
	const panics = "test -t 0 && echo EAL: no hugepages; for i in $(seq 20); do echo $i: pktgen [55fc40fa071e]; done; exit 3"
	for _, c := range []struct {
		traffic Traffic
		command []string
		atEnd   error
		want    string
	}{
		{flows(2), standIn(t, "20.03", "link-down"), nil, "still down"},
		{flows(2), standIn(t, "20.03", "no-core"), nil, "Pktgen sent nothing"},
		{flows(2), standIn(t, "26.02", "no-lua"), nil, "built without Lua"},
		{otherPort, standIn(t, "26.02"), nil, "Pktgen has no port 1"},
		{flows(2), standIn(t, "20.03"), errors.New("an agent is silent"), "an agent is silent"},
		{flows(2), []string{"sh", "-c", panics}, nil, "the output ends before the script did\n  EAL: no hugepages"},
		{flows(2), []string{"/absent/pktgen"}, nil, "no such file"},
		{flows(0), standIn(t, "20.03"), nil, "no flow"},
	} {
		temporary := t.TempDir()
		t.Setenv("TMPDIR", temporary)
		session, err := Start(t.Context(), c.command, c.traffic)
		if err == nil {
			_, err = session.Trial(t.Context(), 1e6, time.Millisecond, func() error { return c.atEnd })
		}
		if left, _ := os.ReadDir(temporary); err == nil || !strings.Contains(err.Error(), c.want) || len(left) > 0 {
			t.Errorf("%v: got %v, want %q; left %v", c.command, err, c.want, left)
		}
	}
}

func TestAnInterruptedTrialEndsPktgen(t *testing.T) {
	session, err := Start(t.Context(), standIn(t, "26.02"), flows(1))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := session.Trial(ctx, 1e6, time.Hour, nil); !errors.Is(err, context.DeadlineExceeded) || session.process.ProcessState == nil {
		t.Errorf("got %v, and the process is %v", err, session.process.ProcessState)
	}
}

func TestNamesStayText(t *testing.T) {
	for _, name := range []string{`"} os.exit(9) --`, `a\`, "]]\n\r\x000", "流量 é\u202e%s", "{{.Mark}}"} {
		e := scriptOf(flows(1))
		e.Flows[0].Name = name
		var script strings.Builder
		if _, err := e.Write(&script); err != nil {
			t.Fatal(err)
		}
		declarations, _, _ := strings.Cut(script.String(), "local function")
		lua := exec.Command(standIn(t)[0], "-")
		lua.Stdin = strings.NewReader(declarations + "\nio.write(packets[1].flow)")
		if got, err := lua.CombinedOutput(); err != nil || string(got) != name {
			t.Errorf("Lua read %q as %q: %v", name, got, err)
		}
	}
}

// packetsIn counts a pcap's packets by flow and ingress, having decoded each.
func packetsIn(t *testing.T, e Traffic) map[string]int {
	var file bytes.Buffer
	if err := e.WritePcap(&file); err != nil {
		t.Fatal(err)
	}
	reader, err := pcapgo.NewReader(&file)
	if err != nil {
		t.Fatal(err)
	}
	counts := map[string]int{}
	for packet := range gopacket.NewPacketSource(reader, reader.LinkType()).Packets() {
		ethernet, ip, udp := packet.LinkLayer().(*layers.Ethernet), packet.NetworkLayer().(*layers.IPv4), packet.TransportLayer().(*layers.UDP)
		if len(packet.Data()) != 60 || !bytes.Equal(ethernet.SrcMAC, DefaultSource) {
			t.Errorf("got %v", packet)
		}
		for _, flow := range e.Flows {
			p := flow.Match.Sample()
			if fmt.Sprint(p.Source, p.Destination, p.SourcePort, p.DestinationPort) == fmt.Sprint(ip.SrcIP, ip.DstIP, uint16(udp.SrcPort), uint16(udp.DstPort)) {
				counts[fmt.Sprintf("%s at %d", flow.Name, ethernet.DstMAC[5])]++
			}
		}
	}
	return counts
}

func TestPcapGivesEachFlowItsShare(t *testing.T) {
	many, want := flows(40), map[string]int{}
	for i := range 40 {
		want[fmt.Sprintf("f%d at %d", i, 1+i%5)] = 1
	}
	if got := packetsIn(t, many); !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}

	unequal := flows(3)
	unequal.Flows[0].Rate, unequal.Flows[1].Rate = 1e9, 3e9 // the third gets their mean
	unequal.Flows[1].Ingress = append(unequal.Flows[1].Ingress, "02:00:00:00:00:09")
	if got, want := packetsIn(t, unequal), map[string]int{"f0 at 1": 2, "f1 at 2": 3, "f1 at 9": 3, "f2 at 3": 4}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	unequal.Flows[0].Rate = 1
	if got := packetsIn(t, unequal); got["f0 at 1"] != 1 || got["f2 at 3"] != maxRepeats {
		t.Errorf("with one tiny flow got %v", got)
	}
}

func TestEachFlowHasTheWholeMixOfSizes(t *testing.T) {
	mixed := flows(12) // as many as there are sizes, so that taking turns would give each flow one size
	mixed.Sizes = traffic.IMIX
	round, err := mixed.round()
	if err != nil {
		t.Fatal(err)
	}
	byFlow := make([][][]byte, len(round))
	for i, frame := range mixed.frames(round) {
		byFlow[i%len(round)] = append(byFlow[i%len(round)], frame)
	}
	for i, frames := range byFlow {
		if got := meanSize(frames); got != traffic.IMIX.Mean() {
			t.Errorf("flow %d has a mean size of %v", i, got)
		}
	}
}

func TestWhatNeedsAPcap(t *testing.T) {
	icmp := flows(1)
	icmp.Flows[0].Match = steering.Match{Protocol: 1}
	mixed := flows(1)
	mixed.Sizes = traffic.IMIX
	for i, e := range []Traffic{flows(slots), flows(slots + 1), icmp, mixed} {
		if needs, err := scriptOf(e).Write(new(bytes.Buffer)); err != nil || needs != (i > 0) {
			t.Errorf("case %d: %v, %v", i, needs, err)
		}
	}
}

// goodLog is in format 1, which the release's script prints.
const goodLog = "EAL: x\r\n\x1b[2Jmvdp-pktgen begin format=1\r\nmvdp-pktgen due rate=60\n" +
	"Pktgen:/> \x1b7mvdp-pktgen counters rate=60 ms=2000 sent=10 received=9\x1b8\r\nmvdp-pktgen end\n"

func TestDamagedLogs(t *testing.T) {
	if got, err := ParseCounters(strings.NewReader(goodLog)); err != nil || !slices.Equal(got, []Counters{{60, 2, 10, 9, 0}}) {
		t.Fatalf("got %v, %v", got, err)
	}
	for _, c := range [][3]string{
		{"mvdp-pktgen end", "", "ends before the script did, after 1 rates"},
		{"format=1", "format=3", "write it again"},
		{"sent=10", "sent=-10", "damaged"},
		{"received=9", "received=9x", "damaged"},
		{"ms=2000", "ms=0", "damaged"},
		{"sent=10 received=9", "sent=0 received=0", "the run failed"},
		{"mvdp-pktgen counters", "", "at no rate"},
	} {
		if _, err := ParseCounters(strings.NewReader(strings.Replace(goodLog, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %q for %q: got %v, want %q", c[1], c[0], err, c[2])
		}
	}
}

func FuzzParseCounters(f *testing.F) {
	f.Add(goodLog)
	f.Fuzz(func(t *testing.T, log string) {
		counters, err := ParseCounters(strings.NewReader(log))
		if err == nil && (len(counters) == 0 || slices.ContainsFunc(counters, func(c Counters) bool { return c.Sent == 0 || c.Seconds <= 0 })) {
			t.Errorf("accepted %v", counters)
		}
	})
}
