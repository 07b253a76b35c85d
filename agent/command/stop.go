package command

import (
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/agent/internal/app"
	"mvdp/agent/internal/settings"
	"mvdp/internal/cli"
	"mvdp/internal/systemd"
)

func newStopCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "stop",
		Short: "End the agent, its NFs and the platform",
		Long: `End the agent if it runs, then its NFs, then the platform's own processes.

The desired state is kept, so the next agent starts them all again, unless
--forget is given. Running this twice is harmless.`,
		Example: `  agent stop
  agent stop --state ./s1 --forget`,
	}
	forget := command.Flags().Bool("forget", false, "delete the desired state too")
	settings.AddFolderFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		s, err := settings.Load(command)
		if err != nil {
			return err
		}
		stopped, err := app.Stop(command.Context(), s.State, *forget, systemd.NewLogger(command.ErrOrStderr(), s.LogFormat, s.LogLevel))
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(command.OutOrStdout(), "Nothing runs from %s now. Processes stopped: %d.\n", cli.Printable(s.State), stopped)
		return err
	}
	return command
}
