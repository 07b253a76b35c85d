package command

import (
	"context"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
)

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status",
		Short: "Show what runs, and why anything does not",
		Long: `Status asks every agent, and shows the servers, the flows and the VNFs. A server or a VNF
in trouble is part of the answer, so the exit status is still 0.`,
		Example: `  controller status
  controller status -o json | jq '.vnfs[] | select(.state != "running")'`,
	}
	s := newSession(command)
	command.RunE = func(*cobra.Command, []string) error {
		s.at.noteIfEmpty(command)
		return ask(s, toRead, func(ctx context.Context, c service.Service) (*service.Status, error) { return c.Status(ctx) }, render.Status)
	}
	return command
}
