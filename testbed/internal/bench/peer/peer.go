// Package peer runs the general solvers that the benchmarks compare with.
package peer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The peers' names.
const (
	HiGHS = "highs"
	CLP   = "clp"
	CBC   = "cbc"
)

// overrun is how long past its limit a peer may take, reading included, before it is killed.
const overrun = time.Minute

// Model is one problem as peers read it.
type Model struct {
	// MPS is a file that minimises, so it has any profits negated.
	MPS      string
	VNFs     int
	Maximize bool
}

func (m Model) sign() float64 {
	if m.Maximize {
		return -1
	}
	return 1
}

// Outcome is what a peer did.
type Outcome struct {
	// Seconds is the time of the solve alone, as the peer reports it.
	Seconds float64 `json:"seconds"`
	// Solved means that it proved an optimum within the limit, and Impossible that it proved that nothing fits.
	Solved     bool `json:"solved"`
	Impossible bool `json:"impossible"`
	// Value is a relaxation's optimum. Assignment is an integer program's best placement, or nil.
	Value      float64 `json:"value"`
	Assignment []int   `json:"assignment"`
}

// Method is one way in which a peer solves.
type Method struct {
	Peer, Label string
	run         run
}

type run func(context.Context, Model, time.Duration) (Outcome, error)

// Solve runs the method. Being killed for overrunning the limit is an outcome, not an error.
func (m Method) Solve(ctx context.Context, model Model, limit time.Duration) (Outcome, error) {
	limited, cancel := context.WithTimeout(ctx, limit+overrun)
	defer cancel()
	outcome, err := m.run(limited, model, limit)
	if err != nil && limited.Err() != nil {
		return Outcome{Seconds: limit.Seconds()}, ctx.Err()
	} else if err != nil {
		return outcome, fmt.Errorf("%s: %w", m.Label, err)
	}
	return outcome, nil
}

// Set is the peers that are installed.
type Set struct {
	// Linear solves relaxations, and Integer whole problems.
	Linear, Integer []Method
	// Versions says of each peer asked for which version it is, or that it is missing.
	Versions []string
}

// Find looks for the named peers.
func Find(ctx context.Context, names []string) Set {
	var set Set
	if slices.Contains(names, HiGHS) {
		set.findHiGHS(ctx)
	}
	if slices.Contains(names, CLP) && set.findCoin(ctx, CLP) {
		set.Linear = append(set.Linear, Method{CLP, "CLP dual simplex", runCLP})
	}
	if slices.Contains(names, CBC) && set.findCoin(ctx, CBC) {
		set.Integer = append(set.Integer, Method{CBC, "CBC", runCBC})
	}
	return set
}

func (s *Set) findCoin(ctx context.Context, program string) bool {
	printed, err := output(ctx, program, "-quit")
	if err != nil {
		s.Versions = append(s.Versions, fmt.Sprintf("no %s (coinor-%s)", strings.ToUpper(program), program))
		return false
	}
	s.Versions = append(s.Versions, strings.ToUpper(program)+" "+versionNumber.FindString(printed))
	return true
}

func output(ctx context.Context, program string, args ...string) (string, error) {
	printed, err := exec.CommandContext(ctx, program, args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%w: %s", err, bytes.TrimSpace(exit.Stderr))
	}
	return string(printed), err
}

func seconds(limit time.Duration) string { return fmt.Sprint(limit.Seconds()) }

var (
	versionNumber = regexp.MustCompile(`\d+\.\d+\.\d+`)
	clpResult     = regexp.MustCompile(`(?m)^(\w+) objective (\S+) - \d+ iterations time ([\d.]+)`)
	cbcTime       = regexp.MustCompile(`(?m)^Time \(Wallclock seconds\):\s+(\S+)`)
	cbcChoice     = regexp.MustCompile(`(?m)^\s*\d+\s+x(\d+)_(\d+)\s+(?:1|0\.99999\d*)\s`)
)

func runCLP(ctx context.Context, model Model, limit time.Duration) (Outcome, error) {
	printed, err := output(ctx, CLP, model.MPS, "-seconds", seconds(limit), "-dualSimplex")
	if err != nil {
		return Outcome{}, err
	}
	match := clpResult.FindStringSubmatch(printed)
	if match == nil {
		return Outcome{}, fmt.Errorf("it printed no result: %s", printed[max(0, len(printed)-300):])
	}
	value, valueErr := strconv.ParseFloat(match[2], 64)
	took, timeErr := strconv.ParseFloat(match[3], 64)
	return Outcome{Seconds: took, Solved: match[1] == "Optimal", Value: model.sign() * value}, errors.Join(valueErr, timeErr)
}

func runCBC(ctx context.Context, model Model, limit time.Duration) (Outcome, error) {
	path := model.MPS + ".solution"
	defer os.Remove(path)
	printed, err := output(ctx, CBC, model.MPS, "-timeMode", "elapsed", "-seconds", seconds(limit), "-solve", "-solution", path)
	if err != nil {
		return Outcome{}, err
	}
	solution, err := os.ReadFile(path)
	if err != nil {
		return Outcome{}, err
	}
	status, _, _ := strings.Cut(string(solution), "\n")
	outcome := Outcome{Solved: strings.HasPrefix(status, "Optimal"), Impossible: strings.Contains(strings.ToLower(status), "infeasible")}
	if match := cbcTime.FindStringSubmatch(printed); match != nil {
		outcome.Seconds, _ = strconv.ParseFloat(match[1], 64)
	}
	if !strings.Contains(status, "no integer") {
		outcome.Assignment = model.assignmentOf(cbcChoice.FindAllStringSubmatch(string(solution), -1))
	}
	return outcome, nil
}

// assignmentOf takes the matches of the variables that are 1, each with its VNF and server. It returns nil unless each VNF has one.
func (m Model) assignmentOf(choices [][]string) []int {
	if len(choices) != m.VNFs {
		return nil
	}
	assignment := make([]int, m.VNFs)
	for _, choice := range choices {
		if vnf, _ := strconv.Atoi(choice[1]); vnf < m.VNFs {
			assignment[vnf], _ = strconv.Atoi(choice[2])
		}
	}
	return assignment
}
