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
	// startWithin allows for Pktgen's hugepages, and for the script's wait for the link.
	startWithin  = 3 * time.Minute
	answerWithin = time.Minute
	stopWithin   = 5 * time.Second
)

// Session is a running Pktgen that sends trials on request. Its packets are fixed at
// its start, so another frame size takes another Session. After an error it is closed.
//
// It always sends a pcap, which keeps the flows' shares exact. A sequence
// does not, and Pktgen builds it anew at each start, and then catches up in a burst.
type Session struct {
	// LineRate is the packets a second that fill the link.
	LineRate float64
	// FrameSize is that of the average frame, with its check sequence.
	FrameSize float64

	dir       string
	process   *exec.Cmd
	interrupt context.CancelFunc
	screen    *os.File
	reports   *reports
	closed    bool
}

// Start runs Pktgen, given its program and arguments without the script, and returns when its link is up.
// Pktgen inherits the calling thread's namespaces. The context bounds only the start; the caller must Close it.
func Start(ctx context.Context, command []string, t Traffic) (*Session, error) {
	round, err := t.round()
	if err != nil {
		return nil, err
	}
	frames := t.frames(round)
	s := &Session{FrameSize: meanSize(frames)}
	var script bytes.Buffer
	if err := (scriptData{Script: Script{Traffic: t}, Driven: true, FrameSize: s.FrameSize}).write(&script); err != nil {
		return nil, err
	}
	if s.dir, err = os.MkdirTemp("", "mvdp-pktgen-"); err != nil {
		return nil, err
	}
	scriptPath, pcapPath := filepath.Join(s.dir, "trials.lua"), filepath.Join(s.dir, "flows.pcap")
	own := []string{"-s", fmt.Sprintf("%d:%s", t.Port, pcapPath), "-f", scriptPath}
	if t.hasJumboFrames() {
		own = append(own, "-j")
	}
	if !slices.Contains(command, "--") {
		own = append([]string{"--"}, own...) // what comes before it is EAL's
	}
	err = errors.Join(os.WriteFile(scriptPath, script.Bytes(), 0o600), os.WriteFile(pcapPath, pcapOf(frames), 0o600))
	if err == nil {
		err = s.launch(slices.Concat(command, own))
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting %s: %w", command[0], err), os.RemoveAll(s.dir))
	}
	link, err := s.await(ctx, "link", startWithin)
	if err == nil && (!scan(link, "pps=%f", &s.LineRate) || s.LineRate <= 0) {
		err = fmt.Errorf("the script's report of the link, %q, is damaged", link)
	}
	if err != nil {
		return nil, s.fail(err)
	}
	return s, nil
}

// launch gives Pktgen a terminal of its own, which it insists on.
func (s *Session) launch(args []string) error {
	screen, line, err := openTerminal()
	if err != nil {
		return fmt.Errorf("opening a terminal: %w", err)
	}
	defer line.Close()
	running, interrupt := context.WithCancel(context.Background())
	process := exec.CommandContext(running, args[0], args[1:]...)
	process.Stdin, process.Stdout, process.Stderr = line, line, line
	// As the terminal's session it is hung up if we die, and so never goes on sending.
	process.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	process.Cancel = func() error { return process.Process.Signal(os.Interrupt) }
	process.WaitDelay = stopWithin
	if err := process.Start(); err != nil {
		interrupt()
		screen.Close()
		return err
	}
	s.process, s.interrupt, s.screen, s.reports = process, interrupt, screen, newReports(hangUpAsEnd{screen})
	return nil
}

// Trial sends pps packets a second for the duration, and then takes 2 s to count what comes back.
// If atEnd is not nil, it is called once the duration has passed, and sending goes on until it returns.
func (s *Session) Trial(ctx context.Context, pps float64, duration time.Duration, atEnd func() error) (Counters, error) {
	counters, err := s.trial(ctx, pps, duration, atEnd)
	if err != nil {
		return Counters{}, s.fail(err)
	}
	return counters, nil
}

func (s *Session) trial(ctx context.Context, pps float64, duration time.Duration, atEnd func() error) (Counters, error) {
	if _, err := s.ask(ctx, fmt.Sprintf("start %.0f", max(pps, 1)), "sending"); err != nil {
		return Counters{}, err
	}
	select {
	case <-time.After(duration):
	case <-ctx.Done():
		return Counters{}, context.Cause(ctx)
	}
	if atEnd != nil {
		if err := atEnd(); err != nil {
			return Counters{}, err
		}
	}
	fields, err := s.ask(ctx, "stop", "counters")
	if err != nil {
		return Counters{}, err
	}
	return parseCounters(fields)
}

func (s *Session) ask(ctx context.Context, request, answer string) (string, error) {
	if _, err := fmt.Fprintln(s.screen, request); err != nil {
		return "", err
	}
	return s.await(ctx, answer, answerWithin)
}

// await returns the rest of the script's next line that starts with a word.
func (s *Session) await(ctx context.Context, wanted string, within time.Duration) (string, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, within, fmt.Errorf("it did not answer in %v", within))
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = s.screen.SetReadDeadline(time.Now()) })()
	for {
		switch word, rest, err := s.reports.next(); {
		case ctx.Err() != nil:
			return "", context.Cause(ctx)
		case errors.Is(err, io.EOF):
			return "", s.reports.endedEarly("the script did")
		case err != nil || word == wanted:
			return rest, err
		}
	}
}

// fail ends Pktgen at once, since it may still be sending.
func (s *Session) fail(cause error) error {
	s.interrupt()
	closeErr := s.Close()
	return errors.Join(fmt.Errorf("running %s: %w", s.process.Args[0], cause), closeErr)
}

// Close ends Pktgen and waits for it. It may be called again.
func (s *Session) Close() error {
	if s.closed {
		return nil
	}
	s.closed = true
	_, _ = io.WriteString(s.screen, "quit\n")
	defer time.AfterFunc(stopWithin, s.interrupt).Stop() // 24.03 stays at its prompt after a script has quit
	// Pktgen would block on a terminal that nobody reads.
	drained := make(chan struct{})
	_ = s.screen.SetReadDeadline(time.Time{})
	go func() {
		defer close(drained)
		_, _ = io.Copy(io.Discard, s.screen)
	}()
	_ = s.process.Wait() // its exit status tells nothing: the script reports what matters
	s.interrupt()
	s.screen.Close()
	<-drained
	return os.RemoveAll(s.dir)
}
