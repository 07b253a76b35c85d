package command

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/traffic"
)

// trafficRequest is the command's flags.
type trafficRequest struct {
	*senderRequest
	load traffic.Load
	pcap string
}

func newTrafficCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "traffic [--dir DIR]",
		Short: "Send packets through what is deployed, and count and time them",
		Long: `Traffic sends every deployed flow, of a lab or of real servers, and counts and times
the packets that come out having passed every VNF of their own chain, in order. Other
commands work meanwhile, and a flow whose ingress moves is sent to the new one.
Lost packets are a result, not a failure. Ctrl-C ends it early, with the counts so far.

With --pcap it sends a file's frames instead, each to the flow that takes it: once and
with their own spacing, or over and over for a --duration, and evenly at a --pps.`,
		Example: `  testbed traffic --dir lab --duration 3s
  testbed traffic --dir lab --rate 60 --size imix -o json
  testbed traffic --dir lab --pcap office.pcap
  sudo testbed traffic --listen 192.0.2.10:4790    # real embedded agents
  sudo testbed traffic --interface eth1 --flow web  # real OpenNetVM`,
	}
	r := trafficRequest{senderRequest: senderFlags(command)}
	flags := command.Flags()
	flags.DurationVar(&r.load.Duration, "duration", 3*time.Second, "how long to send for")
	numberFlag(command, &r.load.Percent, "rate", 100, "%", "`percent` of the full rate, or of a pcap's own speed")
	fullRateFlag(command, &r.load.FullRate)
	flags.Func("size", "the frames' size in `bytes`, with the check sequence, or imix (default 64)", func(text string) (err error) {
		r.load.Sizes, err = traffic.ParseSizes(text)
		return err
	})
	flags.StringVar(&r.pcap, "pcap", "", "replay this `file`, or - for standard input")
	command.MarkFlagsMutuallyExclusive("size", "pcap")
	format := cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		result, err := r.send(command)
		if err != nil {
			return err
		}
		if *format == cli.JSON {
			return cli.WriteJSON(command.OutOrStdout(), result)
		}
		return printTraffic(command.OutOrStdout(), result)
	}
	return command
}

func (r *trafficRequest) send(command *cobra.Command) (result traffic.Result, err error) {
	if r.load.Duration <= 0 {
		return result, cli.BadInputf("--duration must be above 0")
	}
	var recording *traffic.Recording
	if command.Flags().Changed("pcap") {
		if recording, err = r.readPcap(command); err != nil {
			return result, cli.BadInputf("--pcap %s: %w", r.pcap, err)
		}
	}
	s, err := r.newSender(command)
	if err == nil {
		err = s.Open()
	}
	if err != nil {
		return result, err
	}
	defer s.Close()
	if recording == nil {
		return s.Generate(command.Context(), r.load)
	}
	if !command.Flags().Changed("duration") {
		r.load.Duration = 0
	}
	if !command.Flags().Changed("pps") {
		r.load.FullRate = 0
	}
	return s.Replay(command.Context(), recording, r.load)
}

func (r *trafficRequest) readPcap(command *cobra.Command) (*traffic.Recording, error) {
	in := command.InOrStdin()
	if r.pcap != "-" {
		file, err := os.Open(r.pcap)
		if err != nil {
			return nil, errors.Unwrap(err) // the caller names the file
		}
		defer file.Close()
		in = file
	}
	recording, err := traffic.ReadRecording(in)
	if err == nil && recording.Padded > 0 {
		fmt.Fprintf(command.ErrOrStderr(), "%d frames were captured only in part, and are filled up with zeros.\n", recording.Padded)
	}
	return recording, err
}

func printTraffic(out io.Writer, result traffic.Result) error {
	table := cli.NewTable("FLOW", ">SENT", ">DELIVERED", ">LOST", ">MISROUTED", ">DUPLICATED", ">P50 µs", ">P99 µs")
	for _, flow := range result.Flows {
		name := flow.Name
		if flow.Reply {
			name += " (replies)"
		}
		cells := []any{name, flow.Sent}
		if !flow.Unseen {
			cells = append(cells, flow.Delivered, flow.Sent-flow.Delivered-flow.Misrouted, flow.Misrouted, flow.Duplicated)
		}
		if flow.Latency != nil {
			cells = append(cells, fmt.Sprintf("%.0f", flow.Latency.P50), fmt.Sprintf("%.0f", flow.Latency.P99))
		}
		table.Row(cells...)
	}
	tableErr := table.Write(out)
	_, err := fmt.Fprintf(out, "\nSent %d packets of %.0f bytes in %.2f s, %.0f a second. Delivered %d.\n%s\n",
		result.Sent, result.FrameSize, result.Seconds, result.PPS, result.Delivered, strings.Join(trafficRemarks(result), "\n"))
	return errors.Join(tableErr, err)
}

func trafficRemarks(result traffic.Result) (remarks []string) {
	add := func(applies bool, format string, values ...any) {
		if applies {
			remarks = append(remarks, fmt.Sprintf(format, values...))
		}
	}
	var unseen int
	for _, flow := range result.Flows {
		if flow.Unseen {
			unseen++
		}
	}
	add(result.Delivered > 0 && result.HopsChecked, "Those passed every VNF of their own chain, in order.")
	add(result.Delivered > 0 && !result.HopsChecked, "They came without a trail, as on OpenNetVM, so the hops were not checked.")
	add(result.Delivered == 0 && unseen < len(result.Flows), "'controller trace FLOW' shows where packets stop, and 'controller top' what steering dropped.")
	if l := result.Latency; l != nil {
		add(true, "Latency in µs: least %.0f, median %.0f, 90%% %.0f, 99%% %.0f, most %.0f.", l.Min, l.P50, l.P90, l.P99, l.Max)
	}
	add(unseen > 0, "Flows marked - leave for an address where this command does not receive. %s", seeingAdvice)
	add(result.Skipped > 0, "%d of the pcap's frames belong to none of the flows, and were not sent.", result.Skipped)
	add(result.Refused > 0, "This host's kernel refused to send %d of the lost packets.", result.Refused)
	add(result.Overflows > 0, "At least %d of the lost packets came back faster than this host could read them.", result.Overflows)
	return remarks
}

const seeingAdvice = "Give a flow an egress address that is free on this host, or name the agents' embedded.default_exit with --listen."
