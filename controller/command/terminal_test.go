package command_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/agent/agenttest"
	"mvdp/controller/command"
	"mvdp/internal/testenv"
)

// terminal is a pseudo-terminal: a command has the device, and the test plays its user.
type terminal struct {
	*testing.T
	user, device *os.File
}

func openTerminal(t *testing.T) terminal {
	user, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testenv.Missing(t, "needs a pseudo-terminal: %v", err)
	}
	t.Cleanup(func() { user.Close() })
	var number int
	raw, err := user.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { // it fails only once the file is closed
			if err = unix.IoctlSetPointerInt(int(fd), unix.TIOCSPTLCK, 0); err == nil {
				number, err = unix.IoctlGetInt(int(fd), unix.TIOCGPTN)
			}
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	device, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { device.Close() })
	if err := unix.IoctlSetWinsize(int(device.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}); err != nil {
		t.Fatal(err)
	}
	return terminal{t, user, device}
}

func (term terminal) start(ctx context.Context, args ...string) <-chan int {
	status := make(chan int, 1)
	go func() { status <- command.Run(ctx, args, term.device, term.device, term.device) }()
	return status
}

func (term terminal) expect(text string) {
	term.Helper()
	if err := term.user.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		term.Fatal(err)
	}
	var seen []byte
	for next := make([]byte, 1); !strings.HasSuffix(string(seen), text); seen = append(seen, next...) {
		if _, err := term.user.Read(next); err != nil {
			term.Fatalf("no %q in %q: %v", text, seen, err)
		}
	}
}

func TestOnATerminal(t *testing.T) {
	agent, dir, term := agenttest.Start(t, agenttest.Options{SampleInterval: 50 * time.Millisecond}), t.TempDir(), openTerminal(t)
	ignoreEnvironment(t)
	t.Setenv("MVDP_STATE", filepath.Join(dir, "state"))
	apply := func(chain string) <-chan int {
		path := filepath.Join(dir, "deployment.yaml")
		text := fmt.Sprintf("servers: [{name: s1, agent: %q, capacity: {cores: 3}}]\nfunctions: [{name: forward, demand: {cores: 1}}]\nflows: [{name: web, chain: [%s]}]", agent.Address(), chain)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return term.start(t.Context(), "apply", "-f", path)
	}
	ends := func(status <-chan int, want, nfs int) {
		t.Helper()
		if got := <-status; got != want || len(agent.NFs()) != nfs {
			t.Fatalf("exit status %d with %d NFs, want %d with %d", got, len(agent.NFs()), want, nfs)
		}
	}
	ends(apply("forward, forward"), 0, 2)

	watching, interrupt := context.WithCancel(t.Context())
	for _, leave := range []func(){func() { fmt.Fprint(term.user, "q") }, interrupt} {
		status := term.start(watching, "top", "--interval", "200ms")
		term.expect("web/1")
		leave()
		term.expect("\x1b[?1049l")
		ends(status, 0, 2)
	}

	status := apply("forward")
	term.expect("Apply this (stop 1, keep 1)? [y/N]")
	fmt.Fprintln(term.user)
	ends(status, 1, 2)

	ends(apply("forward, forward, forward"), 0, 3)
	for _, answer := range []struct {
		word        string
		status, nfs int
	}{{"n", 1, 3}, {"y", 0, 2}} {
		status = term.start(t.Context(), "rollback")
		term.expect("web/2")
		term.expect("Roll back to revision 1 (stop 1, keep 2)? [y/N]")
		fmt.Fprintln(term.user, answer.word)
		ends(status, answer.status, answer.nfs)
	}

	status = term.start(t.Context(), "destroy")
	term.expect("Stop every VNF? [y/N]")
	fmt.Fprintln(term.user, "y")
	ends(status, 0, 0)
}

func TestALongSearchShowsItsProgress(t *testing.T) {
	// No proof ends this search: the costs have no common step, and both resources bind.
	const servers, vnfs = 20, 400
	text := fmt.Sprintln(servers, vnfs, 2)
	for n := range 3 * servers * vnfs {
		text += fmt.Sprintf("%.7f ", 50+49*math.Sin(float64(n*n)))
	}
	path := filepath.Join(t.TempDir(), "matrix.txt")
	if err := os.WriteFile(path, []byte(text+strings.Repeat("800 ", 2*servers)), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	term := openTerminal(t)
	status := term.start(ctx, "solve", path, "--time-limit", "1h")
	term.expect("s of 1h0m0s: best plan ")
	term.expect(", bound ")
	interrupt()
	go func() { _, _ = io.Copy(io.Discard, term.user) }() // it ends when the terminal is closed
	if got := <-status; got != 0 {
		t.Errorf("status %d", got)
	}
}
