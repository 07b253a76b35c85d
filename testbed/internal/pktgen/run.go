package pktgen

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

const (
	// startWithin allows for Pktgen's hugepages and links, and rateOverhead for the script's pauses.
	startWithin  = 2 * time.Minute
	rateOverhead = 10 * time.Second
	stopWithin   = 5 * time.Second
)

// Run runs Pktgen, given its program and arguments without the script. It calls
// due when a rate has been sent for the duration, and for a second more goes on sending.
func (e Experiment) Run(ctx context.Context, command []string, due func(rate int) error) ([]Counters, error) {
	dir, err := os.MkdirTemp("", "mvdp-pktgen-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	files, err := e.writeFiles(dir)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(command, "--") {
		files = append([]string{"--"}, files...) // what comes before it is EAL's
	}
	limit := startWithin + time.Duration(len(e.Rates))*(e.Duration+rateOverhead)
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("it did not finish in %v", limit))
	defer cancel()
	counters, err := watch(ctx, slices.Concat(command, files), due)
	if err != nil {
		return nil, fmt.Errorf("running %s: %w", command[0], errors.Join(context.Cause(ctx), err))
	}
	return counters, nil
}

// writeFiles returns the arguments that give Pktgen the files.
func (e Experiment) writeFiles(dir string) (args []string, err error) {
	var script, pcap bytes.Buffer
	needsPcap, err := e.WriteScript(&script)
	if err != nil {
		return nil, err
	}
	scriptPath, pcapPath := filepath.Join(dir, "table2.lua"), filepath.Join(dir, "flows.pcap")
	if needsPcap {
		if err := e.WritePcap(&pcap); err != nil {
			return nil, err
		}
		args, err = []string{"-s", fmt.Sprintf("%d:%s", e.Port, pcapPath)}, os.WriteFile(pcapPath, pcap.Bytes(), 0o600)
	}
	return append(args, "-f", scriptPath), errors.Join(err, os.WriteFile(scriptPath, script.Bytes(), 0o600))
}

// watch runs Pktgen on a terminal of its own, which it insists on, and returns once it has exited.
func watch(ctx context.Context, args []string, due func(rate int) error) ([]Counters, error) {
	screen, line, err := openTerminal()
	if err != nil {
		return nil, fmt.Errorf("opening a terminal: %w", err)
	}
	defer screen.Close()

	running, stop := context.WithCancel(ctx)
	defer stop()
	pktgen := exec.CommandContext(running, args[0], args[1:]...)
	pktgen.Stdin, pktgen.Stdout, pktgen.Stderr = line, line, line
	// As the terminal's session it is hung up if we die, and so never goes on sending.
	pktgen.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	pktgen.Cancel = func() error { return pktgen.Process.Signal(os.Interrupt) }
	pktgen.WaitDelay = stopWithin
	err = pktgen.Start()
	line.Close()
	if err != nil {
		return nil, err
	}

	// Something that Pktgen started could keep the terminal open after it.
	defer context.AfterFunc(running, func() { _ = screen.SetReadDeadline(time.Now().Add(stopWithin)) })()
	counters, err := follow(hangUpAsEnd{screen}, due)
	if err != nil {
		stop()
	}
	defer time.AfterFunc(stopWithin, stop).Stop()
	_, _ = io.Copy(io.Discard, screen) // it would block on a terminal that nobody reads
	if exit := pktgen.Wait(); err != nil && pktgen.ProcessState.ExitCode() > 0 {
		err = fmt.Errorf("%w: %w", exit, err)
	}
	return counters, err
}
