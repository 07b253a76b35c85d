package onvm_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"testing"

	"mvdp/agent/api"
	"mvdp/agent/command"
	"mvdp/internal/testenv"
	"mvdp/nfvm/onvm/internal/fake"
	"mvdp/nfvm/steering"
)

func TestMain(m *testing.M) {
	fake.Main()
	os.Exit(m.Run())
}

// server is the real agent on the platform, with a fake OpenNetVM under it.
type server struct {
	*testing.T
	dir        string
	settings   map[string]any
	client     *api.Client
	stopAgent  func()
	generation uint64
}

func newServer(t *testing.T, settings map[string]any) *server {
	t.Parallel()
	s := &server{T: t, dir: t.TempDir(), settings: settings}
	s.must(errors.Join(fake.Install(s.path("tree")), os.Mkdir(s.path("huge"), 0o700)))
	settings["home"], settings["hugepage_dir"], settings["runtime_dir"] = s.path("tree"), s.path("huge"), s.path("run")
	t.Cleanup(s.stop)
	return s
}

func (s *server) path(names ...string) string { return filepath.Join(s.dir, filepath.Join(names...)) }

func (s *server) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// fault causes one of the fake's faults, until repair is called.
func (s *server) fault(name string) (repair func()) {
	s.must(os.WriteFile(s.path("tree", name), nil, 0o600))
	return func() { s.must(os.Remove(s.path("tree", name))) }
}

func (s *server) startAgent() {
	config, err := json.Marshal(map[string]any{"onvm": s.settings})
	s.must(errors.Join(err, os.WriteFile(s.path("agent.json"), config, 0o600), os.RemoveAll(s.path("state", "endpoint.json"))))
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		command.Run(ctx, []string{
			"run", "--config", s.path("agent.json"), "--state", s.path("state"), "--listen", "127.0.0.1:0", "--platform", "onvm",
			"--emulate-cpus", "8", "--hang-after", "5s", "--sample-interval", "100ms",
		}, nil, io.Discard, s.Output())
	})
	s.stopAgent = func() {
		cancel()
		running.Wait()
	}
	var endpoint api.Endpoint
	testenv.Eventually(s, func() error {
		data, _ := os.ReadFile(s.path("state", "endpoint.json"))
		return json.Unmarshal(data, &endpoint)
	})
	s.client = api.NewClient(endpoint.Address, nil)
	s.Cleanup(s.client.Close)
}

// stop ends the agent, and then all that it ran.
func (s *server) stop() {
	if s.stopAgent == nil {
		return
	}
	s.stopAgent()
	var output bytes.Buffer
	if command.Run(context.Background(), []string{"stop", "--state", s.path("state")}, nil, &output, &output) != 0 {
		s.Errorf("agent stop: %s", &output)
	}
}

// desire asks for a chain of the functions, with service IDs from 2 and cores from 4.
func (s *server) desire(functions ...string) {
	s.generation++
	desired := api.Desired{Version: api.Version{Owner: "test", Generation: s.generation}, Server: "s1"}
	table := &desired.Steering
	for i, function := range functions {
		hop := steering.Hop{Path: 1, Position: i}
		desired.VNFs = append(desired.VNFs, api.VNF{ServiceID: 2 + i, Flow: "web", Position: i, Function: function, Run: function, CoreList: strconv.Itoa(4 + i)})
		table.Services = append(table.Services, steering.Service{ID: 2 + i, Hop: hop})
		table.Routes = append(table.Routes, steering.Route{Hop: hop, Local: 2 + i})
	}
	_, err := s.client.SetDesired(s.Context(), desired)
	s.must(err)
}

// processes are a status's daemons by name, and its VNFs by service ID.
type processes map[string]api.Process

// await returns the first processes that are as wanted.
func (s *server) await(what string, wanted func(p processes, settled bool) bool) (found processes) {
	s.Helper()
	testenv.Eventually(s, func() error {
		status, err := s.client.Status(s.Context(), 0)
		found = processes{}
		for _, daemon := range status.Daemons {
			found[daemon.Name] = daemon.Process
		}
		for _, vnf := range status.VNFs {
			found[strconv.Itoa(vnf.ServiceID)] = vnf.Process
		}
		if err == nil && !wanted(found, status.Settled) {
			err = fmt.Errorf("waiting for %s: %+v", what, found)
		}
		return err
	})
	return found
}

func (s *server) settled() processes {
	s.Helper()
	return s.await("all to run", func(_ processes, settled bool) bool { return settled })
}

// expectRestart waits until the named processes run anew, and checks that the others were left alone.
func (s *server) expectRestart(before processes, names ...string) processes {
	s.Helper()
	after := s.await(fmt.Sprint(names, " to run anew"), func(now processes, settled bool) bool {
		return settled && !slices.ContainsFunc(names, func(name string) bool { return now[name].PID == before[name].PID })
	})
	for name, process := range before {
		if !slices.Contains(names, name) && after[name].PID != process.PID {
			s.Errorf("%s was restarted too: %+v", name, after[name])
		}
	}
	return after
}

func (s *server) signal(process api.Process, signal syscall.Signal) {
	s.Helper()
	if process.PID <= 0 {
		s.Fatalf("there is no process: %+v", process)
	}
	s.must(syscall.Kill(process.PID, signal))
}

// byHand starts one of the tree's programs as an operator would, and returns what kills it.
func (s *server) byHand(log, program string, args ...string) (pid int, kill func()) {
	output, err := os.OpenFile(s.path(log), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	s.must(err)
	defer output.Close()
	process := exec.Command(s.path("tree", program), append([]string{"--huge-dir", s.path("huge")}, args...)...)
	process.Env, process.Stderr = []string{"RUNTIME_DIRECTORY=" + s.path("run")}, output
	s.must(process.Start())
	kill = sync.OnceFunc(func() {
		_ = process.Process.Kill() // it may have ended
		_ = process.Wait()
	})
	s.Cleanup(kill)
	return process.Process.Pid, kill
}

func (s *server) awaitText(text string, file ...string) {
	s.Helper()
	testenv.Eventually(s, func() error {
		if data, _ := os.ReadFile(s.path(file...)); !bytes.Contains(data, []byte(text)) {
			return fmt.Errorf("%v lacks %q: %s", file, text, data)
		}
		return nil
	})
}

func (s *server) filesIn(dir ...string) (names []string) {
	entries, _ := os.ReadDir(s.path(dir...))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func (s *server) problemCodes() (codes []string) {
	problems, err := s.client.Checks(s.Context())
	s.must(err)
	for _, problem := range problems {
		codes = append(codes, problem.Code)
	}
	return codes
}
