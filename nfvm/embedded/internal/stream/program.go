package stream

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// exitWithin is how long a program has to end after its input has, which is less than the agent gives this process.
	exitWithin = 2 * time.Second
	// atomicWrite is PIPE_BUF: so much enters a pipe all at once, which keeps the count of written bytes true while a write waits.
	atomicWrite = 4096
)

// program is the child process, and our ends of its pipes.
type program struct {
	name          string
	command       *exec.Cmd
	input, output *os.File
	written       atomic.Int64
	// exited is closed once the process has ended.
	exited chan struct{}
}

func start(command []string, log io.Writer) (*program, error) {
	stdin, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdin.Close()
	output, stdout, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	child := exec.Command(command[0], command[1:]...)
	child.Stdin, child.Stdout, child.Stderr = stdin, stdout, log
	// The platform's setting for its own processes is no business of the program's.
	child.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "GOMAXPROCS=") })
	child.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return &program{name: filepath.Base(command[0]), command: child, input: input, output: output, exited: make(chan struct{})}, child.Start()
}

// write returns once the program's input has taken the data. If that is closed, wait reports the program's end.
func (p *program) write(data []byte) {
	for piece := range slices.Chunk(data, atomicWrite) {
		if _, err := p.input.Write(piece); err != nil {
			_ = p.command.Process.Signal(syscall.SIGTERM) // it has probably ended already
			return
		}
		p.written.Add(int64(len(piece)))
	}
}

// unread returns how many bytes wait in the program's input.
func (p *program) unread() (bytes int64) {
	if raw, err := p.input.SyscallConn(); err == nil {
		_ = raw.Control(func(pipe uintptr) { // this fails only once the input is closed
			count, _ := unix.IoctlGetInt(int(pipe), unix.TIOCINQ)
			bytes = int64(count)
		})
	}
	return bytes
}

// interrupt ends the program's input, and any wait for either pipe.
func (p *program) interrupt() {
	p.input.Close()
	p.output.Close()
}

// wait returns how the program has ended. Once ctx has, it sees to that.
func (p *program) wait(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() {
		_ = p.command.Process.Signal(syscall.SIGTERM)
		time.AfterFunc(exitWithin, func() { _ = p.command.Process.Kill() })
	})()
	_ = p.command.Wait() // the state below says more
	close(p.exited)
	return fmt.Errorf("%s has ended: %v", p.name, p.command.ProcessState)
}

// outputEnded leaves the report to wait, unless the program lives on.
func (p *program) outputEnded() error {
	select {
	case <-p.exited:
		return nil
	case <-time.After(exitWithin):
		return fmt.Errorf("%s has closed its output", p.name)
	}
}
