package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/suggest"
)

func newEventsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "events",
		Short: "Show what the controller did, and why",
		Example: `  controller events
  controller events --flow web    # why did its VNFs move?
  controller events --server-name s3 --limit 0 -o json`,
	}
	s := newSession(command)
	var request service.EventsRequest
	flags := command.Flags()
	flags.StringVar(&request.Flow, "flow", "", "only the events of the flow with this `name`")
	flags.StringVar(&request.Server, "server-name", "", "only the events of the server with this `name`, moves from it included")
	flags.Uint64Var(&request.After, "after", 0, "only the events after the one with this `ID`")
	flags.IntVarP(&request.Limit, "limit", "n", 50, "only the newest `number` of them; 0 is all")
	command.RunE = func(*cobra.Command, []string) error {
		s.at.noteIfEmpty(command)
		return ask(s, toRead, func(ctx context.Context, controller service.Service) (*service.Events, error) {
			log, err := controller.Events(ctx, request)
			if err == nil && len(log.Events) == 0 && request.After == 0 {
				err = checkFilters(ctx, controller, request)
			}
			return log, err
		}, printEvents)
	}
	return command
}

// checkFilters tells a mistyped name from one to which nothing has happened.
func checkFilters(ctx context.Context, controller service.Service, request service.EventsRequest) error {
	if request.Flow == "" && request.Server == "" {
		return nil
	}
	status, err := controller.Status(ctx)
	if err != nil {
		return err
	}
	var flows, servers []string
	for _, flow := range status.Flows {
		flows = append(flows, flow.Name)
	}
	for _, server := range status.Servers {
		servers = append(servers, server.Name)
	}
	check := func(kind, name string, deployed []string) error {
		if name == "" || slices.Contains(deployed, name) {
			return nil
		}
		return cli.BadInputf("no event matches, and there is no %s %q%s", kind, name, suggest.Hint(name, deployed))
	}
	return errors.Join(check("flow", request.Flow, flows), check("server", request.Server, servers))
}

func printEvents(out io.Writer, log *service.Events) error {
	if len(log.Events) == 0 {
		_, err := fmt.Fprintln(out, "No events.")
		return err
	}
	table := cli.NewTable(">ID", "TIME", "EVENT", "FLOW", ">POSITION", "SERVER", "WHY")
	for _, event := range log.Events {
		position, server := "", event.Server
		if event.Position != nil {
			position = fmt.Sprint(*event.Position)
		}
		if event.Replica != nil {
			position += fmt.Sprint(".", *event.Replica)
		}
		if event.From != "" {
			server = event.From + " -> " + event.Server
		}
		table.Row(event.ID, event.Time.Local().Format(time.DateTime), event.Kind, event.Flow, position, server, event.Message)
	}
	return table.Write(out)
}
