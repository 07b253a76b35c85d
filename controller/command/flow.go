package command

import (
	"context"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
	"mvdp/internal/cli"
)

func newFlowCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "flow",
		Short: "Add or remove one flow, without moving any other",
		Example: `  controller flow add web --chain monitor,forward
  controller flow remove web`,
	}
	command.AddCommand(newFlowAddCommand(), newFlowRemoveCommand())
	return command
}

func newFlowAddCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "add NAME --chain A,B",
		Short: "Place one chain online, whole or not at all",
		Long: `Add places a chain of the deployed functions in the room that is left, and returns when it
forwards. The flags are a flow's keys in the deployment file. Later applies keep the flow,
unless they are given --prune.`,
		Example: `  controller flow add web --chain monitor,forward
  controller flow add dns --chain monitor,forward --rate 200Mbps --spread \
      --match protocol=udp,destination_port=53 --ingress s1 --egress s2`,
		Args: cobra.ExactArgs(1),
	}
	s, flags := newSession(command), command.Flags()
	entry := flowFlags(flags)
	request := service.AddFlowRequest{Algorithm: placement.Priced}
	flags.BoolVar(&request.NoWait, "no-wait", false, "return once it is stored and sent, before it forwards")
	cli.ChoiceFlag(command, &request.Algorithm, "algorithm", "", "how to place it", placement.Priced, placement.Online, placement.Greedy)
	_ = command.MarkFlagRequired("chain") // fails only for a flag that is missing

	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		request.Name = args[0]
		if request.Flow, err = entry.encode(request.Name); err != nil {
			return err
		}
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.FlowChange, error) {
			return c.AddFlow(ctx, request)
		}, render.FlowAdded)
	}
	return command
}

func newFlowRemoveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Stop one chain, and free what it holds",
		Long:    `Remove stops a flow's VNFs. A flow that is in the deployment file returns with the next apply.`,
		Example: `  controller flow remove web`,
		Args:    cobra.ExactArgs(1),
	}
	s := newSession(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		return ask(s, toWrite, func(ctx context.Context, c service.Service) (*service.FlowChange, error) {
			return c.RemoveFlow(ctx, service.RemoveFlowRequest{Name: args[0]})
		}, render.FlowRemoved)
	}
	return command
}
