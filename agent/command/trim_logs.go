package command

import (
	"github.com/spf13/cobra"

	"mvdp/agent/internal/app"
	"mvdp/agent/internal/settings"
)

func newTrimLogsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "trim-logs",
		Short: "Bound the output of NFs that run without their agent",
		Long: `Cut the output of each NF down to nf_log_limit.

A live agent does that by itself, and then this does nothing. The packages run it
every minute from a timer, for the time in which the agent is stopped.`,
		Example: `  agent trim-logs`,
		RunE: func(command *cobra.Command, _ []string) error {
			s, err := settings.Load(command)
			if err != nil {
				return err
			}
			return app.TrimLogs(s)
		},
	}
	settings.AddFolderFlags(command)
	return command
}
