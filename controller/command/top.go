package command

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

func newTopCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "top",
		Short: "Show measured use beside declared use",
		Long: `Top shows the agents' newest readings. On a terminal it refreshes until Ctrl-C; with -o json,
--once or no terminal it prints once. A VNF's CPU is 100 for one busy core, and a server's is
a share of its host. A polling NF always reads 100, so look at its packets a second.`,
		Example: `  controller top
  controller top --once --window 1m
  controller top --window 10s -o json`,
	}
	s, flags := newSession(command), command.Flags()
	var request service.TopRequest
	flags.DurationVar(&request.Window, "window", 0, "add the maxima over this much time, and in JSON the samples")
	once := flags.Bool("once", false, "print once, even on a terminal")
	interval := flags.Duration("interval", time.Second, "time between refreshes")
	command.RunE = func(*cobra.Command, []string) error {
		s.at.noteIfEmpty(command)
		read := func(ctx context.Context, c service.Service) (*service.Top, error) { return c.Top(ctx, request) }
		screen, isFile := command.OutOrStdout().(*os.File)
		switch {
		case *interval <= 0:
			return cli.BadInputf("--interval must be more than 0")
		case *once || *s.format == cli.JSON || !isFile || !cli.IsTerminal(screen):
			return ask(s, toRead, read, render.Top)
		default:
			return watchTop(s, screen, *interval, read)
		}
	}
	return command
}

// Control sequences of the VT100 and xterm.
const (
	enterView = "\x1b[?1049h\x1b[?25l\x1b[?7l" // the second screen, no cursor, no wrapping
	leaveView = "\x1b[?7h\x1b[?25h\x1b[?1049l"
	goHome    = "\x1b[H"
	eraseLine = "\x1b[K"
	eraseRest = "\x1b[J"
)

// watchTop opens the state anew for each frame, so that it follows what other commands change.
func watchTop(s *session, screen *os.File, interval time.Duration, read func(context.Context, service.Service) (*service.Top, error)) error {
	ctx := s.command.Context()
	for first := true; ; first = false {
		var frame bytes.Buffer
		fmt.Fprintf(&frame, "%s, every %v; Ctrl-C leaves\n\n", time.Now().Format(time.TimeOnly), interval)
		err := ask(s, toRead, read, func(_ io.Writer, top *service.Top) error { return render.TopBusiestFirst(&frame, top) })
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil && first:
			return err
		case err != nil:
			fmt.Fprintln(&frame, cli.PrintableLines(err.Error()))
		case first:
			fmt.Fprint(screen, enterView)
			defer fmt.Fprint(screen, leaveView)
		}
		_, height, _ := term.GetSize(int(screen.Fd())) // 0 shows every line
		fmt.Fprint(screen, goHome, strings.Join(fitLines(frame.String(), height), eraseLine+"\n"), eraseRest)
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return nil
		}
	}
}

func fitLines(text string, height int) []string {
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	if height < 1 || len(lines) <= height {
		return lines
	}
	return append(lines[:height-1], fmt.Sprintf("(%d more lines: --once shows them all)", len(lines)-height+1))
}
