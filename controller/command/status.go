package command

import (
	"cmp"
	"context"
	"io"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status",
		Short: "Show what runs, and why anything does not",
		Long: `Status asks every agent, and shows the servers, the flows and the VNFs. A server or a VNF
in trouble is part of the answer, so the exit status is still 0.`,
		Example: `  controller status
  controller status -o json | jq '.vnfs[] | select(.state != "running")'`,
	}
	s := newSession(command)
	width := widthFlag(command)
	command.RunE = func(*cobra.Command, []string) error {
		s.at.noteIfEmpty(command)
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Status, error) { return c.Status(ctx) },
			func(out io.Writer, status *service.Status) error { return render.Status(out, status, width()) })
	}
	return command
}

// usualWidth is the columns of output that goes to no terminal, and may still end on one, as through less or watch.
const usualWidth = 80

// widthFlag adds --wide. Its result gives the columns that the output must fit, or 0 for any number.
func widthFlag(command *cobra.Command) func() int {
	wide := command.Flags().BoolP("wide", "w", false, "keep each row on one line, however long (default: fit the terminal, or 80 columns)")
	return func() int {
		if *wide {
			return 0
		}
		return cmp.Or(cli.TerminalWidth(command.OutOrStdout()), usualWidth)
	}
}
