package command

import (
	"context"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newDrainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "drain SERVER",
		Short: "Move every VNF off a server, without losing packets",
		Long: `Drain moves a server's VNFs elsewhere and keeps new ones from it. The server goes on steering
the flows that enter or leave there. An NF's own state does not move with it.`,
		Example: `  controller drain s2
  controller drain s2 --dry-run
  controller drain s2 --force`,
		Args: cobra.ExactArgs(1),
	}
	s := newSession(command)
	var request service.DrainRequest
	command.Flags().BoolVar(&request.Force, "force", false, "go on even if the server is down or broken, which may lose packets")
	command.Flags().BoolVar(&request.DryRun, "dry-run", false, "show the moves, and make none")
	command.RunE = func(_ *cobra.Command, args []string) error {
		request.Server = args[0]
		show := render.Moved
		if request.DryRun {
			show = render.Changes
		}
		return ask(s, !request.DryRun, func(ctx context.Context, c service.Service) (*service.Plan, error) { return c.Drain(ctx, request) }, show)
	}
	return command
}

func newUndrainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "undrain SERVER",
		Short: "Let a drained server take VNFs again",
		Long:  `Undrain opens a server to new VNFs. Running ones stay put until a rebalance.`,
		Example: `  controller undrain s2
  controller undrain s2 && controller rebalance --max-moves 10`,
		Args: cobra.ExactArgs(1),
	}
	s := newSession(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Plan, error) {
			return c.Undrain(ctx, service.UndrainRequest{Server: args[0]})
		}, render.Moved)
	}
	return command
}
