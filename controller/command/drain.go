package command

import (
	"context"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

const aboutServerArguments = `

A SERVER is a server's name, or else a counted entry, a type or a label such as rack=a, for all its servers.`

func newDrainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "drain SERVER...",
		Short: "Move every VNF off some servers, without losing packets",
		Long: `Drain moves the servers' VNFs elsewhere, none of them to another of these servers, and keeps
new ones from them. A server goes on steering the flows that name it as their ingress or egress.
An NF's own state does not move with it.` + aboutServerArguments,
		Example: `  controller drain s2
  controller drain s1 s2 --dry-run
  controller drain rack=a
  controller drain s2 --force`,
		Args: cobra.MinimumNArgs(1),
	}
	s := newSession(command)
	var request service.DrainRequest
	command.Flags().BoolVar(&request.Force, "force", false, "go on even if one of them is down or broken, which may lose packets")
	command.Flags().BoolVar(&request.DryRun, "dry-run", false, "show the moves, and make none")
	command.RunE = func(_ *cobra.Command, args []string) error {
		request.Server, request.Servers = args[0], args[1:]
		show := render.Moved
		if request.DryRun {
			show = render.Changes
		}
		return ask(s, !request.DryRun, func(ctx context.Context, c service.Service) (*service.Plan, error) { return c.Drain(ctx, request) }, show)
	}
	return command
}

func newCordonCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cordon SERVER...",
		Short: "Close some servers to new VNFs, and move nothing",
		Long: `Cordon keeps apply, flow add, drain, rebalance and failover from placing a VNF on the servers.
Those that run there stay. Uncordon opens them again.` + aboutServerArguments,
		Example: `  controller cordon s2
  controller cordon rack=a`,
		Args: cobra.MinimumNArgs(1),
	}
	s := newSession(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Cordoned, error) {
			return c.Cordon(ctx, service.CordonRequest{Server: args[0], Servers: args[1:]})
		}, render.Cordoned)
	}
	return command
}

func newUndrainCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "undrain SERVER...",
		Aliases: []string{"uncordon"},
		Short:   "Let drained or cordoned servers take VNFs again (also: uncordon)",
		Long:    `Undrain opens the servers to new VNFs. Running ones stay put until a rebalance.` + aboutServerArguments,
		Example: `  controller undrain s2
  controller uncordon rack=a
  controller undrain s2 && controller rebalance --max-moves 10`,
		Args: cobra.MinimumNArgs(1),
	}
	s := newSession(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Plan, error) {
			return c.Undrain(ctx, service.UndrainRequest{Server: args[0], Servers: args[1:]})
		}, render.Moved)
	}
	return command
}
