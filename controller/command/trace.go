package command

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

func newTraceCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "trace [FLOW]",
		Short: "Send one packet through a live chain, or say which flow takes a packet",
		Long: `With a flow, it sends one packet through the running VNFs, and shows each hop with
its time, or where the packet stopped and why. The packet is discarded at the exit.
With only --packet it sends nothing, and says which flow would take that packet.

The exit status is 1 if the packet does not come out, or no flow takes it.`,
		Example: `  controller trace web
  controller trace web --packet 'tcp 10.0.0.1:4000 > 10.1.0.1:443'
  controller trace --packet protocol=udp,destination=10.1.0.1,destination_port=53
  controller trace --drops`,
		Args: cobra.MaximumNArgs(1),
	}
	s, flags := newSession(command), command.Flags()
	var request service.TraceRequest
	flags.StringVar(&request.Packet, "packet", "", "the `packet`, as in the examples; its keys are vlan, protocol, source, destination, source_port, destination_port")
	flags.BoolVar(&request.Reply, "reply", false, "send one of a symmetric flow's replies")
	flags.StringVar(&request.Ingress, "ingress", "", "the `server` where it enters (default: the flow's first), or whose drops to show")
	flags.DurationVar(&request.Timeout, "timeout", 2*time.Second, "how long the packet may take to come out")
	drops := flags.Bool("drops", false, "show the headers of the latest packets that steering dropped, and why")
	for _, other := range []string{"packet", "reply", "timeout"} {
		command.MarkFlagsMutuallyExclusive("drops", other)
	}
	command.RunE = func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) == 1 && *drops:
			return cli.BadInputf("--drops takes no flow: 'controller trace FLOW' shows the packets that nearly matched one")
		case len(args) == 1:
			request.Flow = args[0]
			return traceFlow(s, request)
		case *drops:
			return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Drops, error) {
				return c.Drops(ctx, service.DropsRequest{Server: request.Ingress})
			}, render.Drops)
		case request.Packet == "":
			return cli.BadInputf("name a flow to trace, or give --packet or --drops")
		case request.Reply || request.Ingress != "" || flags.Changed("timeout"):
			return cli.BadInputf("--reply, --ingress and --timeout are for a packet that is sent: name its flow")
		}
		return classifyPacket(s, service.ClassifyRequest{Packet: request.Packet})
	}
	return command
}

func traceFlow(s *session, request service.TraceRequest) error {
	var trace *service.Trace
	err := ask(s, toRead, func(ctx context.Context, c service.Service) (_ *service.Trace, err error) {
		trace, err = c.Trace(ctx, request)
		return trace, err
	}, render.Trace)
	if err == nil && !trace.Delivered {
		return errors.New("the packet did not come out")
	}
	return err
}

func classifyPacket(s *session, request service.ClassifyRequest) error {
	var answer *service.Classification
	err := ask(s, toRead, func(ctx context.Context, c service.Service) (_ *service.Classification, err error) {
		answer, err = c.Classify(ctx, request)
		return answer, err
	}, render.Classification)
	if err == nil && len(answer.Takers) == 0 {
		return errors.New("no flow takes the packet")
	}
	return err
}
