package supervisor_test

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/agent/api"
	"mvdp/agent/internal/host"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
	"mvdp/agent/internal/supervisor"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

// nameVariable makes the test binary a scripted process, whose arguments say how it behaves.
const nameVariable = "TEST_PROCESS"

func init() { runtime.LockOSThread() }

func TestMain(m *testing.M) {
	name := os.Getenv(nameVariable)
	if name == "" {
		os.Exit(m.Run())
	}
	time.AfterFunc(5*time.Minute, func() { os.Exit(1) })
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, syscall.SIGTERM)
	for _, step := range os.Args[1:] {
		switch verb, object, _ := strings.Cut(step, " "); verb {
		case "await":
			for _, err := os.Stat(object); err != nil; _, err = os.Stat(object) {
				time.Sleep(5 * time.Millisecond)
			}
		case "unpin":
			unpin(0)
		case "fail":
			fmt.Println(object)
			os.Exit(1)
		case "serve":
			_ = os.WriteFile(name+".ready", []byte(strconv.Itoa(os.Getpid())), 0o600)
			<-terminated
		}
	}
}

func unpin(thread int) {
	var all unix.CPUSet
	all.Fill()
	_ = unix.SchedSetaffinity(thread, &all)
}

// scripted is a platform of real processes that do what their arguments say.
type scripted struct {
	name, dir string
	cpu       int
	manager   nfvm.Process
	progress  atomic.Uint64
	// stuck makes releasing fail.
	stuck atomic.Bool

	mu       sync.Mutex
	released []string
}

func (p *scripted) process(name string, script ...string) nfvm.Process {
	self, _ := os.Executable()
	return nfvm.Process{
		Name: name, Path: self, Args: script, CPUs: []int{p.cpu}, Log: filepath.Join(p.dir, name+".log"),
		Env:         []string{nameVariable + "=" + name, "GORACE=atexit_sleep_ms=0"},
		ReadyWithin: time.Minute, StopWithin: time.Minute,
	}
}

func (p *scripted) Describe() nfvm.Description {
	return nfvm.Description{Name: p.name, Catalogue: map[string][]string{"forward": nil}, Daemons: []nfvm.Process{p.manager}}
}

func (p *scripted) Check(context.Context) []nfvm.Problem        { return nil }
func (p *scripted) Steer(context.Context, steering.Table) error { return nil }

func (p *scripted) Command(nf nfvm.NF) (nfvm.Process, error) {
	return p.process(strconv.Itoa(nf.ServiceID), nf.Args...), nil
}

func (p *scripted) Observe(context.Context) (nfvm.Observation, error) {
	seen := nfvm.Observation{Daemons: map[string]nfvm.Activity{}, NFs: map[int]nfvm.Activity{}}
	files, err := filepath.Glob(filepath.Join(p.dir, "*.ready"))
	for _, file := range files {
		text, _ := os.ReadFile(file)
		pid, _ := strconv.Atoi(string(text))
		activity := nfvm.Activity{PID: pid, Ready: pid > 0, Progress: p.progress.Add(1)}
		name := strings.TrimSuffix(filepath.Base(file), ".ready")
		if id, err := strconv.Atoi(name); err == nil {
			seen.NFs[id] = activity
		} else {
			seen.Daemons[name] = activity
		}
	}
	return seen, err
}

func (p *scripted) Release(_ context.Context, exited nfvm.Exited) error {
	if p.stuck.Load() {
		return syscall.EBUSY
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.released = append(p.released, exited.Name)
	return nil
}

func (p *scripted) Diagnose(lastLines []string) (string, bool) {
	return "it cannot map the manager's memory", slices.Contains(lastLines, "EAL: Cannot mmap")
}

// rig is a supervisor of scripted processes, with a real state folder.
type rig struct {
	*supervisor.Supervisor
	t        *testing.T
	platform *scripted
	folder   *state.Folder
	// cpus is how many the next supervisor finds.
	cpus int
	// leave ends the supervisor, and leaves the processes running.
	leave func()
	ended chan error
}

func newRig(t *testing.T) *rig {
	t.Helper()
	cpus, err := process.AllowedCPUs()
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t, cpus: 8, platform: &scripted{name: "scripted", dir: t.TempDir(), cpu: cpus[len(cpus)-1]}, leave: func() {}}
	r.platform.manager = r.platform.process("manager", "serve")
	if r.folder, err = state.At(t.TempDir()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		r.leave()
		records, _ := r.folder.Records()
		for _, record := range records {
			if handle, err := process.Adopt(record.ID); err == nil {
				_ = handle.Kill()
				_, _ = handle.Wait()
				handle.Close()
			}
		}
	})
	return r
}

func (r *rig) config() supervisor.Config {
	timing := supervisor.DefaultTiming()
	timing.Retry = 10 * time.Millisecond
	cpus := host.EmulatedCPUs(r.cpus)
	return supervisor.Config{
		Platform: r.platform, Runner: supervisor.Linux{}, Store: r.folder, Capabilities: supervisor.AgentCapabilities(), Timing: timing, Log: slog.New(slog.DiscardHandler),
		CPUs: func() ([]api.CPU, error) { return cpus, nil },
	}
}

func (r *rig) start() *rig {
	r.t.Helper()
	r.leave()
	supervision, err := supervisor.New(r.config())
	if err != nil {
		r.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		defer close(ended)
		ended <- supervision.Run(ctx)
	}()
	r.Supervisor, r.ended = supervision, ended
	r.leave = func() {
		cancel()
		if err := <-ended; err != nil {
			r.t.Error(err)
		}
	}
	return r
}

func (r *rig) put(desired api.Desired) *rig {
	r.t.Helper()
	if _, err := r.SetDesired(desired); err != nil {
		r.t.Fatal(err)
	}
	return r
}

func (r *rig) await(holds func(api.Status) bool) api.Status {
	r.t.Helper()
	return awaitStatus(r.t, r.Status, holds)
}

// allow lets every process go on that awaits a file.
func (r *rig) allow(file string) {
	r.t.Helper()
	if err := os.WriteFile(filepath.Join(r.platform.dir, file), nil, 0o600); err != nil {
		r.t.Fatal(err)
	}
}

func script(serviceID int, coreList string, steps ...string) api.VNF {
	v := vnf(serviceID, coreList)
	v.Args = steps
	return v
}
