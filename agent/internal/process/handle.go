package process

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// signalGroup is PIDFD_SIGNAL_PROCESS_GROUP, which Linux has had since 6.9.
const signalGroup = 1 << 2

// Handle holds one process. It is safe for concurrent use.
type Handle struct {
	id    ID
	pidfd *os.File
	raw   syscall.RawConn

	mu sync.Mutex
	// child is true for our own child until we reap it. Until then the kernel cannot reuse its PID, which is also its group's ID.
	child bool
}

// Adopt returns a handle on a process that another started, or returns ErrGone.
func Adopt(id ID) (*Handle, error) {
	handle, err := open(id.PID)
	if err != nil {
		return nil, err
	}
	if handle.id != id || handle.exited() {
		handle.Close()
		return nil, ErrGone
	}
	return handle, nil
}

// Supported returns an error on a kernel that has no pidfds.
func Supported() error {
	handle, err := open(os.Getpid())
	if err == nil {
		handle.Close()
	}
	return err
}

// open reads the start time after opening the pidfd. If that time is the expected one, the PID had not been reused.
func open(pid int) (*Handle, error) {
	fd, err := unix.PidfdOpen(pid, 0)
	switch {
	case errors.Is(err, unix.ESRCH), errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOENT):
		return nil, ErrGone // the last two mean that the number is now a thread's
	case err != nil:
		return nil, fmt.Errorf("opening a pidfd, which needs Linux 5.3 or later: %w", err)
	}
	// Without blocking, a wait is parked in Go's poller and takes no thread.
	err = unix.SetNonblock(fd, true)
	pidfd := os.NewFile(uintptr(fd), "pidfd of "+strconv.Itoa(pid))
	raw, rawErr := pidfd.SyscallConn()
	stat, statErr := readStat(procPath(pid, "stat"))
	if err := errors.Join(err, rawErr, statErr); err != nil {
		pidfd.Close()
		return nil, err
	}
	return &Handle{id: ID{PID: pid, Started: stat.started}, pidfd: pidfd, raw: raw}, nil
}

// ID returns the process's identity.
func (h *Handle) ID() ID { return h.id }

// Close releases the handle, leaves the process running, and ends any Wait with an error.
func (h *Handle) Close() { h.pidfd.Close() }

// Succeeded is how Wait describes an exit with status 0.
const Succeeded = "exited with status 0"

// Wait returns once the process has exited, and says how. It kills what the
// process left in its group, which would otherwise stay on its cores.
func (h *Handle) Wait() (how string, err error) {
	if err := h.raw.Read(readable); err != nil {
		return "", err
	}
	_ = h.Kill() // the group is usually empty
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.child {
		return "exited", nil // only a parent learns the status
	}
	h.child = false
	var status unix.WaitStatus
	switch _, err := unix.Wait4(h.id.PID, &status, 0, nil); {
	case err != nil:
		return "exited", nil
	case status.Signaled():
		return "was ended by " + unix.SignalName(status.Signal()), nil
	default:
		return "exited with status " + strconv.Itoa(status.ExitStatus()), nil
	}
}

// Terminate asks the process to exit, and wakes it if it is stopped.
func (h *Handle) Terminate() error {
	return errors.Join(h.signal(unix.SIGTERM), h.signal(unix.SIGCONT))
}

// Kill ends the process.
func (h *Handle) Kill() error { return h.signal(unix.SIGKILL) }

// signal reaches the whole group where that is safe, since a wrapper script does not pass signals on.
func (h *Handle) signal(signal unix.Signal) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	var err error
	closed := h.raw.Control(func(fd uintptr) {
		if h.child {
			err = unix.Kill(-h.id.PID, signal)
		} else if err = unix.PidfdSendSignal(int(fd), signal, nil, signalGroup); err != nil {
			err = unix.PidfdSendSignal(int(fd), signal, nil, 0)
		}
	})
	if errors.Is(err, unix.ESRCH) {
		return nil
	}
	return errors.Join(closed, err)
}

// Scheduling reports whether any of its threads wants a CPU, and how much CPU
// time it has had. Together they tell a starved process from a stuck one.
func (h *Handle) Scheduling() (runnable bool, cpu time.Duration) {
	whole, _ := readStat(procPath(h.id.PID, "stat"))
	threads, _ := threadsOf(h.id.PID)
	for _, thread := range threads {
		if stat, _ := readStat(procPath(h.id.PID, "task/"+strconv.Itoa(thread)+"/stat")); stat.state == 'R' {
			return true, whole.cpu
		}
	}
	return false, whole.cpu
}

func (h *Handle) exited() bool {
	exited := true
	_ = h.raw.Control(func(fd uintptr) { exited = readable(fd) })
	return exited
}

func readable(fd uintptr) bool {
	for {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		if !errors.Is(err, unix.EINTR) {
			return ready > 0
		}
	}
}
