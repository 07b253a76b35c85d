package command

import (
	"context"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newHistoryCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "history",
		Short: "List the files that were applied, by whom and when",
		Long: `History lists each apply, rollback and destroy as a revision, oldest first.
'controller show' prints a revision's file, and 'controller rollback' applies it again.`,
		Example: `  controller history
  controller history -o json`,
	}
	s := newSession(command)
	command.RunE = func(*cobra.Command, []string) error {
		s.at.noteIfEmpty(command)
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.History, error) { return c.History(ctx) }, render.History)
	}
	return command
}
