package command

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/configs"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/suggest"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/pktgen"
	"mvdp/testbed/internal/table2"
)

func newPktgenCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "pktgen",
		Short: "Write a deployment's flows for Pktgen-DPDK, and read its counters",
		Long: `These commands are for running Pktgen by hand. 'testbed table2 -f FILE -- pktgen ...'
does all of it by itself.`,
		Example: `  testbed pktgen script -f testbed.yaml --deployed > table2.lua
  testbed pktgen pcap -f testbed.yaml --deployed > flows.pcap
  testbed pktgen read pktgen.log`,
	}
	command.AddCommand(newPktgenScriptCommand(), newPktgenPcapCommand(), newPktgenReadCommand())
	return command
}

func newPktgenScriptCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "script",
		Short: "Print a Lua script that sends the flows at each rate",
		Example: `  testbed pktgen script -f testbed.yaml --deployed > table2.lua
  testbed pktgen script -f edge.yaml --mac s1=02:00:00:00:00:01 --rates 10,50 > edge.lua`,
	}
	request := pktgenFlags(command)
	script, flags := &request.script, command.Flags()
	flags.IntSliceVar(&script.Rates, "rates", table2.Rates, "`percentages` of the full rate to send at")
	numberFlag(command, &script.FullRate, "pps", 0, "pps", "the full rate, in `packets` a second over all flows (default all that the link carries)")
	flags.DurationVar(&script.Duration, "duration", 10*time.Second, "how long to send for at each rate")
	flags.IntVar(&script.Port, "port", 0, "the `port` that Pktgen sends on")
	flags.IntVar(&script.ReceivePort, "receive-port", 0, "the `port` that Pktgen receives on (default the same)")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if !flags.Changed("receive-port") {
			script.ReceivePort = script.Port
		}
		return request.print(command, func(out io.Writer) error {
			needsPcap, err := script.Write(out)
			if needsPcap {
				fmt.Fprintf(command.ErrOrStderr(), "These flows do not fit Pktgen's sequence. Write them with 'testbed pktgen pcap', and give Pktgen -s %d:FILE.\n", script.Port)
			}
			return err
		})
	}
	return command
}

func newPktgenPcapCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "pcap",
		Short:   "Print the flows as a pcap, to be sent in a loop",
		Example: `  testbed pktgen pcap -f testbed.yaml --deployed > flows.pcap`,
	}
	request := pktgenFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if cli.IsTerminal(command.OutOrStdout()) {
			return cli.BadInputf("a pcap is not text: redirect it to a file")
		}
		return request.print(command, func(out io.Writer) error { return request.script.WritePcap(out) })
	}
	return command
}

func newPktgenReadCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "read LOG",
		Short:   "Show the counters in Pktgen's output",
		Example: `  testbed pktgen read pktgen.log -o json`,
		Args:    cobra.ExactArgs(1),
	}
	format := cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		log := command.InOrStdin()
		if args[0] != "-" {
			file, err := os.Open(args[0])
			if err != nil {
				return cli.WithStatus(cli.ExitBadInput, err)
			}
			defer file.Close()
			log = file
		}
		counters, err := pktgen.ParseCounters(log)
		if err != nil {
			return err
		}
		if *format == cli.JSON {
			return cli.WriteJSON(command.OutOrStdout(), map[string]any{"rates": counters})
		}
		table := cli.NewTable(">RATE", ">SENT", ">RECEIVED", ">PACKETS/S")
		for _, c := range counters {
			table.Row(fmt.Sprintf("%d%%", c.RatePercent), c.Sent, c.Received, fmt.Sprintf("%.0f", c.PPS()))
			if c.Slow() {
				fmt.Fprintf(command.ErrOrStderr(), "At %d%% Pktgen fell short of %.0f packets a second.\n", c.RatePercent, c.AskedPPS)
			}
		}
		return table.Write(command.OutOrStdout())
	}
	return command
}

