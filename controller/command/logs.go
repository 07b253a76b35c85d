package command

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newLogsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "logs FLOW/POSITION",
		Short: "Show the end of a VNF's output",
		Example: `  controller logs web/0
  controller logs web 0 -n 200
  controller logs web/0.1   # replica 1`,
		Args: cobra.RangeArgs(1, 2),
	}
	s := newSession(command)
	var request service.LogsRequest
	command.Flags().IntVarP(&request.Lines, "lines", "n", 50, "how many lines")
	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if request.VNFID, err = parseVNFID(strings.Join(args, "/")); err != nil {
			return err
		}
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Logs, error) { return c.Logs(ctx, request) }, render.Logs)
	}
	return command
}
