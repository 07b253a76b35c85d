// Package command is the testbed's command line.
package command

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
)

// Run executes the testbed command and returns its exit status.
func Run(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	return cli.Run(ctx, newRootCommand(), args, cli.Streams{In: in, Out: out, Err: errOut})
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "testbed",
		Short: "Run the paper's experiments",
		Example: `  testbed table2 --out results
  testbed up --dir lab`,
	}
	for _, newCommand := range subcommands {
		root.AddCommand(newCommand())
	}
	return root
}

var subcommands = []func() *cobra.Command{
	// One line each, in alphabetical order.
	newDownCommand,
	newSweepCommand,
	newTrafficCommand,
	newUpCommand,
}
