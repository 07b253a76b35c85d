package command

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/bench"
)

func newBenchCommand() *cobra.Command {
	const markdown cli.Format = "markdown"
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Time the placement beside HiGHS, CLP and CBC",
		Long: `Bench draws its inputs, times whole controller commands on them beside the solvers that
are installed, checks every answer, and prints each figure with its target. A full run
takes the better part of an hour, and means something only on a quiet machine.

A data folder adds OR-Library's instances, with their values in best-known.tsv, and any
other matrices (.txt), deployment files and their traces (.events).
A missed target is reported with status 0,
and a wrong answer with status 1.

Rows: ` + strings.Join(bench.Rows(), ", ") + ".",
		Example: `  testbed bench --quick
  testbed bench --data or-library -o markdown
  testbed bench --rows offline-cloud,auto-cloud --peers highs`,
	}
	var settings bench.Settings
	format := cli.Text
	flags := cmd.Flags()
	flags.StringVar(&settings.Data, "data", "", "`folder` of matrices and deployment files")
	flags.StringSliceVar(&settings.Rows, "rows", nil, "`names` of the rows to measure (default all)")
	flags.StringSliceVar(&settings.Peers, "peers", bench.Peers(), "`names` of the solvers to run where installed, or \"\" for none")
	flags.BoolVar(&settings.Quick, "quick", false, "use small inputs, to try the benchmark itself")
	flags.Uint64Var(&settings.Seed, "seed", 1, "seed of the inputs that are drawn")
	cli.ChoiceFlag(cmd, &format, "output", "o", "output format", cli.Text, cli.JSON, markdown)
	// These fail only for a flag that does not exist.
	_ = cmd.MarkFlagDirname("data")
	_ = cmd.RegisterFlagCompletionFunc("rows", cobra.FixedCompletions(bench.Rows(), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		self, err := os.Executable()
		if err != nil {
			return fmt.Errorf("finding this program, to run it as the controller: %w", err)
		}
		settings.Controller, settings.Progress = []string{self, "controller"}, cmd.ErrOrStderr()
		if len(settings.Rows) == 0 {
			settings.Rows = bench.Rows()
		}
		report, err := bench.Run(cmd.Context(), settings)
		switch {
		case report == nil:
			return err
		case format == cli.JSON:
			return errors.Join(err, cli.WriteJSON(cmd.OutOrStdout(), report))
		case format == markdown:
			return errors.Join(err, report.WriteMarkdown(cmd.OutOrStdout()))
		default:
			return errors.Join(err, report.WriteTable(cmd.OutOrStdout()))
		}
	}
	return cmd
}
