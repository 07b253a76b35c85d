package onvm

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"os"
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

// outcome is a verdict, such as "service 2" or "drop no-route", and the frame if it goes on.
// Ahead is a frame of steering's own.
type outcome struct {
	Verdict, Frame, Ahead string
}

// steeringLogic returns the sources that the Makefile lists as free of DPDK.
func steeringLogic(t testing.TB) (sources []string) {
	makefile, err := os.ReadFile("nf/Makefile")
	must(t, err)
	_, rest, _ := strings.Cut(string(makefile), "\nsteering_logic :=")
	line, _, _ := strings.Cut(rest, "\n")
	for name := range strings.FieldsSeq(line) {
		sources = append(sources, filepath.Join("nf", name))
	}
	return sources
}

func compileHarness(t testing.TB, flags ...string) harness {
	program := filepath.Join(t.TempDir(), "harness")
	compile := exec.Command(testenv.Program(t, "gcc", "gcc"), slices.Concat(flags, []string{
		"-std=gnu11", "-Wall", "-Wextra", "-Wshadow", "-Werror", "-Inf", "-o", program,
		"-D_GNU_SOURCE", "testdata/harness.c", "nf/flows.c",
	}, steeringLogic(t))...)
	output, err := compile.CombinedOutput()
	if err != nil && (bytes.Contains(output, []byte("cannot find")) || bytes.Contains(output, []byte("err.h: No such file"))) {
		testenv.Missing(t, "needs the C library and gcc's sanitizers, from Debian's libc6-dev and gcc:\n%s", output)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return harness(program)
}

func harnessInput(arrivals []arrival) (input []byte) {
	for _, a := range arrivals {
		input = fmt.Appendf(input, "%d %x-\n", a.from, a.frame) // the odd character lets a frame be empty
	}
	return input
}

func (h harness) try(arrivals []arrival, args ...string) (output string, err error) {
	var out, errOut bytes.Buffer
	command := exec.Command(string(h), args...)
	command.Stdin, command.Stdout, command.Stderr = bytes.NewReader(harnessInput(arrivals)), &out, &errOut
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
		outcomes = append(outcomes, parseOutcome(t, line))
	}
	if len(outcomes) != len(arrivals) {
		t.Fatalf("%d packets got %d verdicts", len(arrivals), len(outcomes))
	}
	return outcomes
}

func parseOutcome(t testing.TB, line string) outcome {
	t.Helper()
	var action, frame, ahead string
	var target int
	if _, err := fmt.Sscan(line, &action, &target, &frame, &ahead); err != nil {
		t.Fatalf("%q: %v", line, err)
	}
	switch action {
	case "drop":
		return dropped(exchange.DropReasons[target])
	case "absorb":
		return outcome{Verdict: action, Ahead: ahead[1:]}
	}
	return outcome{fmt.Sprint(action, " ", target), frame[1:], ahead[1:]}
}

func dropped(reason string) outcome { return outcome{Verdict: "drop " + reason} }

func passed(action string, target int, frame ...[]byte) outcome {
	return outcome{Verdict: fmt.Sprint(action, " ", target), Frame: hex.EncodeToString(slices.Concat(frame...))}
}

func storeTable(t testing.TB, table steering.Table) (file string) {
	t.Helper()
	dir := t.TempDir()
	must(t, table.Validate())
	_, err := exchange.StoreTable(dir, steering.MAC(harnessMAC), table)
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

// frameOf returns a frame of at least 60 bytes, addressed to the harness.
func frameOf(p steering.Packet) []byte {
	frame := slices.Concat(harnessMAC, []byte{2, 0, 0, 0, 0, 1})
	if p.VLAN != 0 {
		frame = binary.BigEndian.AppendUint16(append(frame, 0x81, 0), p.VLAN)
	}
	if p.Source.Is4() {
		frame = append(frame, 8, 0, 0x45, 0, 0, 28, 0, 0, 0, 0, 64, p.Protocol, 0, 0)
	} else {
		frame = append(frame, 0x86, 0xdd, 0x60, 0, 0, 0, 0, 8, p.Protocol, 64)
	}
	frame = slices.Concat(frame, p.Source.AsSlice(), p.Destination.AsSlice())
	frame = append(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(frame, p.SourcePort), p.DestinationPort), 0, 8, 0, 0)
	return append(frame, make([]byte, max(0, 60-len(frame)))...)
}
