package command

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/follow"
	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

const followInterval = 250 * time.Millisecond

func newLogsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "logs FLOW/POSITION",
		Short: "Show the end of a VNF's output, or follow it",
		Long: `Logs shows the last lines that a VNF has written. With --follow it goes on to show new ones,
also when the VNF restarts or moves, until Ctrl-C or until the VNF is removed.`,
		Example: `  controller logs web/0
  controller logs web 0 -n 200
  controller logs -f web/0.1   # follow replica 1`,
		Args: cobra.RangeArgs(1, 2),
	}
	s := newSession(command)
	var request service.LogsRequest
	command.Flags().IntVarP(&request.Lines, "lines", "n", 50, "how many lines")
	following := command.Flags().BoolP("follow", "f", false, "go on showing new lines")
	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if request.VNFID, err = parseVNFID(strings.Join(args, "/")); err != nil {
			return err
		}
		if *following && request.Lines >= 0 { // the controller refuses any other number
			return s.followLogs(request)
		}
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Logs, error) { return c.Logs(ctx, request) }, render.Logs)
	}
	return command
}

// followLogs fails only at the first request. It outlasts any later failure, and mentions each once.
func (s *session) followLogs(request service.LogsRequest) error {
	controller, closeIt, err := s.at.openLasting()
	if err != nil {
		return err
	}
	defer closeIt()
	ctx, reader, failure := s.command.Context(), follow.NewReader(controller.Logs, request), ""
	for first := true; ; first = false {
		fresh, notes, err := reader.Next(ctx)
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, follow.ErrRemoved):
			s.note(err.Error())
			return nil
		case err != nil && first:
			return err
		case err != nil && err.Error() != failure:
			failure = err.Error()
			s.note(fmt.Sprint(failure, "; trying again"))
		case err == nil:
			failure = ""
			s.note(notes...)
			if err := s.printLogs(fresh); err != nil {
				return err
			}
		}
		select {
		case <-time.After(followInterval):
		case <-ctx.Done():
			return nil
		}
	}
}

func (s *session) printLogs(logs *service.Logs) error {
	if *s.format == cli.JSON && len(logs.Lines) > 0 {
		return cli.WriteJSON(s.command.OutOrStdout(), logs)
	}
	return render.Logs(s.command.OutOrStdout(), logs)
}
