package command

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/agent/api"
	"mvdp/agent/internal/app"
	"mvdp/agent/internal/settings"
	"mvdp/internal/cli"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check",
		Short: "List what is wrong with this host, each with its fix",
		Long: `List what is wrong with this host, each with its fix.

It takes the settings of 'agent run', starts nothing, and may run beside a live
agent. The exit status is 1 if a problem would block a deployment, and 0 for warnings.`,
		Example: `  agent check
  agent check --platform onvm --set onvm.home=/opt/openNetVM -o json`,
	}
	format := cli.FormatFlag(command)
	settings.AddFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		s, err := settings.Load(command)
		if err != nil {
			return err
		}
		found, err := app.Check(command.Context(), s)
		if err != nil {
			return err
		}
		if *format == cli.JSON {
			err = cli.WriteJSON(command.OutOrStdout(), found)
		} else {
			err = printProblems(command.OutOrStdout(), found, s.Platform)
		}
		if err == nil && blocked(found.Problems) {
			err = errors.New("this host cannot take a deployment until the errors are mended")
		}
		return err
	}
	return command
}

func blocked(problems []api.Problem) bool {
	return slices.ContainsFunc(problems, func(problem api.Problem) bool { return problem.Blocking })
}

func printProblems(out io.Writer, found app.Findings, platform string) error {
	var text strings.Builder
	if found.Edition != "" {
		fmt.Fprintf(&text, "Found %s.\n", found.Edition)
	}
	for _, problem := range found.Problems {
		kind := "warning"
		if problem.Blocking {
			kind = "error"
		}
		fmt.Fprintf(&text, "%s [%s]: %s\n  fix: %s\n", kind, problem.Code, cli.Printable(problem.Message), cli.Printable(problem.Fix))
	}
	if !blocked(found.Problems) {
		fmt.Fprintf(&text, "This host is ready for the %s platform.\n", platform)
	}
	_, err := io.WriteString(out, text.String())
	return err
}
