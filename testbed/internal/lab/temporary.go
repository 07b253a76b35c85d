package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// SweepCommand is the hidden subcommand that calls Sweep, with the folder as its argument.
const SweepCommand = "sweep"

// Temporary starts a lab in a folder of its own, which lasts until remove is
// called or this process ends, however it does.
//
// The removing is left to another process, which acts when a pipe from this one closes.
func Temporary(ctx context.Context, options Options) (l *Lab, remove func() error, err error) {
	if options.Dir, err = os.MkdirTemp("", "mvdp-lab-"); err != nil {
		return nil, nil, err
	}
	sweeper := exec.Command("/proc/self/exe", SweepCommand, options.Dir)
	sweeper.Args[0] = "testbed"
	sweeper.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	var complaint strings.Builder
	sweeper.Stderr = &complaint
	pipe, err := sweeper.StdinPipe()
	if err == nil {
		err = sweeper.Start()
	}
	if err != nil {
		return nil, nil, errors.Join(err, os.Remove(options.Dir))
	}
	remove = func() error {
		pipe.Close()
		if err := sweeper.Wait(); err != nil {
			return fmt.Errorf("removing the lab: %w\n%sTry 'testbed down --dir %s'", err, &complaint, options.Dir)
		}
		return nil
	}
	started, err := up(ctx, options, true)
	if err != nil {
		return nil, nil, errors.Join(err, remove())
	}
	return started.Lab, remove, nil
}

// Sweep waits for the end of pipe, and then removes a temporary lab with its folder.
func Sweep(dir string, pipe io.Reader) error {
	_, _ = io.Copy(io.Discard, pipe) // an error is an end too
	if _, err := Down(context.Background(), dir); err != nil {
		return err
	}
	l := &Lab{Dir: dir}
	for _, path := range []string{l.DeploymentFile(), l.recordFile(), dir} {
		if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}
