// Package command is the agent's command line.
package command

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/nfvm/embedded"
)

// Run executes one command and returns its exit status.
//
// The embedded platform starts its processes by running the calling program
// again with a first argument of "nf". That program must pass those arguments on to Run.
func Run(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	if len(args) > 0 && args[0] == "nf" {
		return embedded.Main(args[1:])
	}
	root := &cobra.Command{
		Use:   "agent",
		Short: "Run, watch and measure the VNFs of one server",
		Example: `  agent join …   # as 'controller invite' prints it
  agent check    # what is wrong with this host, and how to fix it
  agent prepare  # hugepages and the NIC, for OpenNetVM
  agent run      # take desired states from a controller
  agent stop     # end the agent and its NFs`,
	}
	root.AddCommand(newJoinCommand(), newPrepareCommand(), newRunCommand(), newCheckCommand(), newStopCommand(), newTrimLogsCommand())
	return cli.Run(ctx, root, args, cli.Streams{In: in, Out: out, Err: errOut})
}
