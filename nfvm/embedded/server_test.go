package embedded_test

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/steering"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "nf" {
		os.Exit(embedded.Main(os.Args[2:]))
	}
	if len(os.Args) > 2 && os.Args[1] == "pcap-program" {
		pcapProgram(os.Args[2])
		return
	}
	os.Exit(m.Run())
}

// server plays the agent for one platform with real processes.
type server struct {
	t *testing.T
	nfvm.Platform
	host    nfvm.Host
	address netip.AddrPort
}

func newServer(t *testing.T, own ...embedded.Function) *server {
	return newServerWith(t, embedded.Settings{Catalogue: &own})
}

func newServerWith(t *testing.T, settings embedded.Settings) *server {
	// The folder is longer than a socket's path can be.
	host := nfvm.Host{Dir: filepath.Join(t.TempDir(), strings.Repeat("long name ", 15)), Reserved: []int{0, 1}}
	if err := os.Mkdir(host.Dir, 0o700); err != nil {
		t.Fatal(err)
	}
	platform, err := embedded.New(host, settings)
	if err != nil {
		t.Fatal(err)
	}
	return &server{t, platform, host, netip.MustParseAddrPort(platform.Describe().DataAddress)}
}

func (s *server) start(process nfvm.Process) *exec.Cmd {
	command := exec.Command(process.Path, process.Args...)
	command.Env = append(os.Environ(), process.Env...)
	command.Stderr = os.Stderr
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { kill(command) })
	return command
}

func kill(command *exec.Cmd) {
	_ = command.Process.Kill()
	_ = command.Wait()
}

func (s *server) startSteering() *exec.Cmd {
	command := s.start(s.Describe().Daemons[0])
	s.await("steering is ready", func(seen nfvm.Observation) bool { return seen.Daemons["steering"].Ready })
	return command
}

func (s *server) startNF(id, position int, function string, args ...string) *exec.Cmd {
	process, err := s.Command(nfvm.NF{ServiceID: id, Flow: flow, Position: position, Function: function, Args: args})
	if err != nil {
		s.t.Fatal(err)
	}
	command := s.start(process)
	s.await("the NF is ready", func(seen nfvm.Observation) bool {
		return seen.NFs[id].Ready && seen.NFs[id].PID == command.Process.Pid
	})
	return command
}

func (s *server) steer(table steering.Table) {
	if err := s.Steer(s.t.Context(), table); err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) await(what string, holds func(nfvm.Observation) bool) {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		seen, err := s.Observe(s.t.Context())
		if err == nil && !holds(seen) {
			err = fmt.Errorf("%s: %+v", what, seen)
		}
		return err
	})
}

// freeze returns once the process has stopped.
func freeze(t *testing.T, command *exec.Cmd) {
	_ = command.Process.Signal(syscall.SIGSTOP)
	var status syscall.WaitStatus
	if _, err := syscall.Wait4(command.Process.Pid, &status, syscall.WUNTRACED, nil); err != nil {
		t.Fatal(err)
	}
}
