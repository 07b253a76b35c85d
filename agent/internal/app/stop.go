package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"syscall"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/logfile"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/settings"
	"mvdp/agent/internal/state"
	"mvdp/agent/internal/supervisor"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

const (
	// agentExitWithin is how long the agent has before SIGKILL, which harms nothing.
	agentExitWithin = 10 * time.Second
	stopWithin      = 2 * time.Minute
	lockAttempt     = 20 * time.Millisecond
)

// Stop ends the agent of a state folder and then every process that it had
// started, and returns how many of those were running. With forget it also deletes the desired state.
func Stop(ctx context.Context, path string, forget bool, log *slog.Logger) (stopped int, err error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	folder, err := trustedFolder(path)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, stopWithin)
	defer cancel()
	if err := stopAgent(ctx, folder); err != nil {
		return 0, err
	}
	defer folder.Unlock()
	if stopped, err = stopProcesses(ctx, folder, log); err == nil && forget {
		err = folder.ForgetDesired()
	}
	return stopped, err
}

// stopAgent takes the folder's lock, ending any agent that holds it. Each gets only one SIGTERM, since a second would cut its shutdown short.
func stopAgent(ctx context.Context, folder *state.Folder) error {
	asked := map[process.ID]time.Time{}
	for {
		attempt, cancel := context.WithTimeout(ctx, lockAttempt)
		err := folder.Lock(attempt)
		cancel()
		if !errors.Is(err, state.ErrInUse) || ctx.Err() != nil {
			return err
		}
		agent, alive := folder.Agent()
		switch {
		case !alive:
			continue
		case asked[agent].IsZero():
			asked[agent], err = time.Now(), process.Signal(agent, syscall.SIGTERM, syscall.SIGCONT)
		case time.Since(asked[agent]) > agentExitWithin:
			err = process.Signal(agent, syscall.SIGKILL)
		default:
			continue
		}
		if err != nil && !errors.Is(err, process.ErrGone) {
			return fmt.Errorf("ending the agent, PID %d: %w", agent.PID, err)
		}
	}
}

func stopProcesses(ctx context.Context, folder *state.Folder, log *slog.Logger) (int, error) {
	records, err := folder.Records()
	if err != nil || len(records) == 0 {
		return 0, err
	}
	supervision, err := supervisor.New(supervisor.Config{
		Platform: lastPlatform(folder, log), Runner: supervisor.Linux{}, Store: folder,
		CPUs: func() ([]api.CPU, error) { return nil, nil }, Timing: supervisor.DefaultTiming(), Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return 0, err
	}
	running := 0
	for _, member := range supervision.Members() {
		if member.ID.PID != 0 {
			running++
		}
	}
	supervision.StopAll()
	if err := supervision.Run(ctx); err != nil {
		return running, err
	}
	if ctx.Err() != nil {
		return running, fmt.Errorf("some processes have not stopped yet: %w", ctx.Err())
	}
	return running, nil
}

// lastPlatform returns the platform as the agent last ran it, which alone can clean up after its processes.
func lastPlatform(folder *state.Folder, log *slog.Logger) nfvm.Platform {
	var last settings.Settings
	err := folder.LoadSettings(&last)
	if err == nil {
		var parts *components
		if parts, err = open(last, folder, folder.PlatformPath()); err == nil {
			return parts.platform
		}
	}
	log.Warn("stopping the processes without the platform, whose files may stay behind", "error", err)
	return noPlatform{}
}

// noPlatform stands in when the last settings are unusable. Processes can be stopped with it, but not cleaned up after.
type noPlatform struct{}

var errNoPlatform = errors.New("there is no platform")

func (noPlatform) Describe() nfvm.Description                  { return nfvm.Description{} }
func (noPlatform) Check(context.Context) []nfvm.Problem        { return nil }
func (noPlatform) Command(nfvm.NF) (nfvm.Process, error)       { return nfvm.Process{}, errNoPlatform }
func (noPlatform) Steer(context.Context, steering.Table) error { return errNoPlatform }
func (noPlatform) Release(context.Context, nfvm.Exited) error  { return nil }
func (noPlatform) Observe(context.Context) (nfvm.Observation, error) {
	return nfvm.Observation{}, errNoPlatform
}

// TrimLogs bounds the output of the processes that run while their agent does not.
func TrimLogs(s settings.Settings) error {
	folder, err := state.At(s.State)
	if err != nil {
		return err
	}
	if _, alive := folder.Agent(); alive {
		return nil
	}
	_ = folder.LoadSettings(&s) // the limit that the agent last ran with, if that can be read
	records, err := folder.Records()
	for _, record := range records {
		err = errors.Join(err, logfile.Trim(record.Log, int64(s.NFLogLimit)))
	}
	return err
}
