// Package fake stands in for OpenNetVM and for our programs on it, in tests. Each
// is a real process, made by running the test's own binary under another name.
//
// They move no packets. What they copy is what the agent can see of OpenNetVM
// 21.10 on DPDK 22.11: arguments, messages, locks, files, and their faults.
package fake

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// tick stands for the real manager's statistics interval of 1 s.
const tick = 25 * time.Millisecond

// Each of these files causes a fault while it exists in the tree.
const (
	// SlowManager keeps the manager in its first sleep.
	SlowManager = "slow-manager"
	// StuckManager stalls its main thread once, as a lock that a killed NF held does.
	StuckManager = "stuck-manager"
	// NoPort makes it run without its port.
	NoPort = "no-port"
	// CannotMap makes the stock NF fail to map its memory.
	CannotMap = "cannot-map"
	// SlowExit keeps an NF from finishing its exit.
	SlowExit = "slow-exit"
	// FullHeap leaves 9 MiB of the manager's heap free.
	FullHeap = "full-heap"
	// Swallowing makes service 2 pass no packet on.
	Swallowing = "swallowing"
)

// Released and a service ID name a file in the tree, which shows that the release program has run for that service.
const Released = "released-"

// ManagerPath is where the tree has its manager.
const ManagerPath = "onvm/onvm_mgr/x86_64-native-linux-gcc/onvm_mgr"

var programs = map[string]func(*process){
	ManagerPath: runManager,
	"examples/simple_forward/build/app/simple_forward": runStockNF,
	"examples/firewall/build/app/firewall":             runStockNF,
	"mvdp/free_services.so":                            nil,
	"mvdp/monitor":                                     runNF,
	"mvdp/steering":                                    runSteering,
	"mvdp/release":                                     runRelease,
}

// The agent watches the manager's main thread, so that is where Main must run.
func init() { runtime.LockOSThread() }

// Install makes a built OpenNetVM tree.
func Install(home string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	for path := range programs {
		path = filepath.Join(home, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.Symlink(self, path); err != nil {
			return err
		}
	}
	return nil
}

// Main runs a fake program and exits, if this process was started under that program's path. Otherwise it returns.
func Main() {
	for path, run := range programs {
		if home, found := strings.CutSuffix(os.Args[0], "/"+path); found {
			run(newProcess(home, os.Args[1:]))
			os.Exit(0)
		}
	}
}

// process is a program's view of its command line.
type process struct {
	home string
	// The arguments are split at each "--".
	eal, library, own []string
}

func newProcess(home string, args []string) *process {
	p := &process{home: home}
	for _, part := range []*[]string{&p.eal, &p.library} {
		end := slices.Index(append(args, "--"), "--")
		*part, args = args[:end], args[min(end+1, len(args)):]
	}
	p.own = args
	say("EAL: Detected CPU lcores: 2")
	return p
}

// option returns the value of an option, or the fallback if it is absent.
func option(args []string, name, fallback string) string {
	for i, arg := range args {
		if value, joined := strings.CutPrefix(arg, name+"="); joined {
			return value
		} else if arg == name && i+1 < len(args) {
			return args[i+1]
		}
	}
	return fallback
}

func (p *process) prefix() string { return option(p.eal, "--file-prefix", "rte") }

// shared returns a file in DPDK's runtime folder, which here also stands in for shared memory.
func (p *process) shared(name string) string {
	return filepath.Join(os.Getenv("RUNTIME_DIRECTORY"), "dpdk", p.prefix(), name)
}

func (p *process) faulty(fault string) bool {
	_, err := os.Stat(filepath.Join(p.home, fault))
	return err == nil
}

// waitWhile polls the condition. It exits if the tree is removed, so that no process outlives its test.
func (p *process) waitWhile(condition func() bool) {
	for condition() {
		if _, err := os.Stat(p.home); err != nil {
			fail("the tree is gone")
		}
		time.Sleep(tick / 2)
	}
}

// lock takes the record lock that DPDK's primary and our steering hold until they exit.
func lock(path string) (fd int, taken bool) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CREAT, 0o600)
	must(err)
	return fd, unix.FcntlFlock(uintptr(fd), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}) == nil
}

func store(path string, value any) {
	data, err := json.Marshal(value)
	must(err)
	scratch := filepath.Join(filepath.Dir(path), fmt.Sprint(".new-", os.Getpid()))
	must(os.WriteFile(scratch, data, 0o600))
	must(os.Rename(scratch, path))
}

func load(path string, value any) bool {
	data, err := os.ReadFile(path)
	return err == nil && json.Unmarshal(data, value) == nil
}

func say(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func fail(format string, args ...any) {
	say(format, args...)
	os.Exit(1)
}

func must(err error) {
	if err != nil {
		fail("fake: %v", err)
	}
}
