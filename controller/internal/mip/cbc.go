package mip

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mvdp/controller/placement"
)

const (
	// nodeLimit is CBC's fixed amount of work, where there is no time limit.
	nodeLimit = 20_000
	// grace is how long CBC may overrun its limit before it is interrupted, and ignore that before it is killed.
	grace = 2 * time.Second
)

// outcome is what CBC found.
type outcome struct {
	// assignment is nil if it found no placement.
	assignment          []int
	optimal, impossible bool
	bound               float64
	nodes               int
}

var (
	boundLine = regexp.MustCompile(`(?m)^Lower bound:\s+(\S+)`)
	nodesLine = regexp.MustCompile(`(?m)^Enumerated nodes:\s+(\d+)`)
	valueLine = regexp.MustCompile(`(?m)^\s*\d+\s+x(\d+)_(\d+)\s+(\S+)`)
)

func runCBC(ctx context.Context, program string, m *Model, limit time.Duration) (outcome, error) {
	none := outcome{bound: math.Inf(-1)}
	dir, err := os.MkdirTemp("", "mvdp-cbc-")
	if err != nil {
		return none, fmt.Errorf("writing the model for cbc: %w", err)
	}
	defer os.RemoveAll(dir)
	factor := costFactor(m.Problem)
	if err := writeModel(ctx, filepath.Join(dir, "model.mps"), m, factor); err != nil && ctx.Err() == nil {
		return none, fmt.Errorf("writing the model for cbc: %w", err)
	}
	stop := []string{"-maxNodes", strconv.Itoa(nodeLimit)}
	if limit > 0 {
		stop = []string{"-timeMode", "elapsed", "-seconds", number(limit.Seconds())}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit+grace)
		defer cancel()
	}
	started := time.Now()
	log, runErr := command(ctx, program, dir, stop).CombinedOutput()
	cutShort := ctx.Err() != nil || limit > 0 && time.Since(started) >= limit
	solution, err := os.ReadFile(filepath.Join(dir, "solution.txt"))
	switch {
	case err == nil:
		return parseOutcome(m.Problem, string(solution), string(log), factor, cutShort), nil
	case ctx.Err() != nil:
		return none, nil
	case runErr == nil:
		runErr = errors.New("it wrote no solution")
	}
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return none, fmt.Errorf("running %s: %w; its last lines:\n%s", program, runErr, strings.Join(lines[max(0, len(lines)-5):], "\n"))
}

// command runs CBC in a process group of its own, so that it gets one interrupt, from here, and then writes what it has.
func command(ctx context.Context, program, dir string, stop []string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, slices.Concat(
		[]string{"model.mps", "-primalTolerance", "1e-9", "-integerTolerance", "1e-9"}, stop,
		[]string{"-solve", "-solution", "solution.txt"})...)
	cmd.Dir, cmd.WaitDelay = dir, grace
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	return cmd
}

// costFactor returns a power of ten that brings the largest cost into the range that CBC's absolute tolerances suit.
func costFactor(p *placement.Problem) float64 {
	const low, high = 1e2, 1e9
	largest := 0.0
	for vnf := range p.VNFs {
		for server := range p.Servers {
			largest = max(largest, math.Abs(p.Cost(vnf, server)))
		}
	}
	if largest == 0 || largest >= low && largest <= high {
		return 1
	}
	return math.Pow(10, min(300, math.Ceil(math.Log10(min(max(largest, low), high)/largest))))
}

func writeModel(ctx context.Context, path string, m *Model, costFactor float64) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(m.writeMPS(ctx, file, costFactor), file.Close())
}

// parseOutcome reads CBC's solution file and log. When CBC is cut short in its
// first steps it can call a problem infeasible, so no proof is taken from a run that was.
func parseOutcome(p *placement.Problem, solution, log string, costFactor float64, cutShort bool) outcome {
	found := outcome{bound: math.Inf(-1)}
	status, _, _ := strings.Cut(solution, "\n")
	if match := nodesLine.FindStringSubmatch(log); match != nil {
		found.nodes, _ = strconv.Atoi(match[1])
	}
	if match := boundLine.FindStringSubmatch(log); match != nil {
		if bound, err := strconv.ParseFloat(match[1], 64); err == nil {
			// The log rounds it to three places.
			found.bound = (bound - 0.0005) / costFactor
		}
	}
	found.optimal = !cutShort && strings.HasPrefix(status, "Optimal")
	if strings.Contains(strings.ToLower(status), "infeasible") {
		found.impossible = !cutShort
	} else if !strings.Contains(status, "no integer solution") {
		found.assignment = parseAssignment(p, solution)
	}
	if found.assignment != nil && tooFaint(p, found.assignment, costFactor) {
		found.optimal, found.bound = false, math.Inf(-1)
	}
	return found
}

// tooFaint reports whether a plan's cost, beside the model's largest, is lost in CBC's absolute tolerances.
func tooFaint(p *placement.Problem, assignment []int, costFactor float64) bool {
	size := placement.Evaluate(p, assignment).LinkCost * costFactor
	for vnf, server := range assignment {
		size += math.Abs(p.Cost(vnf, server)) * costFactor
	}
	return size > 0 && size < 1
}

// parseAssignment returns nil unless every VNF is wholly on one server.
func parseAssignment(p *placement.Problem, solution string) []int {
	assignment := slices.Repeat([]int{placement.Unplaced}, len(p.VNFs))
	for _, match := range valueLine.FindAllStringSubmatch(solution, -1) {
		vnf, _ := strconv.Atoi(match[1])
		server, _ := strconv.Atoi(match[2])
		if value, _ := strconv.ParseFloat(match[3], 64); value > 0.999 && vnf < len(assignment) && server < len(p.Servers) {
			assignment[vnf] = server
		}
	}
	if slices.Contains(assignment, placement.Unplaced) {
		return nil
	}
	return assignment
}
