package command

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

func newRebalanceCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "rebalance",
		Short: "Move VNFs to lower the cost, after showing the saving",
		Long: `Rebalance shows the moves that save the most, and then makes them without losing packets.
An NF's own state does not move with it.`,
		Example: `  controller rebalance --max-moves 10
  controller rebalance --dry-run
  controller rebalance --measured`,
	}
	s, flags := newSession(command), command.Flags()
	s.addYesFlag()
	var request service.RebalanceRequest
	flags.IntVar(&request.MaxMoves, "max-moves", 0, "move at most `N` VNFs for gain (default: no limit)")
	flags.BoolVar(&request.Measured, "measured", false, "take demands from the agents' readings, and keep to them from now on")
	flags.BoolVar(&request.AllowBreaks, "allow-breaks", false, "also swap VNFs between full servers, which may lose packets")
	flags.BoolVar(&request.DryRun, "dry-run", false, "show the moves and the saving, and make none")

	command.RunE = func(*cobra.Command, []string) error {
		if !flags.Changed("max-moves") {
			request.MaxMoves = math.MaxInt32
		}
		if request.DryRun || *s.format == cli.JSON && !s.asks() {
			return ask(s, !request.DryRun, func(ctx context.Context, c service.Service) (*service.Plan, error) {
				return c.Rebalance(ctx, request)
			}, render.Changes)
		}
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Plan, error) {
			return s.showThenRebalance(ctx, c, request)
		}, func(out io.Writer, done *service.Plan) error {
			_, err := fmt.Fprintln(out, render.Outcome(done))
			return err
		})
	}
	return command
}

func (s *session) showThenRebalance(ctx context.Context, c service.Service, request service.RebalanceRequest) (*service.Plan, error) {
	preview, out := request, s.command.OutOrStdout()
	preview.DryRun = true
	if *s.format == cli.JSON {
		out = s.command.ErrOrStderr()
	}
	planned, err := c.Rebalance(ctx, preview)
	if err != nil {
		return nil, err
	}
	if err := render.Changes(out, planned); err != nil {
		return nil, err
	}
	if s.asks() && planned.Changes.Any() {
		s.remark(planned)
		if err := s.confirm("Make these moves?"); err != nil {
			return nil, err
		}
		request.Generation = planned.Generation
	}
	return c.Rebalance(ctx, request)
}
