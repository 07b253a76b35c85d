package command

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/shell"
	"mvdp/testbed/internal/lab"
)

func newUpCommand() *cobra.Command {
	var options lab.Options
	var file string
	command := &cobra.Command{
		Use:   "up --dir DIR",
		Short: "Start emulated servers on this host",
		Long: `Up starts an agent for each of the paper's five servers, returns when they are
ready, and writes DIR/deployment.yaml. Run again, it starts only what is not
running, on the same addresses. With -f it also writes that file again, unless
you have edited it.`,
		Example: `  testbed up --dir lab
  controller apply --state lab/state -f lab/deployment.yaml
  sudo testbed up --dir lab --netns -f two-servers.yaml`,
	}
	dirFlag(command, &options.Dir)
	labFlags(command, &options)
	command.Flags().StringVarP(&file, "file", "f", "", "emulate the servers of this deployment `file` instead")
	format := cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		if file != "" {
			if options.Deployment, err = loadDeployment(command, file); err != nil {
				return err
			}
		}
		started, err := lab.Up(command.Context(), options)
		if err != nil {
			return err
		}
		if started.SetAside != "" {
			fmt.Fprintf(command.ErrOrStderr(), "The deployment.yaml that was there is now %s.\n", cli.Printable(started.SetAside))
		}
		if given, _ := filepath.Abs(file); started.KeptEdits && given != started.DeploymentFile() {
			fmt.Fprintf(command.ErrOrStderr(), "%s has been edited, and stays as it is. To replace it, delete it and run this again.\n", cli.Printable(started.DeploymentFile()))
		}
		if *format == cli.JSON {
			return cli.WriteJSON(command.OutOrStdout(), started.Lab)
		}
		return printLab(command.OutOrStdout(), started)
	}
	return command
}

// loadDeployment reads a deployment file, and shows what was assumed about it.
func loadDeployment(command *cobra.Command, file string) (*spec.Deployment, error) {
	deployment, err := spec.Load(file, command.InOrStdin())
	if err != nil {
		return nil, err
	}
	for _, note := range deployment.Notes {
		fmt.Fprintln(command.ErrOrStderr(), cli.Printable(note))
	}
	return deployment, nil
}

// dirFlag adds the --dir that every command on a lab needs.
func dirFlag(command *cobra.Command, dir *string) {
	command.Flags().StringVar(dir, "dir", "", "the lab's `folder`")
	// These fail only for a flag that is missing.
	_ = command.MarkFlagDirname("dir")
	_ = command.MarkFlagRequired("dir")
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		if command.Flags().Changed("dir") && *dir == "" {
			return cli.BadInputf("--dir is empty")
		}
		return nil
	}
}

// labFlags adds the flags that say what kind of lab to make.
func labFlags(command *cobra.Command, options *lab.Options) {
	flags := command.Flags()
	flags.BoolVar(&options.Namespaces, "netns", false, "give each server a network namespace, joined by veths and a bridge (needs root)")
	cli.ChoiceFlag(command, &options.Platform, "platform", "", "what the emulated servers run, by default the first", lab.Embedded, lab.OpenNetVM)
	flags.StringVar(&options.OpenNetVMHome, "onvm-home", os.Getenv("ONVM_HOME"), "`folder` of the OpenNetVM tree ($ONVM_HOME)")
	flags.StringArrayVar(&options.Settings, "set", nil, "give every agent a setting, as `KEY=VALUE`")
	flags.Func("agent-config", "give every agent the settings in this `file`", func(path string) (err error) {
		if _, err = os.Stat(path); err == nil {
			options.AgentConfig, err = filepath.Abs(path)
		}
		return err
	})
}

func printLab(out io.Writer, started *lab.Started) error {
	headings := []string{"SERVER", "STATE", ">AGENT PID", "AGENT", "DATA ADDRESS", ">CPUS"}
	if started.Network != nil {
		headings = append(headings, "NAMESPACE")
	}
	table := cli.NewTable(headings...)
	for i, server := range started.Servers {
		state := "running"
		if started.Fresh[i] {
			state = "started"
		}
		table.Row(server.Name, state, started.AgentPIDs[i], server.Agent, server.DataAddress, server.CPUs, server.Namespace)
	}
	if err := table.Write(out); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "\nThese servers are emulated: their cores are folded onto this host's CPUs. To deploy on them:\n"+
		"  controller apply --state %s -f %s\n", shellWord(started.Controller().State), shellWord(started.DeploymentFile()))
	return err
}

// shellWord writes a path so that it can be pasted into a shell.
func shellWord(path string) string { return cli.Printable(shell.Word(path)) }
