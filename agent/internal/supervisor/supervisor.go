// Package supervisor keeps a server's processes as its desired state says.
//
// It works in steps: observe the platform, decide, act. What it knows is in a
// model, whose methods do no I/O; only the Supervisor's own methods do. Slow calls
// (waiting for an exit, steering, releasing) run in the background, and report back.
package supervisor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"mvdp/agent/api"
	"mvdp/nfvm"
)

const (
	observeWithin = 2 * time.Second
	steerWithin   = 20 * time.Second
	releaseWithin = 20 * time.Second
)

// Config is what a Supervisor works with.
type Config struct {
	Platform nfvm.Platform
	Runner   Runner
	Store    Store
	// FilesFolder is where the functions' files are kept.
	FilesFolder string
	// CPUs returns the server's CPUs as they are now.
	CPUs func() ([]api.CPU, error)
	// Capabilities are the agent's own, normally AgentCapabilities. The platform adds steering's.
	Capabilities []string
	// StartID differs from that of every other start of the agent.
	StartID string
	Timing  Timing
	Log     *slog.Logger
	// Scheduler is nil for the real clock and goroutines. Whoever gives one calls Step in place of Run.
	Scheduler Scheduler
}

// Supervisor is safe for concurrent use.
type Supervisor struct {
	config      Config
	description nfvm.Description
	scheduler   Scheduler

	// mu is held for a whole step, and for a whole change of the desired state.
	mu    sync.Mutex
	model model
	// damage is why the stored desired state cannot be read.
	damage                  error
	observeError            error
	lastObserved, lastEvent time.Time
	unreleased              []error
	watchingAdopted         bool

	wake       chan struct{}
	background goroutines
	// latest lets readers go on while a step or a write to disk holds mu.
	latest atomic.Pointer[report]
}

// report is what readers see of the model after a step.
type report struct {
	status   api.Status
	desired  api.Desired
	members  []Member
	problems []api.Problem
	// replaced is closed when there is a newer report.
	replaced chan struct{}
}

// Run supervises until ctx ends, and then leaves every process running.
// After StopAll it returns by itself once none is left.
func (s *Supervisor) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer s.background.Wait()
	defer s.closeHandles()
	defer cancel()

	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		pause, finished := s.Step(ctx)
		if finished {
			return errors.Join(s.unreleased...)
		}
		timer.Reset(pause)
		select {
		case <-ctx.Done():
		case <-s.wake:
		case <-timer.C:
		}
	}
	return nil
}

// StopAll has Run stop the VNFs, and then the daemons in reverse order. The desired state stays stored.
func (s *Supervisor) StopAll() {
	s.change(func(time.Time) { s.model.stoppingAll = true })
}

// Healthy returns nil once the supervisor has completed another step.
func (s *Supervisor) Healthy(ctx context.Context) error {
	replaced := s.latest.Load().replaced
	s.wakeUp()
	select {
	case <-replaced:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("the supervisor is stuck: %w", ctx.Err())
	}
}

// Step observes, decides and acts once. The next step is due after the pause,
// or as soon as a job of the Scheduler or a call of SetDesired has ended.
func (s *Supervisor) Step(ctx context.Context) (pause time.Duration, finished bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchAdopted()
	s.observe(ctx)
	decided := s.scheduler.Now()
	s.checkStorage(decided)
	if decision := s.model.decide(decided); !decision.empty() {
		s.act(ctx, decision)
		s.lastEvent = s.scheduler.Now()
	}
	s.publish()
	return s.model.pause(decided, s.lastEvent), s.model.stoppingAll && len(s.model.instances) == 0
}

func (s *Supervisor) observe(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, observeWithin)
	defer cancel()
	observation, err := s.config.Platform.Observe(ctx)
	if err != nil && s.observeError == nil && !errors.Is(err, context.Canceled) {
		s.config.Log.Warn("cannot observe the platform", "error", err)
	}
	s.observeError = err

	now := s.scheduler.Now()
	seen := snapshot{at: now, elapsed: now.Sub(s.lastObserved), unobserved: err != nil, stalled: map[*instance]scheduling{}}
	if err == nil {
		seen.Observation = observation
	}
	s.lastObserved = now
	for _, i := range s.model.instances {
		if s.model.stalled(i) {
			runnable, cpu := i.handle.Scheduling()
			seen.stalled[i] = scheduling{runnable, cpu}
		}
	}
	for _, i := range s.model.update(seen) {
		s.repin(i)
		s.logAbout(i).Info("running")
	}
}

// change updates the model from outside the loop, and wakes the loop.
func (s *Supervisor) change(apply func(now time.Time)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastEvent = s.scheduler.Now()
	apply(s.lastEvent)
	s.wakeUp()
}

func (s *Supervisor) wakeUp() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Supervisor) closeHandles() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, i := range s.model.instances {
		if i.handle != nil {
			i.handle.Close()
		}
	}
}

func (s *Supervisor) logAbout(i *instance) *slog.Logger {
	log := s.config.Log.With("process", i.Name, "pid", i.ID.PID)
	if i.VNF != nil {
		log = log.With("flow", i.VNF.Flow, "position", i.VNF.Position, "corelist", i.VNF.CoreList)
	}
	return log
}
