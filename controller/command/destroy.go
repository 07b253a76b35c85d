package command

import (
	"context"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newDestroyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "destroy",
		Short: "Stop every VNF, and forget the deployment",
		Long: `Destroy stops every VNF, those of online flows too, and returns once they have exited.
The agents and their platforms keep running, and the events and credentials are kept.`,
		Example: `  controller destroy
  controller destroy --force --yes`,
	}
	s := newSession(command)
	s.addYesFlag()
	var request service.DestroyRequest
	command.Flags().BoolVar(&request.Force, "force", false, "also forget the servers that cannot be reached")
	command.RunE = func(*cobra.Command, []string) error {
		if s.asks() {
			if err := s.confirm("Stop every VNF?"); err != nil {
				return err
			}
		}
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Plan, error) { return c.Destroy(ctx, request) }, render.Destroyed)
	}
	return command
}
