package command

import (
	"github.com/spf13/cobra"

	"mvdp/controller/internal/mip"
	"mvdp/controller/placement"
	"mvdp/internal/cli"
)

// solverFlags are the flags that say how VNFs are placed.
type solverFlags struct {
	cmd     *cobra.Command
	options placement.Options
	solver  string
}

func addSolverFlags(cmd *cobra.Command) *solverFlags {
	f := &solverFlags{cmd: cmd, options: placement.Options{Algorithm: placement.Auto}, solver: mip.Builtin}
	cli.ChoiceFlag(cmd, &f.options.Algorithm, "algorithm", "", "how to place", placement.Algorithms()...)
	cli.ChoiceFlag(cmd, &f.solver, "solver", "", "the branch and bound behind opt", mip.Builtin, mip.CBC)
	cmd.Flags().DurationVar(&f.options.TimeLimit, "time-limit", 0, "end with the best plan after this long, such as 10s; auto and opt use it all (default: a fixed amount of work)")
	addReserveFlag(cmd, &f.options.Reserve)
	return f
}

func addReserveFlag(cmd *cobra.Command, share *float64) {
	cmd.Flags().Float64Var(share, "reserve", 0, "`share` of each capacity to hold back, such as 0.1")
}

// addOverbook adds the flag that only a command which deploys nothing may have.
func (f *solverFlags) addOverbook(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.options.Overbook, "overbook", false, "run offline or online as published, which may exceed capacities")
}

// values returns the options and the solver's name, for mip.Choose. Naming cbc is enough to ask for opt.
func (f *solverFlags) values() (placement.Options, string, error) {
	options := f.options
	if f.solver == mip.CBC && !f.cmd.Flags().Changed("algorithm") {
		options.Algorithm = placement.Opt
	}
	if f.solver == mip.CBC && options.Algorithm != placement.Opt {
		return options, "", cli.BadInputf("--solver cbc serves only --algorithm opt, not %s", options.Algorithm)
	}
	return options, f.solver, cli.WithStatus(cli.ExitBadInput, options.Validate())
}
