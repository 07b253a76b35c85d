package command

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/topview"
	"mvdp/internal/cli"
)

func newTopCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "top",
		Short: "Show measured use beside declared use",
		Long: `Top shows the agents' newest readings. A VNF's CPU is 100 for one busy core, and a server's is
a share of its host. A polling NF always reads 100, so look at its packets a second.

On a terminal it refreshes until q. The arrow keys scroll, Tab goes to the next table,
s changes the order, r reverses it, and / filters. With -o json, --once, --wide or no terminal
it prints once.`,
		Example: `  controller top
  controller top --once --sort drops --filter web
  controller top --window 10s -o json`,
	}
	s, flags := newSession(command), command.Flags()
	var request service.TopRequest
	var selection topview.Selection
	flags.DurationVar(&request.Window, "window", 0, "add the maxima over this much time, and in JSON the samples")
	cli.ChoiceFlag(command, &selection.Order, "sort", "", "order of the rows (default: cpu while refreshing, and else file)", topview.Orders()...)
	flags.StringVar(&selection.Filter, "filter", "", "only the flows, functions and servers whose names hold this `text`")
	once := flags.Bool("once", false, "print once, even on a terminal")
	interval := flags.Duration("interval", time.Second, "time between refreshes")
	width := widthFlag(command)
	command.RunE = func(*cobra.Command, []string) error {
		s.at.noteIfEmpty(command)
		switch {
		case *interval <= 0:
			return cli.BadInputf("--interval must be more than 0")
		case *once || *s.format == cli.JSON || width() == 0 || !cli.IsTerminal(command.OutOrStdout()):
			return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Top, error) {
				top, err := c.Top(ctx, request)
				if err != nil {
					return nil, err
				}
				return selection.Apply(top), nil
			}, func(out io.Writer, top *service.Top) error { return render.Top(out, top, width()) })
		}
		controller, closeIt, err := s.at.openLasting()
		if err != nil {
			return err
		}
		defer closeIt()
		selection.Order = cmp.Or(selection.Order, topview.ByCPU)
		return topview.Run(command.Context(), topview.Options{
			Read:     func(ctx context.Context) (*service.Top, error) { return controller.Top(ctx, request) },
			Interval: *interval, Selection: selection, In: command.InOrStdin(), Out: command.OutOrStdout(),
		})
	}
	return command
}
