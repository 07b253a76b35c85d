package supervisor

import (
	"sync"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/logfile"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
	"mvdp/nfvm"
)

// Store is what outlives the agent. *state.Folder is the real one.
type Store interface {
	LoadDesired() (*state.Desired, error)
	SaveDesired(*state.Desired) error
	Records() ([]state.Record, error)
	Remember(state.Record) error
	Forget(state.Record) error
}

// Runner is the operating system's side of supervision. Linux is the real one.
type Runner interface {
	// Start creates a process and calls record with its ID. The program runs only if that returns nil.
	Start(spec nfvm.Process, record func(process.ID) error) (Handle, error)
	// Adopt returns process.ErrGone unless that very process still runs.
	Adopt(process.ID) (Handle, error)
	// ReadLog is as logfile.Read.
	ReadLog(log string, lines int, after *int64) (api.Log, error)
	RemoveLog(log string) error
}

// Handle is one process, as *process.Handle holds it.
type Handle interface {
	Wait() (how string, err error)
	Terminate() error
	Kill() error
	Repin(cpus []int, mainOnly bool) (strayedTo []int, err error)
	Scheduling() (runnable bool, cpu time.Duration)
	Close()
}

// Scheduler tells the time, and runs the jobs that may block. None may run before the call that hands it over has returned,
// unless in another goroutine.
type Scheduler interface {
	Now() time.Time
	Go(job func())
	// Watch is Go for a job that begins by waiting for a process to end, and so may be put off until it has.
	Watch(awaited Handle, job func())
}

// goroutines is the real Scheduler.
type goroutines struct{ sync.WaitGroup }

func (*goroutines) Now() time.Time               { return time.Now() }
func (g *goroutines) Watch(_ Handle, job func()) { g.Go(job) }

// Linux runs real processes.
type Linux struct{}

// Start is process.Start.
func (Linux) Start(spec nfvm.Process, record func(process.ID) error) (Handle, error) {
	return process.Start(spec, record)
}

// Adopt is process.Adopt.
func (Linux) Adopt(id process.ID) (Handle, error) { return process.Adopt(id) }

// ReadLog is logfile.Read.
func (Linux) ReadLog(log string, lines int, after *int64) (api.Log, error) {
	return logfile.Read(log, lines, after)
}

// RemoveLog is logfile.Remove.
func (Linux) RemoveLog(log string) error { return logfile.Remove(log) }
