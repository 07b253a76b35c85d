package command

import (
	"context"
	"math"
	"runtime/debug"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newPlanCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "plan [-f FILE] [--explain [FLOW/POSITION]]",
		Short: "Show the placement, and what applying it would change",
		Long: `Plan places a deployment file's VNFs, or without -f those that are deployed, and shows
what would change, old beside new. What stays is only counted, unless --all is given.
It writes nothing, and only --measured asks the agents. It refuses a file that apply would
refuse, as far as the hosts are known from the last apply.`,
		Example: `  controller plan -f deployment.yaml
  controller plan -f deployment.yaml --all --commands
  controller plan -f deployment.yaml --explain web/0
  controller plan -f deployment.yaml --algorithm online --overbook
  controller plan --measured`,
		Args: func(command *cobra.Command, args []string) error {
			if command.Flags().Changed("explain") {
				return cobra.MaximumNArgs(1)(command, args)
			}
			return cobra.NoArgs(command, args)
		},
	}
	s, solver, flags := newSession(command), addSolverFlags(command), command.Flags()
	solver.addOverbook(command)
	var request service.PlanRequest
	path := flags.StringP("file", "f", "", "deployment `file` in YAML, JSON or TOML, or - for standard input (default: what is deployed)")
	all := flags.Bool("all", false, "also show the VNFs, servers, links and flows that stay as they are")
	flags.BoolVar(&request.Force, "force", false, "show the plan even if apply is known to refuse it")
	flags.BoolVar(&request.Prune, "prune", false, "leave out the flows that came by 'flow add'")
	flags.BoolVar(&request.Measured, "measured", false, "take demands from the agents' readings")
	flags.BoolVar(&request.Commands, "commands", false, "show each VNF's command line")
	flags.BoolVar(&request.Explain, "explain", false, "show the resources that bind and, given a VNF, why it is not on a cheaper server")

	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if request.Solving, request.Overbook, err = solvingOf(solver); err != nil {
			return err
		}
		if len(args) > 0 {
			id, err := parseVNFID(args[0])
			if err != nil {
				return err
			}
			request.ExplainVNF = &id
		}
		defer keepMemoryDown()()
		if flags.Changed("file") {
			if request.Deployment, err = loadDeployment(command, *path); err != nil {
				return err
			}
		}
		show := render.Plan
		if *all {
			show = render.WholePlan
		}
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Plan, error) {
			meter := startSearchMeter(command.ErrOrStderr(), request.TimeLimit, false)
			defer meter.stop()
			request.Observer = meter
			return c.Plan(ctx, request)
		}, show)
	}
	return command
}

// keepMemoryDown has Go collect garbage sooner as the process nears 1 GiB, which is about what the plan of the largest
// file needs. It would otherwise take twice that. GOMEMLIMIT overrides it.
func keepMemoryDown() (restore func()) {
	const softLimit = 976 << 20
	before := debug.SetMemoryLimit(-1)
	if before == math.MaxInt64 {
		debug.SetMemoryLimit(softLimit)
	}
	return func() { debug.SetMemoryLimit(before) }
}

func solvingOf(flags *solverFlags) (solving service.Solving, overbook bool, err error) {
	options, solver, err := flags.values()
	return service.Solving{Algorithm: options.Algorithm, TimeLimit: options.TimeLimit, Reserve: options.Reserve, Solver: solver}, options.Overbook, err
}
