package command

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/relay"
	"mvdp/testbed/internal/sender"
	"mvdp/testbed/internal/throughput"
	"mvdp/testbed/internal/traffic"
)

// throughputRequest is the command's flags.
type throughputRequest struct {
	*senderRequest
	experiment       throughput.Experiment
	precisionPercent float64
	relays           bool
	pktgen           throughput.Pktgen
	out              string
}

func newThroughputCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "throughput [--dir DIR] [-- PKTGEN ARGS...]",
		Short: "Find the highest rates that what is deployed can forward",
		Long: `Throughput searches, as RFC 2544 does, for the highest rate at which the deployed flows
lose no packet (NDR), and the highest at which they lose at most 0.5% (PDR). It then
measures latency at 10, 50 and 90% of the PDR. It does so for each frame size, prints
the results, and writes them as CSV and as a plot.

Packets come from the built-in generator, or from Pktgen-DPDK if its command follows --.
It overloads the chains on purpose, so other traffic through them will lose packets.
Ctrl-C ends it early, with the sizes that it has finished.`,
		Example: `  testbed throughput --dir lab --size 64 --trial 1s
  testbed throughput --dir lab --size 64,1518,imix --relays
  sudo testbed throughput --interface eth1 --final-trial 60s
  sudo testbed throughput --trial 5s -- pktgen -l 0-2 -n 4 -- -P -m "[1:2].0"`,
		Args: pktgenAfterDashes,
	}
	r := throughputRequest{senderRequest: senderFlags(command)}
	flags := command.Flags()
	flags.Func("size", "frame sizes in `bytes`, with the check sequence, or imix (default RFC 2544's seven, and imix)", r.addSizes)
	flags.DurationVar(&r.experiment.Trial, "trial", time.Second, "how long each trial lasts")
	flags.DurationVar(&r.experiment.Final, "final-trial", 0, "confirm each result by a trial of this length; RFC 2544 asks for 60s")
	numberFlag(command, &r.precisionPercent, "precision", 1, "%", "stop once a rate that passed is within this `percent` of one that failed")
	numberFlag(command, &r.experiment.MaxPPS, "max-pps", maxRate, "pps", "try no more than so many `packets` a second")
	flags.BoolVar(&r.relays, "relays", false, "also measure the same chains made of plain UDP relays, beside an embedded lab")
	flags.StringVar(&r.out, "out", "throughput", "`folder` for the results")
	pktgenPortFlags(command, &r.pktgen.Traffic.Port, &r.pktgen.Traffic.ReceivePort)
	format := cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		r.pktgen.Command = args
		if err := r.validate(command); err != nil {
			return err
		}
		report, err := r.run(command)
		if report == nil || len(report.Rows) == 0 {
			return err
		}
		return errors.Join(err, deliver(command, report, *format, r.out, throughput.Files))
	}
	return command
}

func (r *throughputRequest) addSizes(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		sizes, err := traffic.ParseSizes(text)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(r.experiment.Sizes, func(other traffic.Sizes) bool { return slices.Equal(other, sizes) }) {
			r.experiment.Sizes = append(r.experiment.Sizes, sizes)
		}
	}
	return nil
}

func (r *throughputRequest) validate(command *cobra.Command) error {
	e := &r.experiment
	switch {
	case e.Trial < 10*time.Millisecond || e.Trial > time.Hour:
		return cli.BadInputf("--trial must be from 10ms to 1h")
	case command.Flags().Changed("final-trial") && (e.Final < e.Trial || e.Final > time.Hour):
		return cli.BadInputf("--final-trial must be from the %v of --trial to 1h", e.Trial)
	case r.precisionPercent < 0.01 || r.precisionPercent > 100:
		return cli.BadInputf("--precision must be from 0.01 to 100 percent")
	case e.MaxPPS < throughput.LeastPPS:
		return cli.BadInputf("--max-pps must be at least %d", throughput.LeastPPS)
	}
	if e.Precision, e.Progress = r.precisionPercent/100, command.ErrOrStderr(); e.Sizes == nil {
		e.Sizes = throughput.StandardSizes
	}
	return nil
}

func (r *throughputRequest) run(command *cobra.Command) (*throughput.Report, error) {
	s, err := r.newSender(command)
	if err != nil {
		return nil, err
	}
	if r.relays && (r.options.Lab == nil || !s.OverUDP) {
		return nil, cli.BadInputf("--relays run on this host, so they can be compared only with a lab on the embedded platform")
	}
	if len(r.pktgen.Command) > 0 && s.OverUDP {
		return nil, cli.BadInputf("Pktgen sends plain frames, which the embedded platform does not take: leave it out")
	}
	if err := prepareFolder(r.out); err != nil {
		return nil, err
	}
	if len(r.pktgen.Command) == 0 {
		return r.runBuiltIn(command, s)
	}
	if l := r.options.Lab; l != nil && l.Network != nil {
		r.pktgen.Within = l.Network.InTraffic
	}
	r.pktgen.Traffic.Flows = s.Flows
	r.experiment.Generator = r.pktgen
	return r.experiment.Run(command.Context())
}

func (r *throughputRequest) runBuiltIn(command *cobra.Command, s *sender.Sender) (*throughput.Report, error) {
	if err := s.Open(); err != nil {
		return nil, err
	}
	defer s.Close()
	if i := slices.IndexFunc(s.Flows, func(flow traffic.Flow) bool { return flow.Unseen }); i >= 0 {
		return nil, cli.BadInputf("flow %q leaves for an address where this command does not receive, so its loss cannot be counted. %s", s.Flows[i].Name, seeingAdvice)
	}
	r.experiment.Generator = throughput.BuiltIn{Name: "the built-in generator", Generate: s.Generate}
	if r.relays {
		chains, err := relay.Start(s.Flows)
		if err != nil {
			return nil, err
		}
		defer chains.Close()
		r.experiment.Relays = throughput.BuiltIn{Name: cli.Count(chains.Len(), "plain UDP relay"), Generate: chains.Generate}
	}
	return r.experiment.Run(command.Context())
}

func newRelayCommand() *cobra.Command {
	return &cobra.Command{
		Use:    relay.Command + " NEXT",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			next, err := netip.ParseAddrPort(args[0])
			if err != nil {
				return fmt.Errorf("the next relay's address: %w", err)
			}
			return relay.Run(next, command.InOrStdin())
		},
	}
}
