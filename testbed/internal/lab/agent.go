package lab

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"mvdp/agent/api"
	"mvdp/internal/mtls"
	"mvdp/testbed/internal/netlab"
)

const (
	// sampleInterval is short so that little of a measurement is lost at its ends.
	sampleInterval = 500 * time.Millisecond
	// readyWithin allows for OpenNetVM's manager on a loaded host.
	readyWithin = 2 * time.Minute
	poll        = 20 * time.Millisecond
)

var plainName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,62}$`)

// agent is the agent of one of a lab's servers.
type agent struct {
	Server
	lab   *Lab
	index int
}

func (l *Lab) agent(index int) agent { return agent{l.Servers[index], l, index} }

// label is the server's name where that suits a folder and a certificate, and otherwise its number.
func (a agent) label() string {
	if plainName.MatchString(a.Name) {
		return a.Name
	}
	return strconv.Itoa(a.index + 1)
}

func (a agent) identity() mtls.Identity { return mtls.Identity{Role: mtls.Agent, Name: a.label()} }
func (a agent) dir() string             { return filepath.Join(a.lab.Dir, "servers", a.label()) }
func (a agent) logFile() string         { return filepath.Join(a.dir(), "agent.log") }

func (a agent) arguments() []string {
	files := mtls.FilesIn(mtls.Folder(a.lab.pkiDir(), a.identity()))
	args := []string{
		"agent", "run", "--state", a.dir(), "--listen", a.Agent, "--platform", a.lab.Platform,
		"--tls-ca", files.CA, "--tls-cert", files.Cert, "--tls-key", files.Key,
		"--emulate-cpus", strconv.Itoa(a.CPUs),
	}
	if a.lab.AgentConfig != "" {
		args = append(args, "--config", a.lab.AgentConfig)
	}
	if a.MemoryBytes > 0 {
		args = append(args, "--emulate-memory", strconv.FormatUint(a.MemoryBytes, 10))
	}
	for _, setting := range a.settings() {
		args = append(args, "--set", setting)
	}
	return args
}

// settings are the lab's defaults, and the user's own in place of any with the same key.
func (a agent) settings() []string {
	defaults := []string{"embedded.data_address=" + a.DataAddress, "embedded.default_exit=" + a.lab.Sink.String()}
	if a.lab.Platform == OpenNetVM {
		defaults = []string{"onvm.ports=" + netlab.DataInterface, "onvm.shared_cores=true", "onvm.file_prefix=" + a.Namespace}
	}
	defaults = append(defaults, "sample_interval="+sampleInterval.String())
	keyOf := func(setting string) string {
		key, _, _ := strings.Cut(setting, "=")
		return strings.ToLower(strings.TrimSpace(key))
	}
	return append(slices.DeleteFunc(defaults, func(setting string) bool {
		return slices.ContainsFunc(a.lab.Settings, func(own string) bool { return keyOf(own) == keyOf(setting) })
	}), a.lab.Settings...)
}

// within runs work where the server's processes belong.
func (a agent) within(work func() error) error {
	if a.lab.Network == nil {
		return work()
	}
	return a.lab.Network.InServer(a.index, a.lab.Platform == OpenNetVM, work)
}

// ensure starts the agent unless it runs, and waits until its platform is ready.
func (a agent) ensure(ctx context.Context, tlsConfig *tls.Config, ephemeral bool) (pid int, fresh bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, readyWithin)
	defer cancel()
	client := api.NewClient(a.Agent, tlsConfig)
	defer client.Close()
	var ended <-chan error
	for {
		// This is asked each time round, since an agent that was just killed holds its lock a moment longer.
		if ended == nil && !a.running() {
			ended = a.start(ephemeral)
		}
		status, err := client.Status(ctx, time.Second)
		if err == nil {
			if err = readiness(status); err == nil || errors.Is(err, errFailed) {
				return status.AgentPID, ended != nil, errors.Join(err, a.blockingProblems(ctx, client, err))
			}
		}
		select {
		case err := <-ended:
			return 0, true, fmt.Errorf("its agent ended: %w\n%s", err, a.lastLines())
		case <-ctx.Done():
			a.awaitLock(ended)
			return 0, false, fmt.Errorf("it is not ready: %w", errors.Join(context.Cause(ctx), err))
		case <-time.After(poll):
		}
	}
}

// awaitLock returns once an agent that was just started holds its lock, or has ended.
// Whoever stops a lab finds agents by their locks, and would leave this one running.
func (a agent) awaitLock(ended <-chan error) {
	deadline := time.Now().Add(readyWithin)
	for ended != nil && len(ended) == 0 && !a.running() && time.Now().Before(deadline) {
		time.Sleep(poll)
	}
}

var errFailed = errors.New("failed")

// readiness is nil once the platform runs, and the VNFs that the agent remembers have started or failed.
func readiness(status api.Status) error {
	for _, daemon := range status.Daemons {
		if daemon.State == api.Backoff {
			return fmt.Errorf("%s %w: %s\n%s", daemon.Name, errFailed, daemon.Reason, strings.Join(daemon.LastLines, "\n"))
		} else if daemon.State != api.Running {
			return fmt.Errorf("%s is %s", daemon.Name, daemon.State)
		}
	}
	for _, vnf := range status.VNFs {
		if vnf.State == api.Pending || vnf.State == api.Starting {
			return fmt.Errorf("service %d is %s", vnf.ServiceID, vnf.State)
		}
	}
	return nil
}

// blockingProblems adds what the agent's own checks say to a failure.
func (a agent) blockingProblems(ctx context.Context, client *api.Client, failure error) error {
	if failure == nil {
		return nil
	}
	problems, _ := client.Checks(ctx) // the failure stands without them
	var errs []error
	for _, problem := range problems {
		if problem.Blocking {
			errs = append(errs, fmt.Errorf("%s: %s", problem.Message, problem.Fix))
		}
	}
	return errors.Join(errs...)
}

// running reports whether some process holds the agent's folder, answering or not.
func (a agent) running() bool {
	folder := flock.New(filepath.Join(a.dir(), "lock"), flock.SetFlag(os.O_RDONLY))
	defer folder.Close()
	free, err := folder.TryRLock()
	return err == nil && !free
}

// start returns a channel that tells how the agent ended. An ephemeral one stops, with its NFs, when this process does.
func (a agent) start(ephemeral bool) <-chan error {
	command := a.command(a.arguments()...)
	if ephemeral {
		command.Args = append(command.Args, "--ephemeral")
		command.SysProcAttr.Pdeathsig = syscall.SIGTERM
	}
	ended := make(chan error, 1)
	go func() {
		ended <- a.within(func() error {
			// The kernel takes the end of the starting thread for that of the parent.
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			return a.runLogged(command)
		})
	}()
	return ended
}

// command has a session of its own, out of reach of the terminal's Ctrl-C, and none of the user's own agent settings.
func (a agent) command(args ...string) *exec.Cmd {
	command := exec.Command(a.lab.program(), args...)
	command.Dir = "/"
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	command.Env = []string{}
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "MVDP_") && !strings.HasPrefix(variable, "NOTIFY_SOCKET=") {
			command.Env = append(command.Env, variable)
		}
	}
	return command
}

func (a agent) runLogged(command *exec.Cmd) error {
	if err := os.MkdirAll(a.dir(), 0o700); err != nil {
		return err
	}
	log, err := os.OpenFile(a.logFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command.Stdout, command.Stderr = log, log
	if err := command.Run(); err != nil {
		return err
	}
	return errors.New("it was told to stop")
}

func (a agent) lastLines() string {
	text, _ := os.ReadFile(a.logFile()) // an agent that could not be started has no log
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(len(lines)-10, 0):], "\n")
}

// stop ends the agent if it runs, and then its NFs and daemons.
func (a agent) stop() error {
	if _, err := os.Stat(a.dir()); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	run := func() error {
		if output, err := a.command("agent", "stop", "--state", a.dir(), "--forget").CombinedOutput(); err != nil {
			return fmt.Errorf("stopping server %s: %w\n%s", a.Name, err, strings.TrimSpace(string(output)))
		}
		return nil
	}
	if a.lab.Network != nil && a.lab.Network.HasServer(a.index) {
		return a.within(run)
	}
	return run()
}
