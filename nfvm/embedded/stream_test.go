package embedded_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"mvdp/internal/pcap"
	"mvdp/internal/testenv"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
)

// pcapProgram is the test binary as an operator's NF, which behaves or misbehaves in one way.
func pcapProgram(manner string) {
	if manner == "chatter" {
		fmt.Println("starting up")
	}
	in, _ := pcap.NewReader(os.Stdin)
	_, _ = os.Stdout.Write(pcap.Header())
	for manner != "stall" {
		record, err := in.Next()
		if err != nil {
			return
		}
		switch manner {
		case "restamp":
			record.Time = time.Unix(1, 0)
		case "drop-from-100":
			if binary.BigEndian.Uint64(record.Frame[len(record.Frame)-8:]) >= 100 {
				continue
			}
		case "die":
			os.Exit(7)
		case "runt":
			record.Frame = record.Frame[:5]
		case "flood":
			_, _ = os.Stdout.Write(bytes.Repeat(record.Append(nil), 1000))
		}
		_, _ = os.Stdout.Write(record.Append(nil))
	}
	time.Sleep(time.Hour)
}

func serverWithOwnNF(t *testing.T) (*server, *ends) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	s := newServer(t, embedded.Function{Name: "own", Path: self, Args: []string{"pcap-program", "{args}"}})
	e := newEnds(t, s)
	s.steer(e.oneVNF())
	return s, e
}

func TestAProgramForwardsAndOutlivesSteering(t *testing.T) {
	for _, manner := range []string{"pass", "restamp"} {
		s, e := serverWithOwnNF(t)
		steering := s.startSteering()
		s.startNF(2, 0, "own", manner)
		for range 40 {
			e.send(100)
			e.expectAll(1)
		}
		kill(steering)
		s.startSteering()
		s.await("the NF is ready again", func(seen nfvm.Observation) bool { return seen.NFs[2].Ready })
		e.send(100)
		e.expectAll(1)
	}
}

func TestAFilterIsSeenToBeEmpty(t *testing.T) {
	s, e := serverWithOwnNF(t)
	s.startSteering()
	s.startNF(2, 0, "own", "drop-from-100")
	e.send(100)
	e.expectAll(1)
	e.send(30)
	s.await("steering knows of the drops", func(seen nfvm.Observation) bool {
		nf := seen.NFs[2]
		return nf.Received == 130 && nf.Sent == 100 && nf.Queued == 0 && nf.Dropped == 0 && seen.Drops["nf-filtered"] == 30
	})
}

func TestAProgramThatStopsReadingShowsNoProgress(t *testing.T) {
	s, e := serverWithOwnNF(t)
	s.startSteering()
	s.startNF(2, 0, "own", "stall")
	s.startNF(3, 0, "forward")
	e.send(10)
	// The healthy NF's heartbeats are the clock.
	var since nfvm.Observation
	s.await("progress has stopped", func(seen nfvm.Observation) bool {
		if seen.NFs[2].Received == 0 || since.NFs == nil || seen.NFs[2].Progress != since.NFs[2].Progress {
			since = seen
		}
		return seen.NFs[3].Progress > since.NFs[3].Progress+6 && seen.NFs[2].Queued == 10
	})
}

func TestAProgramThatMisbehavesEndsItsNFWithTheCause(t *testing.T) {
	for manner, want := range map[string]string{
		"chatter": `it is not pcap: it starts with "star"`,
		"die":     "has ended: exit status 7",
		"runt":    "a frame has 5 bytes",
		"flood":   "more than 64 packets for each",
	} {
		s, e := serverWithOwnNF(t)
		s.startSteering()
		process, err := s.Command(nfvm.NF{ServiceID: 2, Flow: flow, Function: "own", Args: []string{manner}})
		if err != nil {
			t.Fatal(err)
		}
		command := exec.CommandContext(t.Context(), process.Path, process.Args...)
		command.Stdout = io.Discard
		complaints, _ := command.StderrPipe()
		if err := command.Start(); err != nil {
			t.Fatal(err)
		}
		if manner != "chatter" {
			s.await("the NF is ready", func(seen nfvm.Observation) bool { return seen.NFs[2].Ready })
			e.send(1)
		}
		said, _ := io.ReadAll(complaints)
		if err := command.Wait(); err == nil || !strings.Contains(string(said), want) {
			t.Errorf("%s: ended with %v and %q, want %q", manner, err, said, want)
		}
	}
}

func TestTcpdumpFilters(t *testing.T) {
	tcpdump := embedded.Function{Name: "tcpdump", Path: testenv.Program(t, "tcpdump", "tcpdump"), Args: []string{"-r", "-", "-w", "-", "-U", "{args}"}}
	s := newServer(t, tcpdump)
	e := newEnds(t, s)
	s.steer(e.oneVNF())
	s.startSteering()
	s.startNF(2, 0, "tcpdump", "ether[46:4] < 100")
	e.send(100)
	e.expectAll(1)
	e.send(20)
	s.await("the rest is filtered", func(seen nfvm.Observation) bool { return seen.NFs[2].Sent == 100 && seen.Drops["nf-filtered"] == 20 })
}

func TestABadCatalogueIsRefused(t *testing.T) {
	for want, functions := range map[string][]embedded.Function{
		"needs a name":       {{Name: "-x", Path: "/bin/cat"}},
		"built-in":           {{Name: "steering", Path: "/bin/cat"}},
		"listed twice":       {{Name: "cat", Path: "/bin/cat"}, {Name: "cat", Path: "/bin/cat"}},
		"absolute path":      {{Name: "cat", Path: "cat"}},
		"element of its own": {{Name: "cat", Path: "/bin/cat", Args: []string{"-x{args}"}}},
	} {
		if _, err := embedded.New(nfvm.Host{Dir: t.TempDir()}, embedded.Settings{Catalogue: &functions}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	s := newServer(t, embedded.Function{Name: "gone", Path: "/nonexistent/nf"})
	if _, err := s.Command(nfvm.NF{ServiceID: 2, Function: "gone", Args: []string{"-v"}}); err == nil || !strings.Contains(err.Error(), "takes no arguments") {
		t.Errorf("arguments without {args}: %v", err)
	}
	if problems := s.Check(t.Context()); len(problems) != 1 || problems[0].Code != "function-unrunnable" {
		t.Errorf("a missing program gives %v", problems)
	}
}
