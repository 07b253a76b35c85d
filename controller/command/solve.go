package command

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/mip"
	"mvdp/controller/internal/plan"
	"mvdp/controller/placement"
	"mvdp/internal/cli"
	"mvdp/internal/quantity"
)

func newSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "solve MATRIX",
		Short: "Solve a bare assignment problem from a matrix file",
		Long: `Solve reads a matrix in OR-Library's format, or - for standard input, and prints each
VNF's server, the cost, a bound that no placement can beat, and the gap between them.
Ctrl-C ends a search with the best placement so far. Where CBC stops with nothing better
than auto finds, the placement is auto's.

In JSON the optimum always lies from lower_bound to upper_bound. One of the two is the
cost itself: upper_bound, or with --maximize lower_bound. That one is left out if the
placement is overbooked.`,
		Example: `  controller solve matrix.txt
  controller solve d20200.txt --time-limit 10s -o json
  controller solve gap12.txt --instance 3 --maximize --algorithm opt
  controller solve matrix.txt --algorithm opt --solver cbc`,
		Args: cobra.ExactArgs(1),
	}
	solving, input, format := addSolverFlags(cmd), addMatrixFlags(cmd), cli.FormatFlag(cmd)
	solving.addOverbook(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, solverName, err := solving.values()
		if err != nil {
			return err
		}
		solver, err := mip.Choose(solverName)
		if err != nil {
			return err
		}
		problem, err := input.load(cmd, args[0])
		if err != nil {
			return err
		}
		if input.maximize {
			negateCosts(problem)
		}
		meter := startSearchMeter(cmd.ErrOrStderr(), options.TimeLimit, input.maximize)
		options.Observer = meter
		result, err := solver(cmd.Context(), problem, options)
		meter.stop()
		if err != nil {
			return explainUnsolved(problem, err)
		}
		if result.Algorithm != options.Algorithm {
			fmt.Fprintln(cmd.ErrOrStderr(), "note:", plan.StandInNote(options.Algorithm))
		}
		found := newSolution(problem, result, input.maximize)
		if *format == cli.JSON {
			return cli.WriteJSON(cmd.OutOrStdout(), found)
		}
		return found.write(cmd.OutOrStdout(), len(problem.Servers))
	}
	return cmd
}

func negateCosts(p *placement.Problem) {
	for _, kind := range p.Kinds {
		for i := range kind.Cost {
			kind.Cost[i] = -kind.Cost[i]
		}
	}
}

func explainUnsolved(p *placement.Problem, err error) error {
	var noFit *placement.NoFitError
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted before any placement was found")
	} else if !errors.As(err, &noFit) {
		return err
	}
	var reasons strings.Builder
	if noFit.VNF >= 0 {
		fmt.Fprintf(&reasons, "\n  no server has room for VNF %d", noFit.VNF)
	}
	for _, short := range noFit.Shortages {
		fmt.Fprintf(&reasons, "\n  %s is short by %s: %s needed, %s available", p.Resources[short.Resource],
			quantity.FormatNumber(short.Needed-short.Available), quantity.FormatNumber(short.Needed), quantity.FormatNumber(short.Available))
	}
	for _, total := range noFit.Totals {
		if !slices.Contains(noFit.Shortages, total) {
			fmt.Fprintf(&reasons, "\n  over all the servers, the VNFs need at least %s of %s %s",
				quantity.FormatNumber(total.Needed), quantity.FormatNumber(total.Available), p.Resources[total.Resource])
		}
	}
	if !noFit.Proved {
		reasons.WriteString("\n  one may still exist: try --algorithm opt with a --time-limit")
	}
	return cli.WithStatus(cli.ExitNoFit, fmt.Errorf("%w%s", err, reasons.String()))
}
