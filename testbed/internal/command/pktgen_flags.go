package command

import (
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
)

// pktgenAfterDashes accepts as arguments only Pktgen's command, after --.
func pktgenAfterDashes(command *cobra.Command, args []string) error {
	if len(args) > 0 && command.ArgsLenAtDash() != 0 {
		return fmt.Errorf("unexpected argument %q: Pktgen's command goes after --", args[0])
	}
	return nil
}

// pktgenPortFlags are for a command that sends with Pktgen if it has arguments, and otherwise with the built-in generator.
func pktgenPortFlags(command *cobra.Command, send, receive *int) {
	flags := command.Flags()
	flags.IntVar(send, "pktgen-port", 0, "the `port` that Pktgen sends on")
	flags.IntVar(receive, "pktgen-receive-port", 0, "the `port` that Pktgen receives on (default the same)")
	command.PreRunE = func(_ *cobra.Command, args []string) error {
		for _, name := range []string{"interface", "listen"} {
			if len(args) > 0 && flags.Changed(name) {
				return cli.BadInputf("--%s is for the built-in generator, and Pktgen's own arguments name its port", name)
			}
		}
		for _, name := range []string{"pktgen-port", "pktgen-receive-port"} {
			if len(args) == 0 && flags.Changed(name) {
				return cli.BadInputf("--%s needs Pktgen's command after --", name)
			}
		}
		if !flags.Changed("pktgen-receive-port") {
			*receive = *send
		}
		return nil
	}
}
