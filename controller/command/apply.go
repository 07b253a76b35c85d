package command

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newApplyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Deploy a file, and return when every VNF forwards",
		Long: `Apply checks the servers, places the file's VNFs, and has the agents run them. It touches
only what has changed, and starts new VNFs before it stops the old. If one fails to start,
the change is taken back. After any failure or interruption it can be run again.`,
		Example: `  controller apply -f deployment.yaml
  controller apply -f deployment.yaml --prune
  controller apply -f deployment.yaml --algorithm opt --time-limit 30s`,
	}
	s, path := newSession(command), fileFlag(command)
	var request service.ApplyRequest
	solver := s.addApplyingFlags(&request.Applying)

	command.RunE = func(*cobra.Command, []string) (err error) {
		if request.Solving, _, err = solvingOf(solver); err != nil {
			return err
		}
		if request.Deployment, request.Source, err = loadWithSource(command, *path); err != nil {
			return err
		}
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Plan, error) {
			if err := s.confirmLosses(ctx, c, request); err != nil {
				return nil, err
			}
			meter := startSearchMeter(command.ErrOrStderr(), request.TimeLimit, false)
			defer meter.stop()
			request.Observer = meter
			return c.Apply(ctx, request)
		}, render.Applied)
	}
	return command
}

// addApplyingFlags adds the flags that say how a file is deployed.
func (s *session) addApplyingFlags(request *service.Applying) *solverFlags {
	s.addYesFlag()
	flags := s.command.Flags()
	flags.BoolVar(&request.Prune, "prune", false, "remove the flows that came by 'flow add'")
	flags.BoolVar(&request.Measured, "measured", false, "take demands from the agents' readings, and keep to them from now on")
	flags.BoolVar(&request.TakeOver, "take-over", false, "replace what another state has deployed on these servers")
	flags.DurationVar(&request.Timeout, "timeout", 0, "longest wait for VNFs to start or stop (default 2m)")
	return addSolverFlags(s.command)
}

func losesPackets(planned *service.Plan) bool { return planned.Changes.Stop+planned.Changes.Breaks > 0 }

// confirmLosses asks before an apply that would stop VNFs for good, or interrupt a flow.
func (s *session) confirmLosses(ctx context.Context, c service.Service, request service.ApplyRequest) error {
	if !s.asks() {
		return nil
	}
	planned, err := c.Plan(ctx, service.PlanRequest{
		Deployment: request.Deployment, Prune: request.Prune, Measured: request.Measured, Solving: service.Solving{Reserve: request.Reserve},
		Force: true, // a host may have changed since it was last asked, and the apply then goes ahead
	})
	// The apply itself reports a failure to plan, knowing more of the hosts.
	if err != nil || !losesPackets(planned) {
		return nil
	}
	if err := render.Changes(s.command.ErrOrStderr(), planned); err != nil {
		return err
	}
	s.remark(planned)
	return s.confirm(fmt.Sprintf("Apply this (%s)?", planned.Changes))
}
