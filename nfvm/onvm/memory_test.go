package onvm_test

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/nfvm/onvm/internal/fake"
)

func TestReleaseRunsOnlyAfterAnUncleanExit(t *testing.T) {
	s, before := runningChain(t, map[string]any{})
	s.signal(before["2"], syscall.SIGKILL)
	s.expectRestart(before, "2")
	s.desire()
	s.await("the VNFs to end", func(p processes, settled bool) bool { return settled && len(p) == 2 })
	s.signal(before["steering"], syscall.SIGTERM)
	s.await("steering to run anew", func(p processes, settled bool) bool { return settled && p["steering"].PID != before["steering"].PID })
	got := slices.DeleteFunc(s.filesIn("tree"), func(name string) bool { return !strings.HasPrefix(name, fake.Released) })
	if want := []string{fake.Released + "2"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// expectWarning waits until the named process has a warning with the text, or with "" until it has none.
func (s *server) expectWarning(name, text string) {
	s.Helper()
	s.await(fmt.Sprintf("%s to warn of %q", name, text), func(p processes, settled bool) bool {
		return settled && strings.Contains(p[name].Warning, text) && (text == "") == (p[name].Warning == "")
	})
}

func TestLeakedHugepagesAreCountedUntilTheManagerRestarts(t *testing.T) {
	s := newServer(t, map[string]any{"catalogue": []any{map[string]any{"name": "firewall", "args": []string{"-d", "{destination}"}, "hugepage_mib": 66}}})
	s.startAgent()
	s.desire("firewall", "forward")
	running := s.settled()
	for _, victim := range []string{"2", "3", "2"} {
		s.signal(running[victim], syscall.SIGKILL)
		running = s.expectRestart(running, victim)
	}
	s.signal(running["2"], syscall.SIGTERM)
	running = s.expectRestart(running, "2")
	s.stopAgent()
	s.startAgent()
	s.expectWarning("manager", "left 132 MiB of hugepages in the manager (firewall: 2 × 66 MiB)")
	if codes := s.problemCodes(); !slices.Contains(codes, "onvm-leaked-hugepages") {
		t.Errorf("the checks found only %v", codes)
	}
	s.signal(running["manager"], syscall.SIGKILL)
	s.expectRestart(running, "manager", "steering", "2", "3")
	s.expectWarning("manager", "")
}

func TestWarningsLastAsLongAsTheirCause(t *testing.T) {
	s, _ := runningChain(t, map[string]any{})
	for _, c := range []struct{ fault, process, text, code string }{
		{fake.FullHeap, "manager", "less than 10 MiB", "onvm-low-memory"},
		{fake.Swallowing, "2", "passes none on", "onvm-nf-swallows"},
	} {
		repair := s.fault(c.fault)
		s.expectWarning(c.process, c.text)
		s.expectWarning("3", "")
		if codes := s.problemCodes(); !slices.Contains(codes, c.code) {
			t.Errorf("the checks found %v, want %s", codes, c.code)
		}
		repair()
		s.expectWarning(c.process, "")
	}
}
