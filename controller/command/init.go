package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/invite"
	"mvdp/controller/internal/scaffold"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/internal/shell"
)

func newInitCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init [[NAME=]AGENT...]",
		Short: "Write a starting deployment file from what the agents have",
		Long: `Ask each agent for its inventory, and write a deployment file with the servers' real
capacities, the functions that all of them can run, and one flow to start from.
Without arguments these are the servers that have joined, under their names. Otherwise an
agent is HOST or HOST:PORT. An existing file is never overwritten.`,
		Example: `  controller init
  controller init s1.lab.example s2.lab.example
  controller init edge=192.0.2.11:7400 core=192.0.2.12:7400 -f lab.yaml`,
		Args: cobra.ArbitraryArgs,
	}
	at := folderFlags(command)
	path := command.Flags().StringP("file", "f", "deployment.yaml", "new YAML `file` to write, or - for standard output")
	command.RunE = func(command *cobra.Command, args []string) error {
		if extension := strings.ToLower(filepath.Ext(*path)); extension == ".json" || extension == ".toml" {
			return cli.BadInputf("the file is written in YAML, so its name cannot end in %s", extension)
		}
		if len(args) == 0 {
			var err error
			if args, err = at.knownAgents(command.ErrOrStderr()); err != nil {
				return err
			}
		}
		config, err := at.AgentTLS()
		if err != nil {
			return err
		}
		hosts, err := scaffold.Inventories(command.Context(), args, config)
		if err != nil {
			return err
		}
		file, err := scaffold.StartingFile(hosts)
		if err != nil {
			return err
		}
		if err := writeNewFile(*path, command.OutOrStdout(), file, 0o644); err != nil {
			return err
		}
		if *path != "-" {
			fmt.Fprintf(command.OutOrStdout(), "Wrote %s. Edit its prices, functions and flows, or deploy it as it is: %scontroller apply -f %s\n",
				cli.Printable(*path), sudo(), cli.Printable(shell.Word(*path)))
		}
		return nil
	}
	return command
}

// knownAgents returns NAME=AGENT for each agent that has a certificate, and notes those that are still to join.
func (at *location) knownAgents(notes io.Writer) (agents []string, err error) {
	authority, err := mtls.Open(at.PKIDir())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, cli.BadInputf("name the agents, or invite servers with 'controller invite s1 s2': there is no CA in %s%s", at.PKIDir(), at.sudoHint())
	} else if err != nil {
		return nil, err
	}
	all, err := authority.List()
	if err != nil {
		return nil, err
	}
	for _, issued := range all {
		if issued.Role == mtls.Agent && !issued.IsRevoked() {
			agents = append(agents, issued.Name+"="+cmp.Or(issued.Address, issued.Hosts[0]))
		}
	}
	invitations, err := invite.Book{Dir: authority.Dir()}.All()
	for _, invitation := range invitations {
		if invitation.Key == "" && invitation.Open(time.Now()) {
			fmt.Fprintf(notes, "note: %s is invited, and has not joined yet\n", cli.Printable(invitation.Name))
		}
	}
	if err == nil && agents == nil {
		err = cli.BadInputf("no server has joined: invite some with 'controller invite s1 s2', or name their agents")
	}
	return agents, err
}
