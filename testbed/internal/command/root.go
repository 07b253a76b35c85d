// Package command is the testbed's command line.
package command

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	agent "mvdp/agent/command"
	controller "mvdp/controller/command"
	"mvdp/internal/cli"
)

// Run executes the testbed command and returns its exit status.
//
// A lab needs no other program, because this one is also the agent, its NFs and
// the controller, by a first argument of "agent", "nf" or "controller".
func Run(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	if len(args) > 0 {
		switch args[0] {
		case "nf":
			return agent.Run(ctx, args, in, out, errOut)
		case "agent":
			return agent.Run(ctx, args[1:], in, out, errOut)
		case "controller":
			return controller.Run(ctx, args[1:], in, out, errOut)
		}
	}
	return cli.Run(ctx, newRootCommand(), args, cli.Streams{In: in, Out: out, Err: errOut})
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "testbed",
		Short: "Run the paper's experiments",
		Example: `  testbed table2 --out results
  testbed up --dir lab`,
	}
	root.AddCommand(
		newBenchCommand(), newDownCommand(), newPktgenCommand(), newRelayCommand(), newSimulateCommand(),
		newSweepCommand(), newTable2Command(), newThroughputCommand(), newTrafficCommand(), newUpCommand(),
	)
	return root
}
