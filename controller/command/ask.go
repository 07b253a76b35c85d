package command

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// The second argument of location.open.
const (
	toRead  = false
	toWrite = true
)

// session is the flags of a command that asks a controller and prints its answer.
type session struct {
	command *cobra.Command
	at      *location
	format  *cli.Format
	yes     bool
}

func newSession(command *cobra.Command) *session {
	return &session{command: command, at: locationFlags(command), format: cli.FormatFlag(command)}
}

// ask puts a request to the controller, and prints the answer as JSON or by show.
func ask[T any](s *session, write bool, request func(context.Context, service.Service) (*T, error), show func(io.Writer, *T) error) error {
	controller, closeIt, err := s.at.open(s.command, write)
	if err != nil {
		return err
	}
	defer closeIt()
	answer, err := request(service.WithCaller(s.command.Context(), localCaller()), controller)
	if err != nil {
		return err
	}
	switch answer := any(answer).(type) {
	case *service.Plan:
		defer s.remark(answer)
	case *service.FlowChange:
		defer s.remark(&service.Plan{Warnings: answer.Warnings})
	}
	if *s.format == cli.JSON {
		return cli.WriteJSON(s.command.OutOrStdout(), answer)
	}
	return show(s.command.OutOrStdout(), answer)
}

func (s *session) note(notes ...string) {
	for _, note := range notes {
		fmt.Fprintln(s.command.ErrOrStderr(), "note:", cli.Printable(note))
	}
}

func (s *session) remark(planned *service.Plan) {
	s.note(planned.Notes...)
	for _, warning := range planned.Warnings {
		fmt.Fprintln(s.command.ErrOrStderr(), "warning:", cli.Printable(warning))
	}
}

func (s *session) addYesFlag() {
	s.command.Flags().BoolVarP(&s.yes, "yes", "y", false, "do not ask for confirmation, which is asked only on a terminal")
}

// asks reports whether there is someone to confirm a change.
func (s *session) asks() bool {
	return !s.yes && cli.IsTerminal(s.command.InOrStdin()) && cli.IsTerminal(s.command.ErrOrStderr())
}

var errDeclined = errors.New("not confirmed, so nothing was changed")

func (s *session) confirm(question string) error {
	fmt.Fprintf(s.command.ErrOrStderr(), "%s [y/N] ", cli.Printable(question))
	answers := make(chan string, 1)
	go func() { // a read from a terminal cannot be cancelled, and ends with the process
		line, _ := bufio.NewReader(s.command.InOrStdin()).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-s.command.Context().Done():
		fmt.Fprintln(s.command.ErrOrStderr())
	}
	return errDeclined
}

// parseVNFID reads FLOW/POSITION or FLOW/POSITION.REPLICA. A flow's own name may hold slashes.
func parseVNFID(text string) (service.VNFID, error) {
	slash := strings.LastIndex(text, "/")
	positionText, replicaText, hasReplica := strings.Cut(text[slash+1:], ".")
	position, err := strconv.Atoi(positionText)
	replica := 0
	if err == nil && hasReplica {
		replica, err = strconv.Atoi(replicaText)
	}
	if slash < 0 || err != nil {
		return service.VNFID{}, cli.BadInputf("%q does not name a VNF: write FLOW/POSITION, such as web/0, or web/0.1 for its replica 1", text)
	}
	return service.VNFID{Flow: text[:slash], Position: position, Replica: replica}, nil
}
