// Package command is the controller's command line, as a function that other programs can call.
package command

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
)

// Run carries out one controller command and returns its exit status.
func Run(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	return cli.Run(ctx, newRootCommand(), args, cli.Streams{In: in, Out: out, Err: errOut})
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "controller",
		Short: "Place chains of VNFs on servers at least cost, and run them",
		Long: `The controller reads a deployment file, decides which server, cores and service ID
each VNF gets, and hands every server's agent its share.

Exit status: 0 done, 1 failed while running, 2 bad input or usage, 3 does not fit.`,
		Example: `  controller plan -f deployment.yaml
  controller apply -f deployment.yaml
  controller status`,
	}
	root.AddCommand(
		newApplyCommand(),
		newCaptureCommand(),
		newCordonCommand(),
		newDashboardCommand(),
		newDestroyCommand(),
		newDrainCommand(),
		newEventsCommand(),
		newExportCommand(),
		newFlowCommand(),
		newHistoryCommand(),
		newInitCommand(),
		newInviteCommand(),
		newLogsCommand(),
		newPKICommand(),
		newPlanCommand(),
		newRebalanceCommand(),
		newRollbackCommand(),
		newSchemaCommand(),
		newServeCommand(),
		newShowCommand(),
		newSolveCommand(),
		newStateCommand(),
		newStatusCommand(),
		newTopCommand(),
		newTraceCommand(),
		newUndrainCommand(),
		newValidateCommand(),
	)
	return root
}
