package bench

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mvdp/controller/placement"
	"mvdp/testbed/internal/bench/workload"
)

// repeats is how often a short command runs. The median counts.
const repeats = 3

// timing is a checked answer, with what the whole command took.
type timing struct {
	workload.Answer
	seconds   float64
	peakBytes int64
	// impossible means that it failed with a proof that nothing fits.
	impossible bool
}

// place runs the controller once on an input, and checks its answer.
func (s *session) place(ctx context.Context, in *workload.Input, flags ...string) (timing, error) {
	args := []string{"plan", "--state", filepath.Join(s.dir, "state"), "--file", in.Path}
	if in.IsMatrix() {
		args = append([]string{"solve"}, matrixArgs(in)...)
	}
	path := filepath.Join(s.dir, "answer.json")
	t, err := s.runInto(ctx, path, slices.Concat(args, flags, []string{"--output", "json"}))
	if err != nil {
		return t, fmt.Errorf("%s: %w", in.Name, err)
	}
	output, err := os.ReadFile(path)
	if err != nil {
		return t, err
	}
	if t.Answer, err = in.Check(output); err != nil {
		return t, fmt.Errorf("wrong answer on %s: %w", in.Name, err)
	}
	s.record(Sample{Input: in.Name, Solver: "mvdp " + strings.Join(flags, " "), Seconds: t.seconds, Value: &t.Cost, Bound: &t.Bound, Proved: t.Optimal})
	return t, nil
}

// placeRepeatedly returns the run of median time. With no time limit, every run must cost the same.
func (s *session) placeRepeatedly(ctx context.Context, in *workload.Input, algorithm string) (timing, error) {
	var runs []timing
	for len(runs) == 0 || len(runs) < repeats && !s.Quick {
		t, err := s.place(ctx, in, "--algorithm", algorithm)
		if err != nil {
			return t, err
		}
		if runs = append(runs, t); t.Cost != runs[0].Cost {
			return t, fmt.Errorf("%s on %s cost %v in one run and %v in another", algorithm, in.Name, runs[0].Cost, t.Cost)
		}
	}
	slices.SortFunc(runs, func(a, b timing) int { return cmp.Compare(a.seconds, b.seconds) })
	return runs[len(runs)/2], nil
}

func matrixArgs(in *workload.Input) []string {
	// An absolute path cannot be taken for a flag.
	path, _ := filepath.Abs(in.Path)
	return []string{path, "--instance", strconv.Itoa(in.Instance), "--maximize=" + strconv.FormatBool(in.Maximize)}
}

// runInto runs the controller with its standard output going to a file.
func (s *session) runInto(ctx context.Context, path string, args []string) (timing, error) {
	out, err := os.Create(path)
	if err != nil {
		return timing{}, err
	}
	defer out.Close()
	return s.run(ctx, out, args)
}

func (s *session) run(ctx context.Context, out io.Writer, args []string) (timing, error) {
	cmd := exec.CommandContext(ctx, s.Controller[0], slices.Concat(s.Controller[1:], args)...)
	var complaint bytes.Buffer
	cmd.Stdout, cmd.Stderr = out, &complaint
	// The user's own settings would send plan to their running controller.
	cmd.Env = append(os.Environ(), "MVDP_SERVER=", "MVDP_STORE=", "MVDP_PKI=", "MVDP_CONFIG=")
	forgetPeakMemory()
	started := time.Now()
	if err := cmd.Run(); err != nil {
		failed := timing{seconds: time.Since(started).Seconds(), impossible: strings.Contains(complaint.String(), (&placement.NoFitError{Proved: true}).Error())}
		return failed, fmt.Errorf("%w: %s", err, bytes.TrimSpace(complaint.Bytes()))
	}
	t := timing{seconds: time.Since(started).Seconds()}
	if usage, ok := cmd.ProcessState.SysUsage().(*syscall.Rusage); ok {
		t.peakBytes = usage.Maxrss * 1024
	}
	return t, nil
}

// forgetPeakMemory lowers this process's peak to its present size, because Linux
// starts a child's peak at its parent's. If that fails, a child's figure is only too high.
func forgetPeakMemory() {
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)
}
