package command

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/scaffold"
	"mvdp/internal/cli"
)

func newInitCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init [NAME=]AGENT...",
		Short: "Write a starting deployment file from what the agents have",
		Long: `Ask each agent for its inventory, and write a deployment file with the servers' real
capacities, the functions that all of them can run, and one flow to start from.
An agent is HOST or HOST:PORT. An existing file is never overwritten.`,
		Example: `  controller init s1.lab.example s2.lab.example
  controller init edge=192.0.2.11:7400 core=192.0.2.12:7400 -f lab.yaml`,
		Args: cobra.MinimumNArgs(1),
	}
	at := folderFlags(command)
	path := command.Flags().StringP("file", "f", "deployment.yaml", "new YAML `file` to write, or - for standard output")
	command.RunE = func(command *cobra.Command, args []string) error {
		if extension := strings.ToLower(filepath.Ext(*path)); extension == ".json" || extension == ".toml" {
			return cli.BadInputf("the file is written in YAML, so its name cannot end in %s", extension)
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
			fmt.Fprintf(command.OutOrStdout(), "Wrote %[1]s. Edit its prices, functions and flows, then see: controller plan -f %[1]s\n", cli.Printable(*path))
		}
		return nil
	}
	return command
}
