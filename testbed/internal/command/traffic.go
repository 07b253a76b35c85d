package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/traffic"
)

func newTrafficCommand() *cobra.Command {
	var dir, file string
	var load traffic.Load
	command := &cobra.Command{
		Use:   "traffic --dir DIR",
		Short: "Send a lab's flows through what is deployed",
		Long: `Traffic sends the flows of DIR/deployment.yaml as 64-byte frames, and counts those
that come out having passed every VNF of their own chain, in order. Other commands
work meanwhile, and a flow whose ingress moves is sent to the new one.
Lost packets are a result, not a failure. Ctrl-C ends it early, with the counts so far.`,
		Example: `  testbed traffic --dir lab --duration 3s
  testbed traffic --dir lab --rate 60 -o json`,
	}
	dirFlag(command, &dir)
	flags := command.Flags()
	flags.StringVarP(&file, "file", "f", "", "send the flows of this deployment `file` instead")
	flags.DurationVar(&load.Duration, "duration", 3*time.Second, "how long to send for")
	numberFlag(command, &load.Percent, "rate", 100, "%", "`percent` of the full rate")
	fullRateFlag(command, &load.FullRate)
	format := cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if load.Duration <= 0 {
			return cli.BadInputf("--duration must be above 0")
		}
		l, err := lab.Open(dir)
		if err != nil {
			return err
		}
		deployment, err := loadDeployment(command, cmp.Or(file, l.DeploymentFile()))
		if err != nil {
			return err
		}
		result, err := l.Send(command.Context(), deployment, load)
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

func printTraffic(out io.Writer, result traffic.Result) error {
	table := cli.NewTable("FLOW", ">SENT", ">DELIVERED", ">LOST", ">MISROUTED", ">DUPLICATED")
	for _, flow := range result.Flows {
		table.Row(flow.Name, flow.Sent, flow.Delivered, flow.Sent-flow.Delivered-flow.Misrouted, flow.Misrouted, flow.Duplicated)
	}
	remark := "Those passed every VNF of their own chain, in order."
	if result.Delivered == 0 {
		remark = "Is the file applied? 'controller top' shows what steering dropped, and why."
	} else if !result.HopsChecked {
		remark = "This platform's NFs leave no trail, so the hops were not checked."
	}
	tableErr := table.Write(out)
	_, err := fmt.Fprintf(out, "\nSent %d packets in %.2f s, %.0f a second. Delivered %d.\n%s\n",
		result.Sent, result.Seconds, result.PPS, result.Delivered, remark)
	return errors.Join(tableErr, err)
}
