package onvm

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

// The steerer of testdata/harness.c has this address, and reaches other servers by this port.
var harnessMAC = []byte{2, 0, 0, 0, 0, 2}

const harnessPort = 1

// harness is the C packet logic, compiled.
type harness string

// arrival is a frame from a service, or from a port if that is 0.
type arrival struct {
	from  int
	frame []byte
}

// outcome is a verdict, such as "service 2" or "drop no-route", and the frame unless it was dropped.
type outcome struct {
	Verdict, Frame string
}

func compileHarness(t testing.TB, flags ...string) harness {
	program := filepath.Join(t.TempDir(), "harness")
	compile := exec.Command(testenv.Program(t, "gcc", "gcc"), slices.Concat(flags, []string{
		"-std=gnu11", "-Wall", "-Wextra", "-Wshadow", "-Werror", "-Inf", "-o", program,
		"testdata/harness.c", "nf/steer.c", "nf/table.c", "nf/flows.c",
	})...)
	output, err := compile.CombinedOutput()
	if err != nil && (bytes.Contains(output, []byte("cannot find")) || bytes.Contains(output, []byte("err.h: No such file"))) {
		testenv.Missing(t, "needs the C library and gcc's sanitizers, from Debian's libc6-dev and gcc:\n%s", output)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return harness(program)
}

func (h harness) try(arrivals []arrival, args ...string) (output string, err error) {
	var input, out, errOut bytes.Buffer
	for _, a := range arrivals {
		fmt.Fprintf(&input, "%d %x-\n", a.from, a.frame) // the odd character lets a frame be empty
	}
	command := exec.Command(string(h), args...)
	command.Stdin, command.Stdout, command.Stderr = &input, &out, &errOut
	// Finding leaks takes ptrace, which containers often forbid.
	command.Env = []string{"ASAN_OPTIONS=detect_leaks=0"}
	if err := command.Run(); err != nil {
		return "", fmt.Errorf("%w: %s", err, &errOut)
	}
	return out.String(), nil
}

func (h harness) run(t testing.TB, arrivals []arrival, args ...string) string {
	t.Helper()
	output, err := h.try(arrivals, args...)
	must(t, err)
	return output
}

func (h harness) steer(t testing.TB, tableFile string, arrivals ...arrival) (outcomes []outcome) {
	t.Helper()
	for line := range strings.Lines(h.run(t, arrivals, "steer", tableFile)) {
		var action, frame string
		var target int
		if _, err := fmt.Sscan(line, &action, &target, &frame); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		if action == "drop" {
			outcomes = append(outcomes, dropped(exchange.DropReasons[target]))
		} else {
			outcomes = append(outcomes, outcome{fmt.Sprint(action, " ", target), frame[1:]})
		}
	}
	if len(outcomes) != len(arrivals) {
		t.Fatalf("%d packets got %d verdicts", len(arrivals), len(outcomes))
	}
	return outcomes
}

func dropped(reason string) outcome { return outcome{Verdict: "drop " + reason} }

func passed(action string, target int, frame ...[]byte) outcome {
	return outcome{fmt.Sprint(action, " ", target), hex.EncodeToString(slices.Concat(frame...))}
}

func storeTable(t testing.TB, table steering.Table) (file string) {
	t.Helper()
	dir := t.TempDir()
	must(t, table.Validate())
	_, err := exchange.StoreTable(dir, table)
	must(t, err)
	return filepath.Join(dir, exchange.TableName)
}

func peerMAC(peer int) net.HardwareAddr { return net.HardwareAddr{2, 0, 0, 0, 1, byte(peer)} }

// nshEthernet is the outer header of a packet between servers.
func nshEthernet(to, from []byte) []byte { return slices.Concat(to, from, []byte{0x89, 0x4f}) }

// nshHeader is laid out from RFC 8300: two words, metadata type 2, carrying Ethernet.
func nshHeader(hop steering.Hop, ttl int) []byte {
	return binary.BigEndian.AppendUint32([]byte{byte(ttl >> 2), byte(ttl<<6) | 2, 2, 3}, hop.Path<<8|uint32(255-hop.Position))
}

// frameOf returns a frame of 60 bytes, addressed to the harness.
func frameOf(p steering.Packet) []byte {
	frame := slices.Concat(harnessMAC, []byte{2, 0, 0, 0, 0, 1, 8, 0, 0x45, 0, 0, 46, 0, 0, 0, 0, 64, p.Protocol, 0, 0},
		p.Source.AsSlice(), p.Destination.AsSlice())
	frame = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(frame, p.SourcePort), p.DestinationPort)
	return append(frame, make([]byte, 60-len(frame))...)
}
