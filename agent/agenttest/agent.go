// Package agenttest runs real agents inside a test: the real supervisor, meter
// and HTTP API, on a fake machine whose processes and disk are values in memory.
// It is cheap enough to run a thousand.
//
// An Agent fails its test by itself if a core or a service ID ever has two
// owners, or if an NF gets either before the last NF that had it was released.
package agenttest

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/filestore"
	"mvdp/agent/internal/host"
	"mvdp/agent/internal/meter"
	"mvdp/agent/internal/server"
	"mvdp/agent/internal/supervisor"
)

const (
	reservedCPUs = 4
	keptSamples  = 600
)

// Options describe a server. The zero value is usable.
type Options struct {
	// CPUs is 16 by default. CPUs 0 to 3 are reserved.
	CPUs int
	// MemoryBytes is 128 GiB by default.
	MemoryBytes uint64
	// Functions is the catalogue: forward and monitor by default.
	Functions    []string
	MaxServiceID int
	Polling      bool
	// Manager puts a vital daemon named "manager" before the steering process.
	Manager bool
	// Lacks plays an older server, which is without these capabilities until Upgrade.
	Lacks []string
	// Network joins its data link to those of other agents.
	Network *Network
	// TLS is the agent's side of mutual TLS. Without it the agent speaks plain HTTP.
	TLS *tls.Config
	// Inventory changes what the agent reports. It holds desired states to those CPUs too.
	Inventory func(*api.Inventory)
	// SampleInterval is a second by default, and HangAfter ten.
	SampleInterval, HangAfter time.Duration
}

// Agent is an agent on a fake machine. Its methods are safe for concurrent use,
// except that calls of Kill, Restart, Upgrade and Reboot must not overlap.
type Agent struct {
	t         testing.TB
	options   Options
	inventory api.Inventory
	machine   *machine
	address   string
	port      *port
	// files is the one real folder of the machine. It is made only if a function has files.
	files string
	// begin starts an agent. end stops the present one, and waits for it.
	begin func() error
	end   func()
}

// Start returns an agent that listens on loopback until the test ends.
func Start(t testing.TB, options Options) *Agent {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	a := newAgent(t, options, listener.Addr().String())
	a.files = filepath.Join(os.TempDir(), "mvdp-agenttest-"+rand.Text())
	a.port, a.begin = &port{Listener: listener}, a.listen
	a.Restart()
	var serving sync.WaitGroup
	serving.Go(a.port.serve)
	t.Cleanup(func() {
		a.Kill()
		listener.Close()
		serving.Wait()
		os.RemoveAll(a.files)
	})
	return a
}

func newAgent(t testing.TB, options Options, address string) *Agent {
	a := &Agent{t: t, options: options, address: address, machine: newMachine(t, describe(options, address)), end: func() {}}
	if a.machine.network = options.Network; options.Network != nil {
		options.Network.join(a.machine)
	}
	a.inventory = api.Inventory{
		Hostname: "fake.example", AgentVersion: "test", CPUModel: "fake",
		CPUs:        host.EmulatedCPUs(cmp.Or(options.CPUs, 16)),
		MemoryBytes: cmp.Or(options.MemoryBytes, 128<<30),
		Platform:    host.DescribePlatform(a.machine.description),
	}
	for n := range min(reservedCPUs, len(a.inventory.CPUs)) {
		a.inventory.CPUs[n].Reserved = true
	}
	if options.Inventory != nil {
		options.Inventory(&a.inventory)
	}
	return a
}

// Address returns the agent's host:port, which stays the same through restarts.
func (a *Agent) Address() string { return a.address }

// Client returns a client that speaks plain HTTP.
func (a *Agent) Client() *api.Client {
	client := api.NewClient(a.Address(), nil)
	a.t.Cleanup(client.Close)
	return client
}

// Kill ends the agent as SIGKILL would. Its NFs live on, and its connections are cut.
func (a *Agent) Kill() {
	a.machine.locked(a.machine.killAgent)
	a.end()
}

// KillAfter has the agent killed once it has made so many more changes to its
// machine: writes to its disk, starts, signals, releases and loads of the table.
// Restart brings it back, and calls off a kill that is still to come.
func (a *Agent) KillAfter(changes int) {
	a.machine.locked(func() {
		if s := a.machine.agent; s != nil {
			s.changesLeft = changes
		}
	})
}

// Killed reports whether there is no agent now.
func (a *Agent) Killed() (killed bool) {
	a.machine.locked(func() { killed = a.machine.agent == nil })
	return killed
}

// Restart kills the agent if it lives, and starts another on the same machine and disk.
func (a *Agent) Restart() {
	a.t.Helper()
	a.Kill()
	if err := a.begin(); err != nil {
		a.t.Errorf("starting the agent: %v", err)
	}
}

func (a *Agent) listen() error {
	ctx, cancel := context.WithCancel(context.Background())
	listener := a.port.listen(ctx)
	agent, err := a.assemble(a.machine.newSession(cancel))
	if err != nil {
		return err
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = agent.Run(ctx, listener) // being killed is an error, and the only way for it to end
	}()
	a.end = func() { <-ended }
	return nil
}

// Upgrade restarts the agent with every capability. The steering process that it adopts keeps those that it had.
func (a *Agent) Upgrade() {
	a.t.Helper()
	a.Kill()
	a.options.Lacks = nil
	a.machine.locked(func() { a.machine.description = describe(a.options, a.Address()) })
	a.Restart()
}

// Reboot ends the agent and every process, and starts the agent again.
func (a *Agent) Reboot() {
	a.t.Helper()
	a.Kill()
	a.machine.locked(a.machine.reboot)
	a.Restart()
}

// Hang makes the agent accept connections and answer nothing, until Resume. It still supervises its NFs.
func (a *Agent) Hang() { a.port.current.Load().pause() }

// Resume ends a Hang.
func (a *Agent) Resume() { a.port.current.Load().resume() }

func (a *Agent) supervisorConfig(s *session) supervisor.Config {
	timing := supervisor.DefaultTiming()
	timing.HangAfter = cmp.Or(a.options.HangAfter, timing.HangAfter)
	return supervisor.Config{
		Platform: platform{s}, Runner: runner{s}, Store: disk{s}, Timing: timing, Log: slog.New(slog.DiscardHandler),
		Capabilities: a.options.keep(supervisor.AgentCapabilities()...), StartID: rand.Text(), FilesFolder: a.files,
		CPUs: func() ([]api.CPU, error) { return a.inventory.CPUs, nil },
	}
}

func (a *Agent) assemble(s *session) (*server.Server, error) {
	// Waits that only real processes need are shortened. A back-off stays long enough for a test to see it.
	config := a.supervisorConfig(s)
	config.Timing.Quiet, config.Timing.Retry = 0, 10*time.Millisecond
	supervision, err := supervisor.New(config)
	if err != nil {
		return nil, err
	}
	return server.New(server.Config{
		Supervisor:     supervision,
		Platform:       platform{s},
		Files:          &filestore.Store{Folder: a.files},
		Meter:          meter.New(gauge{a.machine}, len(a.inventory.CPUs), keptSamples),
		Inventory:      func() (api.Inventory, error) { return a.inventory, nil },
		Checks:         a.machine.checks,
		TLS:            a.options.TLS,
		SampleInterval: cmp.Or(a.options.SampleInterval, time.Second),
		Log:            config.Log,
	}), nil
}
