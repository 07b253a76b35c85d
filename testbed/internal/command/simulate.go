package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/testbed/internal/simulate"
)

type simulateFlags struct {
	simulate.Options
	file, figure, export string
	quick                bool
	runs, run            int
	seed                 uint64
	format               *cli.Format
}

func newSimulateCommand() *cobra.Command {
	f := &simulateFlags{}
	command := &cobra.Command{
		Use:   "simulate --out DIR",
		Short: "Rerun the paper's simulations, Figures 2 to 6",
		Long: `Rerun the paper's simulations on this program's placement code. Each figure is
written as SVG and CSV, and report.html sets them beside the paper's claims.

Finished runs are kept in DIR/runs.jsonl, so the same command goes on after an interruption.`,
		Example: `  testbed simulate --out results --quick
  testbed simulate --out results --figure fig2a
  echo 'servers: {mix: google}' | testbed simulate --out google -f -
  testbed simulate --export flows=5000 --run 7 > deployment.yaml`,
		RunE: func(command *cobra.Command, _ []string) error {
			settings, err := f.settings(command)
			if err != nil {
				return err
			}
			if command.Flags().Changed("export") {
				return f.exportScenario(command, settings)
			}
			return f.simulate(command, settings)
		},
	}
	flags := command.Flags()
	flags.StringVar(&f.Dir, "out", "", "folder for the figures and the report")
	flags.StringVarP(&f.file, "file", "f", "", "settings that change those of configs/simulation.yaml; - is standard input")
	cli.ChoiceFlag(command, &f.figure, "figure", "", "make only this figure", simulate.FigureNames()...)
	flags.BoolVar(&f.quick, "quick", false, "do only the first few runs of each point")
	flags.IntVar(&f.runs, "runs", 0, "runs for each point, in place of the settings'")
	flags.Uint64Var(&f.seed, "seed", 0, "seed, in place of the settings'")
	flags.BoolVar(&f.Fresh, "fresh", false, "repeat the runs that the folder has already")
	flags.IntVar(&f.Workers, "workers", 0, "runs at once (default one for each CPU)")
	flags.StringVar(&f.export, "export", "", "print a scenario as a deployment file: flows=N, switches=N, length=N, small=N, a=X, exponent=X, network=N or churn=EPOCH")
	flags.IntVar(&f.run, "run", 1, "which run's scenario to export")
	f.format = cli.FormatFlag(command)
	command.MarkFlagsMutuallyExclusive("quick", "runs")
	for _, name := range []string{"out", "figure", "quick", "runs", "fresh", "workers", "output"} {
		command.MarkFlagsMutuallyExclusive("export", name)
	}
	return command
}

func (f *simulateFlags) settings(command *cobra.Command) (*simulate.Settings, error) {
	given := command.Flags().Changed
	switch {
	case f.Dir == "" && !given("export"):
		return nil, cli.BadInputf("name a folder for the results with --out")
	case given("run") && !given("export"):
		return nil, cli.BadInputf("--run picks the scenario for --export; for the number of runs, use --runs")
	case given("runs") && (f.runs < 1 || f.runs > simulate.MaxRuns), f.run < 1 || f.run > simulate.MaxRuns:
		return nil, cli.BadInputf("--runs and --run must be from 1 to %d", simulate.MaxRuns)
	case f.Workers < 0:
		return nil, cli.BadInputf("--workers must not be negative")
	}
	settings, err := simulate.LoadSettings(f.file, command.InOrStdin())
	if err != nil {
		return nil, err
	}
	if f.quick {
		settings.Runs = settings.QuickRuns
	}
	if given("runs") {
		settings.Runs = f.runs
	}
	if given("seed") {
		settings.Seed = f.seed
	}
	return settings, nil
}

func (f *simulateFlags) exportScenario(command *cobra.Command, settings *simulate.Settings) error {
	deployment, err := settings.Scenario(f.export, f.run)
	if err != nil {
		return cli.WithStatus(cli.ExitBadInput, err)
	}
	return spec.Write(command.OutOrStdout(), deployment)
}

func (f *simulateFlags) simulate(command *cobra.Command, settings *simulate.Settings) error {
	if f.figure != "" {
		f.Figures = []string{f.figure}
	}
	meter := &runMeter{out: command.ErrOrStderr(), terminal: cli.IsTerminal(command.ErrOrStderr())}
	f.Progress = meter.show
	summary, err := simulate.Run(command.Context(), settings, f.Options)
	meter.end()
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted after %d of %d runs; the same command, without --fresh, goes on from there", meter.last.Done, meter.last.Total)
	} else if err != nil {
		return err
	}
	if *f.format == cli.JSON {
		return cli.WriteJSON(command.OutOrStdout(), summary)
	}
	return printSummary(command.OutOrStdout(), summary)
}

func printSummary(out io.Writer, summary *simulate.Summary) error {
	for _, finding := range summary.Findings {
		fmt.Fprintf(out, "%s\n\n", finding)
	}
	if len(summary.Claims) > 0 {
		table := cli.NewTable("FIGURE", "VERDICT", "CLAIM", "PAPER", "OURS")
		for _, claim := range summary.Claims {
			table.Row(claim.Figure, claim.Verdict, claim.Statement, claim.Paper, claim.Ours)
		}
		if err := table.Write(out); err != nil {
			return err
		}
		fmt.Fprintln(out)
	}
	_, err := fmt.Fprintf(out, "Wrote %s, with the figures beside it.\n", cli.Printable(summary.Files[len(summary.Files)-1]))
	return err
}

// logInterval is the least time between two lines of progress that cannot overwrite each other.
const logInterval = 10 * time.Second

// runMeter shows the progress of the simulations.
type runMeter struct {
	out      io.Writer
	terminal bool
	last     simulate.Progress
	shown    time.Time
}

func (m *runMeter) show(p simulate.Progress) {
	if m.last = p; m.shown.IsZero() && p.Resumed > 0 {
		fmt.Fprintf(m.out, "%d runs are kept from before; --fresh repeats them.\n", p.Resumed)
	}
	line := fmt.Sprintf("%d of %d runs done", p.Done, p.Total)
	if p.Left >= time.Second {
		line += fmt.Sprintf(", about %s left", p.Left.Round(time.Second))
	}
	switch {
	case m.terminal:
		fmt.Fprintf(m.out, "\r%s\x1b[K", line)
	case p.Done == p.Total || time.Since(m.shown) >= logInterval:
		fmt.Fprintln(m.out, line)
	default:
		return
	}
	m.shown = time.Now()
}

func (m *runMeter) end() {
	if m.terminal && !m.shown.IsZero() {
		fmt.Fprintln(m.out)
	}
}
