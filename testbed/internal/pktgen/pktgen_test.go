package pktgen

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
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

var releases = []string{"20.03", "26.02"}

func standIn(t *testing.T, args ...string) []string {
	return append([]string{testenv.Program(t, "lua5.4", "lua5.4"), "testdata/pktgen.lua"}, args...)
}

func experiment(flows int) Experiment {
	e := Experiment{Rates: []int{60, 100}, Duration: 3 * time.Second}
	for i := range flows {
		name := fmt.Sprint("f", i)
		e.Flows = append(e.Flows, traffic.Flow{Name: name, Match: steering.DefaultMatch(name), Ingress: []string{fmt.Sprintf("02:00:00:00:00:%02x", 1+i%5)}})
	}
	return e
}

// standInCounters is what the stand-in counts in some seconds of sending at each rate.
func standInCounters(seconds uint64, rates ...int) (counters []Counters) {
	for _, rate := range rates {
		sent := 1000 * seconds * uint64(rate)
		counters = append(counters, Counters{RatePercent: rate, Seconds: float64(seconds), Sent: sent, Received: sent / 10 * 9})
	}
	return counters
}

// The shipped script runs by the shipped launcher.
func TestShippedScript(t *testing.T) {
	var want []string
	for _, rate := range []int{60, 80, 100} {
		for i := 1; i <= 14; i++ {
			entry := steering.EntryAddress(fmt.Sprintf("f%02d", i), false)
			want = append(want, fmt.Sprintf("sends at %d: 02:00:00:00:fe:fe>%s udp 198.18.0.%d:49152>198.19.0.%[3]d:%d 64", rate, entry, i, 5000+i))
		}
	}
	for _, release := range releases {
		dir := t.TempDir()
		program, log := filepath.Join(dir, "pktgen"), filepath.Join(dir, "a log")
		if err := os.WriteFile(program, fmt.Appendf(nil, "#!/bin/sh\nexec %s \"$@\"\n", strings.Join(standIn(t, release), " ")), 0o700); err != nil {
			t.Fatal(err)
		}
		launcher := exec.Command("../../../scripts/pktgen/run.sh", "-o", log)
		launcher.Env = append(os.Environ(), "PKTGEN="+program)
		if output, err := launcher.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", release, err, output)
		}
		output, _ := os.ReadFile(log)
		sends := slices.DeleteFunc(strings.Split(string(output), "\n"), func(line string) bool { return !strings.HasPrefix(line, "sends") })
		counters, err := ParseCounters(bytes.NewReader(output))
		if diff := cmp.Diff(want, sends) + cmp.Diff(standInCounters(11, 60, 80, 100), counters); diff != "" || err != nil {
			t.Errorf("%s: %v (-want +got):\n%s", release, err, diff)
		}
	}
}

func TestRun(t *testing.T) {
	for _, release := range releases {
		for _, flows := range []int{1, slots, slots + 1} {
			var due []int
			counters, err := experiment(flows).Run(t.Context(), standIn(t, release), func(rate int) error {
				due = append(due, rate)
				return nil
			})
			if diff := cmp.Diff(standInCounters(4, 60, 100), counters) + cmp.Diff([]int{60, 100}, due); diff != "" || err != nil {
				t.Errorf("%s with %d flows: %v (-want +got):\n%s", release, flows, err, diff)
			}
		}
	}
}

func TestFailedRuns(t *testing.T) {
	otherPort := experiment(2)
	otherPort.ReceivePort = 1
	for _, c := range []struct {
		experiment Experiment
		command    []string
		due        error
		want       string
	}{
		{experiment(2), standIn(t, "20.03", "link-down"), nil, "Pktgen sent nothing at 60%"},
		{experiment(2), standIn(t, "26.02", "no-lua"), nil, "built without Lua"},
		{otherPort, standIn(t, "26.02"), nil, "Pktgen has no port 1"},
		{experiment(2), standIn(t, "20.03"), errors.New("an agent is silent"), "an agent is silent"},
		{experiment(2), []string{"sh", "-c", "test -t 0 && echo EAL: no hugepages; exit 3"}, nil, "exit status 3: the output ends before the script began\n  EAL: no hugepages"},
		{experiment(2), []string{"/absent/pktgen"}, nil, "no such file"},
		{experiment(0), standIn(t, "20.03"), nil, "no flow"},
	} {
		_, err := c.experiment.Run(t.Context(), c.command, func(int) error { return c.due })
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v: got %v, want %q", c.command, err, c.want)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	for _, name := range []string{`"} os.exit(9) --`, `a\`, "]]\n\r\x000", "流量 é\u202e%s", "{{.Mark}}"} {
		e := experiment(1)
		e.Flows[0].Name = name
		var script strings.Builder
		if _, err := e.WriteScript(&script); err != nil {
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
func packetsIn(t *testing.T, e Experiment) map[string]int {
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
	many, want := experiment(40), map[string]int{}
	for i := range 40 {
		want[fmt.Sprintf("f%d at %d", i, 1+i%5)] = 1
	}
	if got := packetsIn(t, many); !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}

	unequal := experiment(3)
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

func TestWhatNeedsAPcap(t *testing.T) {
	icmp := experiment(1)
	icmp.Flows[0].Match = steering.Match{Protocol: 1}
	for i, e := range []Experiment{experiment(slots), experiment(slots + 1), icmp} {
		if needs, err := e.WriteScript(new(bytes.Buffer)); err != nil || needs != (i > 0) {
			t.Errorf("case %d: %v, %v", i, needs, err)
		}
	}
}

const goodLog = "EAL: x\r\n\x1b[2Jmvdp-pktgen begin format=1\r\nmvdp-pktgen due rate=60\n" +
	"Pktgen:/> \x1b7mvdp-pktgen counters rate=60 ms=2000 sent=10 received=9\x1b8\r\nmvdp-pktgen end\n"

func TestDamagedLogs(t *testing.T) {
	if got, err := ParseCounters(strings.NewReader(goodLog)); err != nil || !slices.Equal(got, []Counters{{60, 2, 10, 9}}) {
		t.Fatalf("got %v, %v", got, err)
	}
	for _, c := range [][3]string{
		{"mvdp-pktgen end", "", "ends before the script did, after 1 rates"},
		{"format=1", "format=2", "write it again"},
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
