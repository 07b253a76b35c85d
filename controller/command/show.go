package command

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

func newShowCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "show [REVISION]",
		Short: "Print the deployed file, or an earlier one",
		Long: `Show prints the deployed file as it was written, or that of a revision from 'controller history'.
On standard error it says who applied it, and which flows have been added or removed since.`,
		Example: `  controller show > deployment.yaml
  diff <(controller show 3) <(controller show)
  controller show --live`,
		Args: cobra.MaximumNArgs(1),
	}
	s := newSession(command)
	var request service.ShowRequest
	command.Flags().BoolVar(&request.Live, "live", false, "write a file from what is deployed now, with the flows that came by 'flow add'")
	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		if request.Revision, err = parseRevision(args); err != nil {
			return err
		}
		s.at.noteIfEmpty(command)
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Shown, error) {
			return c.Show(ctx, request)
		}, func(out io.Writer, shown *service.Shown) error {
			defer s.remark(&service.Plan{Notes: render.Provenance(shown)})
			text := shown.Text
			if cli.IsTerminal(out) {
				text = cli.PrintableLines(strings.TrimSuffix(strings.ReplaceAll(text, "\r\n", "\n"), "\n")) + "\n"
			}
			_, err := fmt.Fprint(out, text)
			return err
		})
	}
	return command
}

// parseRevision returns 0 where there is no argument.
func parseRevision(args []string) (uint64, error) {
	if len(args) == 0 {
		return 0, nil
	}
	number, err := strconv.ParseUint(args[0], 10, 63)
	if err != nil || number == 0 {
		return 0, cli.BadInputf("%.60q is not a revision: give a number from the first column of `controller history`", args[0])
	}
	return number, nil
}
