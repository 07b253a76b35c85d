package process

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/agent/internal/launcher"
	"mvdp/agent/internal/logfile"
	"mvdp/nfvm"
)

// handOverWithin bounds the write of a command that is longer than the pipe.
const handOverWithin = 10 * time.Second

// agentOnly are what systemd tells the agent about its own unit. DPDK would
// take RUNTIME_DIRECTORY for its files, which must outlive that unit.
var agentOnly = []string{"NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC", "JOURNAL_STREAM", "INVOCATION_ID", "RUNTIME_DIRECTORY"}

// Start runs a program in a session of its own, pinned from its first
// instruction. The program runs only if record has returned nil before it,
// even when the caller is killed half way.
func Start(spec nfvm.Process, record func(ID) error) (*Handle, error) {
	command := append([]string{spec.Path}, spec.Args...)
	if strings.ContainsRune(strings.Join(command, ""), 0) {
		return nil, errors.New("its command line holds a NUL")
	}
	handle, commandPipe, err := startLauncher(spec)
	if err != nil {
		return nil, err
	}
	err = handle.launch(spec.CPUs, record, commandPipe, command)
	commandPipe.Close()
	if err != nil {
		_ = handle.Kill() // it is about to exit by itself, having found its pipe closed
		_, _ = handle.Wait()
		handle.Close()
		return nil, err
	}
	return handle, nil
}

func (h *Handle) launch(cpus []int, record func(ID) error, commandPipe *os.File, command []string) error {
	if len(cpus) > 0 {
		if err := pin(h.id.PID, cpus); err != nil {
			return err
		}
	}
	if err := record(h.id); err != nil {
		return err
	}
	if err := commandPipe.SetWriteDeadline(time.Now().Add(handOverWithin)); err != nil {
		return err
	}
	_, err := commandPipe.Write(launcher.Encode(command))
	return err
}

// startLauncher returns a process that waits, and the pipe that it waits on.
func startLauncher(spec nfvm.Process) (*Handle, *os.File, error) {
	output, err := logfile.Open(spec.Log)
	if err != nil {
		return nil, nil, err
	}
	defer output.Close()
	input, err := os.Open(os.DevNull)
	if err != nil {
		return nil, nil, err
	}
	defer input.Close()
	waiting, commandPipe, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer waiting.Close()

	// /proc/self/exe is this very binary, even after an upgrade has replaced its file.
	pid, err := syscall.ForkExec("/proc/self/exe", []string{"mvdp-launcher"}, &syscall.ProcAttr{
		Dir:   workingFolder(spec),
		Env:   environment(os.Environ(), spec.Env),
		Files: []uintptr{input.Fd(), output.Fd(), output.Fd(), waiting.Fd()},
		Sys:   &syscall.SysProcAttr{Setsid: true},
	})
	if err != nil {
		commandPipe.Close()
		return nil, nil, fmt.Errorf("creating a process: %w", err)
	}
	handle, err := open(pid)
	if err != nil {
		commandPipe.Close()
		_, _ = unix.Wait4(pid, nil, 0, nil)
		return nil, nil, err
	}
	handle.child = true
	return handle, commandPipe, nil
}

// workingFolder is writable, because OpenNetVM's NFs leave their statistics in it.
func workingFolder(spec nfvm.Process) string {
	if spec.Dir != "" || spec.Log == "" {
		return cmp.Or(spec.Dir, "/")
	}
	return filepath.Dir(spec.Log)
}

func environment(inherited, added []string) []string {
	name := func(entry string) string {
		name, _, _ := strings.Cut(entry, "=")
		return name
	}
	dropped := slices.Clone(agentOnly)
	for _, entry := range added {
		dropped = append(dropped, name(entry))
	}
	kept := slices.DeleteFunc(inherited, func(entry string) bool { return slices.Contains(dropped, name(entry)) })
	return slices.Concat(kept, added, []string{launcher.Variable})
}
