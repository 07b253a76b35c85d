package command

import (
	"cmp"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/table2"
)

// table2Request is the command's flags.
type table2Request struct {
	experiment table2.Experiment
	emulation  lab.Options
	sender     table2.Sender
	controller deploy.Controller
	file, out  string
}

func newTable2Command() *cobra.Command {
	var request table2Request
	command := &cobra.Command{
		Use:   "table2 [-f FILE [-- PKTGEN ARGS...]]",
		Short: "Measure the paper's Table 2",
		Long: `For each of OPT, Offline and Online, table2 places and deploys the VNFs, sends the
flows at 60, 80 and 100% of the full rate, and reads the servers' CPU and memory.
It prints the table beside the paper's, and writes it as CSV, Markdown and a plot,
with the raw samples.

By default it emulates the paper's five servers on this host, and removes them
afterwards. With -f it uses the running agents that the file names. Pktgen's full
rate is all that its link carries, unless --pps is given.`,
		Example: `  testbed table2
  testbed table2 --out results --runs 5
  testbed table2 --rates 25,50,100 --size imix
  sudo testbed table2 --netns
  sudo testbed table2 -f testbed.yaml --interface eth1 --pps 200000
  sudo testbed table2 -f testbed.yaml -- pktgen -l 0-2 -n 4 -- -P -m "[1:2].0"`,
		Args: pktgenAfterDashes,
	}
	request.addFlags(command)
	format := cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		request.sender.Pktgen.Command, request.experiment.Progress = args, command.ErrOrStderr()
		if err := request.validate(command); err != nil {
			return err
		}
		report, err := request.run(command)
		if report == nil {
			return err
		}
		return errors.Join(err, deliver(command, report, *format, request.out, table2.Files))
	}
	return command
}

func (r *table2Request) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&r.out, "out", "table2", "`folder` for the results")
	flags.IntVar(&r.experiment.Runs, "runs", 1, "how many times to measure, for means and spreads")
	flags.DurationVar(&r.experiment.Duration, "duration", 7*time.Second, "how long to send for in each cell")
	flags.IntSliceVar(&r.experiment.Rates, "rates", slices.Clone(table2.Rates), "`percentages` of the full rate to send at")
	fullRateFlag(command, &r.sender.FullRate)
	sizeFlag(command, &r.experiment.Sizes)
	labFlags(command, &r.emulation)
	flags.StringVarP(&r.file, "file", "f", "", "use the running agents of this deployment `file`")
	flags.StringVar(&r.controller.State, "state", "", "with -f, the controller's state `folder`, if not its default")
	flags.StringVar(&r.controller.PKI, "pki", "", "with -f, the `folder` of the TLS credentials, if not STATE/pki")
	flags.StringVar(&r.sender.Interface, "interface", "", "with -f, the `name` of the interface that the built-in generator sends on")
	pktgenPortFlags(command, &r.sender.Pktgen.Port, &r.sender.Pktgen.ReceivePort)
}

// validate refuses a flag that would have no effect.
func (r *table2Request) validate(command *cobra.Command) error {
	pktgen := len(r.sender.Pktgen.Command) > 0
	for _, rule := range []struct {
		applies bool
		flags   string
		why     string
	}{
		{r.file == "", "state pki interface", "needs -f"},
		{r.file != "", "netns platform onvm-home set", "is for emulated servers, and -f names running ones"},
	} {
		for name := range strings.FieldsSeq(rule.flags) {
			if rule.applies && command.Flags().Changed(name) {
				return cli.BadInputf("--%s %s", name, rule.why)
			}
		}
	}
	switch {
	case pktgen && r.file == "":
		return cli.BadInputf("Pktgen needs -f, with servers that run OpenNetVM")
	case r.experiment.Runs < 1:
		return cli.BadInputf("--runs must be at least 1")
	case r.experiment.Duration < time.Second:
		return cli.BadInputf("--duration must be at least 1s")
	}
	slices.Sort(r.experiment.Rates)
	r.experiment.Rates = slices.Compact(r.experiment.Rates)
	if rates := r.experiment.Rates; len(rates) == 0 || rates[0] < 1 || rates[len(rates)-1] > 100 {
		return cli.BadInputf("--rates are percentages from 1 to 100, not %v", rates)
	}
	if command.Flags().Changed("pps") {
		r.sender.Pktgen.FullRate = r.sender.FullRate
	}
	return nil
}

func (r *table2Request) run(command *cobra.Command) (report *table2.Report, err error) {
	if r.file != "" {
		if r.experiment.Deployment, err = loadDeployment(command, r.file); err != nil {
			return nil, err
		}
	}
	if err := prepareFolder(r.out); err != nil {
		return nil, err
	}
	if r.file == "" {
		return r.experiment.RunEmulated(command.Context(), r.emulation, r.sender.FullRate)
	}
	if l, err := lab.Open(filepath.Dir(r.file)); err == nil && l.Runs(r.experiment.Deployment) {
		r.sender.Lab, r.controller.State = l, cmp.Or(r.controller.State, l.Controller().State)
	}
	r.experiment.Controller = r.controller
	return r.experiment.RunOperated(command.Context(), r.sender)
}