// pktgenRequest is the flags that say which packets to make.
type pktgenRequest struct {
	script       pktgen.Script
	file, source string
	macs         []string
	deployed     bool
	controller   deploy.Controller
}

func pktgenFlags(command *cobra.Command) *pktgenRequest {
	var r pktgenRequest
	flags := command.Flags()
	flags.StringVarP(&r.file, "file", "f", "", "the deployment `file` (default the paper's testbed)")
	flags.StringArrayVar(&r.macs, "mac", nil, "a server's data address, as `SERVER=MAC`")
	flags.BoolVar(&r.deployed, "deployed", false, "take the data addresses, and the ingress that the file leaves open, from what is deployed")
	flags.StringVar(&r.controller.State, "state", "", "the controller's state `folder`, if not its default; implies --deployed")
	flags.StringVar(&r.controller.PKI, "pki", "", "the `folder` of the TLS credentials, if not STATE/pki; implies --deployed")
	sizeFlag(command, &r.script.Sizes)
	flags.StringVar(&r.source, "source-mac", pktgen.DefaultSource.String(), "the sender's `MAC`, to which packets return")
	return &r
}

// print completes the script, and prints what write makes only if all of it could be made.
func (r *pktgenRequest) print(command *cobra.Command, write func(io.Writer) error) (err error) {
	if r.script.Source, err = pktgen.ParseMAC(r.source); err != nil {
		return cli.BadInputf("--source-mac: %w", err)
	}
	deployment, err := spec.Parse("the built-in testbed.yaml", configs.Testbed)
	if r.file != "" {
		deployment, err = loadDeployment(command, r.file)
	}
	if err != nil {
		return err
	}
	status, err := r.addresses(command, deployment)
	if err != nil {
		return err
	}
	if r.script.Flows, err = status.TrafficFor(deployment); err != nil {
		return cli.BadInputf("%w; see --deployed and --mac", err)
	}
	var made bytes.Buffer
	if err := write(&made); err != nil {
		return cli.WithStatus(cli.ExitBadInput, err)
	}
	_, err = made.WriteTo(command.OutOrStdout())
	return err
}

// addresses lists the servers' data addresses. A later one overrides an earlier.
func (r *pktgenRequest) addresses(command *cobra.Command, deployment *spec.Deployment) (status deploy.Status, err error) {
	names := make([]string, len(deployment.Servers))
	for i, server := range deployment.Servers {
		names[i] = server.Name
	}
	if r.deployed || r.controller != (deploy.Controller{}) {
		if status, err = r.controller.Status(command.Context()); err != nil {
			return status, err
		}
	} else if len(r.macs) == 0 && slices.ContainsFunc(deployment.Flows, func(flow spec.Flow) bool { return !deploy.EntersByItself(deployment, &flow) }) {
		fmt.Fprintln(command.ErrOrStderr(), "Assuming that the servers' onvm.mac settings count up from 02:00:00:00:00:01. Otherwise give --deployed or --mac.")
		for i, name := range names {
			mac := net.HardwareAddr{2, 0, 0, byte((i + 1) >> 16), byte((i + 1) >> 8), byte(i + 1)}
			status.Servers = append(status.Servers, deploy.Server{Name: name, DataAddress: mac.String()})
		}
	}
	for _, pair := range r.macs {
		// A name may hold "=", and a MAC cannot.
		split := strings.LastIndex(pair, "=")
		name, mac := pair[:max(split, 0)], pair[split+1:]
		if !slices.Contains(names, name) {
			return status, cli.BadInputf("--mac %q is not SERVER=MAC with a server of the file%s", pair, suggest.Hint(name, names))
		}
		if _, err := pktgen.ParseMAC(mac); err != nil {
			return status, cli.BadInputf("--mac: %w", err)
		}
		status.Servers = append(status.Servers, deploy.Server{Name: name, DataAddress: mac})
	}
	return status, nil
}
