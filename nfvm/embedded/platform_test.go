package embedded_test

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/shirou/gopsutil/v4/process"

	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/steering"
)

func TestCommandLine(t *testing.T) {
	s := newServer(t)
	got, err := s.Command(nfvm.NF{ServiceID: 7, Function: "monitor", Cores: []int{8, 4, 5}, Args: []string{"-p", "1"}})
	want := []string{"nf", "monitor", "-l", "4-5,8", "--file-prefix", s.host.Dir, "--", "-r", "7", "--", "-p", "1"}
	if err != nil || !slices.Equal(got.Args, want) || !slices.Equal(got.CPUs, []int{4, 5, 8}) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestCommandRefusals(t *testing.T) {
	s := newServer(t)
	for want, nf := range map[string]nfvm.NF{
		"not in the embedded": {ServiceID: 2, Function: "../../bin/sh"},
		`"steering" is not`:   {ServiceID: 2, Function: "steering"},
		"service ID 1 ":       {ServiceID: 1, Function: "forward"},
		"service ID 1024":     {ServiceID: 1024, Function: "forward"},
		"-r":                  {ServiceID: 2, Function: "forward", Args: []string{"-r", "3"}},
		"--file-prefix":       {ServiceID: 2, Function: "forward", Args: []string{"--file-prefix=/"}},
		`argument "-l"`:       {ServiceID: 2, Function: "forward", Args: []string{"--", "-l", "0"}},
		"takes only --hold":   {ServiceID: 2, Function: "forward", Args: []string{"--hold", "lots"}},
		"seconds is not from": {ServiceID: 2, Function: "monitor", Args: []string{"-p", "NaN"}},
	} {
		if _, err := s.Command(nf); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", nf, err, want)
		}
	}
}

func TestSettingsRefusals(t *testing.T) {
	for _, settings := range []embedded.Settings{
		{DataAddress: "s1.example:4790"}, {DataAddress: "0.0.0.0:4790"}, {DefaultExit: "127.0.0.1:0"},
	} {
		if _, err := embedded.New(nfvm.Host{Dir: t.TempDir()}, settings); err == nil || !strings.HasPrefix(err.Error(), "embedded.") {
			t.Errorf("%+v: got %v", settings, err)
		}
	}
}

func TestHeldMemoryIsResidentAndSIGTERMEndsCleanly(t *testing.T) {
	s := newServer(t)
	s.startSteering()
	resident := func(command *exec.Cmd) int64 {
		memory, err := (&process.Process{Pid: int32(command.Process.Pid)}).MemoryInfo()
		if err != nil {
			t.Fatal(err)
		}
		return int64(memory.RSS) >> 20
	}
	plain, holding := s.startNF(2, 0, "forward"), s.startNF(3, 1, "forward", "--hold", "64MiB")
	if extra := resident(holding) - resident(plain); extra < 56 || extra > 72 {
		t.Errorf("it holds %d MiB", extra)
	}
	_ = holding.Process.Signal(syscall.SIGTERM)
	if err := holding.Wait(); err != nil {
		t.Error(err)
	}
}

func TestAServiceIDHasOneOwner(t *testing.T) {
	s := newServer(t)
	s.startSteering()
	s.startNF(2, 0, "forward")
	second, _ := s.Command(nfvm.NF{ServiceID: 2, Function: "forward"})
	if output, err := exec.Command(second.Path, second.Args...).CombinedOutput(); err == nil || !strings.Contains(string(output), "in use") {
		t.Fatalf("got %v: %s", err, output)
	}
}

func TestCheckTellsOurSteeringFromAnotherProgram(t *testing.T) {
	s := newServer(t)
	other, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(s.address))
	if err != nil {
		t.Fatal(err)
	}
	if problems := s.Check(t.Context()); len(problems) != 1 || problems[0].Code != "data-address-busy" {
		t.Errorf("beside another program: %+v", problems)
	}
	other.Close()
	s.startSteering()
	if problems := s.Check(t.Context()); len(problems) != 0 {
		t.Errorf("beside steering: %+v", problems)
	}
}

func TestARouteToAnotherPlatformIsRefused(t *testing.T) {
	s := newServer(t)
	err := s.Steer(t.Context(), steering.Table{Routes: []steering.Route{{Hop: at(0), Remote: "02:00:00:00:00:01"}}})
	if err == nil || !strings.Contains(err.Error(), "cannot cross platforms") {
		t.Fatalf("got %v", err)
	}
	s.startSteering()
}

func TestVersion1TableIsLoaded(t *testing.T) {
	s := newServer(t)
	stored, err := os.ReadFile("testdata/steering-v1.json")
	if err == nil {
		err = os.WriteFile(filepath.Join(s.host.Dir, "steering.json"), stored, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	s.startSteering()
	s.startNF(2, 0, "forward")
	newEnds(t, s).send(5)
	s.await("the packets have passed the NF and left", func(seen nfvm.Observation) bool { return seen.Daemons["steering"].Sent == 10 })
}
