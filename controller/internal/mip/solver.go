package mip

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"

	"mvdp/controller/placement"
	"mvdp/internal/cli"
)

// The solvers that Opt can use.
const (
	Builtin = "builtin"
	CBC     = "cbc"
)

// maxPairs bounds the model given to CBC, which needs about a kilobyte for each variable.
const maxPairs = 2_000_000

// Solver has the form and the promises of placement.Solve.
type Solver func(context.Context, *placement.Problem, placement.Options) (*placement.Result, error)

// Choose returns the named solver. The empty name is Builtin.
func Choose(name string) (Solver, error) {
	switch name {
	case "", Builtin:
		return placement.Solve, nil
	case CBC:
		return solveWithCBC, nil
	default:
		return nil, cli.BadInputf("unknown solver %q: choose %s or %s", name, Builtin, CBC)
	}
}

// solveWithCBC takes the prices, and the reason why nothing fits, from Auto. Auto's
// plan is not shown to CBC, and is used only where CBC stops short with nothing better.
// The result's Algorithm is then Auto.
func solveWithCBC(ctx context.Context, p *placement.Problem, o placement.Options) (*placement.Result, error) {
	program, err := findCBC(p, o)
	if err != nil {
		return nil, err
	}
	auto := o
	auto.Algorithm, auto.TimeLimit = placement.Auto, 0
	result, autoErr := placement.Solve(ctx, p, auto)
	var noFit *placement.NoFitError
	if unproved := errors.As(autoErr, &noFit) && !noFit.Proved; !unproved && (autoErr != nil || result.Interrupted || len(p.VNFs) == 0) {
		return result, autoErr
	}
	found, err := runCBC(ctx, program, &Model{Problem: p, Reserve: o.Reserve}, o.TimeLimit)
	switch {
	case err != nil:
		return nil, err
	case found.impossible && result != nil:
		return nil, errors.New("cbc calls the problem impossible, yet a placement fits; use --solver builtin")
	case found.impossible:
		return nil, &placement.NoFitError{Proved: true, VNF: -1, Flow: -1}
	case found.assignment == nil && result == nil && ctx.Err() != nil:
		return nil, fmt.Errorf("interrupted before cbc found a placement: %w", ctx.Err())
	case found.assignment == nil && result == nil:
		return nil, autoErr
	}
	result, err = combine(p, result, found)
	if err == nil {
		result.Interrupted = !result.Optimal && ctx.Err() != nil
	}
	return result, err
}

func findCBC(p *placement.Problem, o placement.Options) (string, error) {
	if o.Algorithm != placement.Opt {
		return "", cli.BadInputf("the solver cbc serves only the algorithm opt")
	}
	if pairs := len(p.VNFs) * len(p.Servers); pairs > maxPairs {
		return "", cli.BadInputf("%d VNFs on %d servers make %d variables, past the limit of %d for cbc; use the algorithm auto",
			len(p.VNFs), len(p.Servers), pairs, maxPairs)
	}
	program, err := exec.LookPath("cbc")
	if err != nil {
		return "", errors.New("cbc is not on the PATH: install it (Debian's coinor-cbc), or use --solver builtin")
	}
	return program, nil
}

// combine checks CBC's plan, and returns the better of it and Auto's, which may be nil, with the better bound.
func combine(p *placement.Problem, auto *placement.Result, found outcome) (*placement.Result, error) {
	result := placement.Result{Cost: math.Inf(1), LowerBound: leastCost(p)}
	if auto != nil {
		result = *auto
	}
	result.Iterations += found.nodes
	result.LowerBound = max(result.LowerBound, found.bound)
	if found.assignment != nil {
		e := placement.Evaluate(p, found.assignment)
		if len(e.Violations) > 0 {
			return nil, errors.New("cbc's placement does not fit, as its tolerances are too coarse for these numbers; use --solver builtin")
		}
		if e.Cost <= result.Cost+1e-9*math.Abs(e.Cost) {
			result.Assignment, result.Cost, result.PeakLoad, result.Repaired = found.assignment, e.Cost, e.PeakLoad, 0
			result.Algorithm, result.Optimal = placement.Opt, result.Optimal || found.optimal
		}
	}
	if result.Optimal || result.LowerBound > result.Cost {
		result.LowerBound = result.Cost
	}
	return &result, nil
}

// leastCost is the bound that needs no solver.
func leastCost(p *placement.Problem) float64 {
	sum := 0.0
	for vnf := range p.VNFs {
		least := math.Inf(1)
		for server := range p.Servers {
			least = min(least, p.Cost(vnf, server))
		}
		sum += least
	}
	return sum
}
