package command

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

func newRollbackCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "rollback [REVISION]",
		Short: "Apply the file before the deployed one, after showing its plan",
		Long: `Rollback applies an earlier file again, with the functions' files that it had then. It is a change
like any apply. A second rollback goes one file further back. After an apply that failed or
was interrupted, or after a destroy, it returns to the last file that was applied whole.`,
		Example: `  controller rollback --dry-run
  controller rollback
  controller rollback 3`,
		Args: cobra.MaximumNArgs(1),
	}
	s := newSession(command)
	var request service.RollbackRequest
	solver := s.addApplyingFlags(&request.Applying)
	command.Flags().BoolVar(&request.DryRun, "dry-run", false, "show the plan, and change nothing")

	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if request.Revision, err = parseRevision(args); err != nil {
			return err
		}
		if request.Solving, _, err = solvingOf(solver); err != nil {
			return err
		}
		s.at.noteIfEmpty(command)
		if request.DryRun {
			return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Plan, error) {
				return c.Rollback(ctx, request)
			}, render.Rollback)
		}
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.Plan, error) {
			return s.showThenRollBack(ctx, c, request)
		}, func(out io.Writer, done *service.Plan) error {
			_, err := fmt.Fprintf(out, "%s The file of revision %d is deployed, as revision %d.\n", render.Outcome(done), done.Restores, done.Revision)
			return err
		})
	}
	return command
}

// showThenRollBack names the revision in its requests, so that the file that was shown is the one that is applied, however often they are repeated.
func (s *session) showThenRollBack(ctx context.Context, c service.Service, request service.RollbackRequest) (*service.Plan, error) {
	if request.Revision == 0 {
		past, err := c.History(ctx)
		if err != nil {
			return nil, err
		}
		request.Revision = past.RollsBackTo
	}
	preview, out := request, s.command.OutOrStdout()
	preview.DryRun, preview.Solving = true, service.Solving{Reserve: request.Reserve}
	if *s.format == cli.JSON || s.asks() {
		out = s.command.ErrOrStderr()
	}
	// The rollback itself reports a failure to plan, knowing more of the hosts.
	if planned, err := c.Rollback(ctx, preview); err == nil {
		if err := render.Rollback(out, planned); err != nil {
			return nil, err
		}
		if request.Revision = planned.Restores; s.asks() && losesPackets(planned) {
			s.remark(planned)
			if err := s.confirm(fmt.Sprintf("Roll back to revision %d (%s)?", planned.Restores, planned.Changes)); err != nil {
				return nil, err
			}
		}
	}
	meter := startSearchMeter(s.command.ErrOrStderr(), request.TimeLimit, false)
	defer meter.stop()
	request.Observer = meter
	return c.Rollback(ctx, request)
}
