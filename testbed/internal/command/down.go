package command

import (
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/lab"
)

func newDownCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:   "down --dir DIR",
		Short: "Remove a lab's servers",
		Long: `Down stops a lab's agents and NFs, and removes its namespaces, its servers' folders
and DIR/state. It works after a crash too. DIR/deployment.yaml stays.`,
		Example: "  testbed down --dir lab",
		RunE: func(command *cobra.Command, _ []string) error {
			wasUp, err := lab.Down(command.Context(), dir)
			if err != nil {
				return err
			}
			message := "No lab is up in %s.\n"
			if wasUp {
				message = "Removed the lab in %s.\n"
			}
			_, err = fmt.Fprintf(command.OutOrStdout(), message, cli.Printable(dir))
			return err
		},
	}
	dirFlag(command, &dir)
	return command
}

func newSweepCommand() *cobra.Command {
	return &cobra.Command{
		Use:    lab.SweepCommand + " DIR",
		Short:  "Remove a temporary lab when standard input ends",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return lab.Sweep(args[0], command.InOrStdin())
		},
	}
}
