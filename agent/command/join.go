package command

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"mvdp/agent/api"
	"mvdp/agent/internal/app"
	"mvdp/agent/internal/join"
	"mvdp/agent/internal/settings"
	"mvdp/internal/cli"
	"mvdp/internal/enrol"
	"mvdp/internal/shell"
)

func newJoinCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "join CONTROLLER --name NAME --token TOKEN",
		Short: "Join a controller, with the command that 'controller invite' printed",
		Long: `Join a controller, with the command that 'controller invite' printed.

It checks the controller by the fingerprint in the token, makes this server's key, and gets
its certificate. It then adds to the settings file, looks for OpenNetVM, runs the checks,
and starts the unit mvdp-agent. If a step fails, mend the cause and run the same command again.

Settings that are given as flags are written to the file too.`,
		Example: `  sudo agent join 192.0.2.1:7402 --name s1 --token mvdp1.…
  sudo agent join 192.0.2.1:7402 --name s1 --token - --set onvm.ports=0000:04:00.0 <token.txt

  # without root, and without the unit
  agent join 192.0.2.1:7402 --name s1 --token mvdp1.… --state ./s1`,
		Args: cobra.ExactArgs(1),
	}
	name := command.Flags().String("name", "", "the `name` under which this server was invited")
	token := command.Flags().String("token", "", "the invitation's `token`, or - to read it from standard input")
	noStart := command.Flags().Bool("no-start", false, "do everything but start the unit")
	// These fail only for a flag that is missing.
	_ = command.MarkFlagRequired("name")
	_ = command.MarkFlagRequired("token")
	settings.AddDraftFlags(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		invitation, err := readInvitation(args[0], *name, *token, command.InOrStdin())
		if err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		draft, err := settings.LoadDraft(command, join.TLSFolder)
		if err != nil {
			return err
		}
		unlock, err := claimHost(draft)
		if err != nil {
			return err
		}
		defer unlock()
		if err := enrolAndWrite(command, invitation, draft); err != nil {
			return err
		}
		return checkAndStart(command, draft.File, !*noStart)
	}
	return command
}

func readInvitation(controllers, name, token string, stdin io.Reader) (invitation join.Invitation, err error) {
	if token == "-" {
		text, err := io.ReadAll(io.LimitReader(stdin, 1<<10))
		if err != nil {
			return invitation, err
		}
		token = string(text)
	}
	for address := range strings.SplitSeq(controllers, ",") {
		if _, _, err := net.SplitHostPort(address); err != nil {
			address = net.JoinHostPort(strings.Trim(address, "[]"), enrol.DefaultPort)
		}
		if host, _, _ := net.SplitHostPort(address); host == "" || strings.Contains(address, "/") {
			return invitation, errors.New("give the controller as HOST or HOST:PORT, as 'controller invite' printed it")
		}
		invitation.Controllers = append(invitation.Controllers, address)
	}
	invitation.Name = name
	invitation.Token, err = enrol.ParseToken(token)
	return invitation, err
}

// claimHost finds, before the token is spent, what would keep the join from being written down.
func claimHost(draft settings.Draft) (unlock func(), err error) {
	if draft.File == settings.SystemFile && os.Geteuid() != 0 {
		return nil, cli.BadInputf("joining writes %s and starts the unit %s, so run it with sudo. The token has not been used.\n"+
			"For an agent of your own, without root, add --state FOLDER", draft.File, join.Unit)
	}
	folder, lock := filepath.Dir(draft.File), flock.New(filepath.Join(draft.State, "join.lock"))
	if err := errors.Join(os.MkdirAll(draft.State, 0o700), os.MkdirAll(folder, 0o755)); err != nil {
		return nil, err
	}
	if err := unix.Access(folder, unix.W_OK); err != nil {
		return nil, fmt.Errorf("the settings cannot be written to %s: %w", folder, err)
	}
	if err := app.CheckFolder(draft.State); err != nil {
		return nil, err
	}
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, fmt.Errorf("another 'agent join' is using %s", draft.State)
	}
	return func() { _ = lock.Close() }, nil
}

func say(command *cobra.Command, format string, args ...any) {
	fmt.Fprintln(command.OutOrStdout(), cli.Printable(fmt.Sprintf(format, args...)))
}

func enrolAndWrite(command *cobra.Command, invitation join.Invitation, draft settings.Draft) error {
	listen, err := join.WishedListen(draft)
	if err != nil {
		return cli.WithStatus(cli.ExitBadInput, err)
	}
	joined, err := invitation.Enrol(command.Context(), draft.State, listen)
	if err != nil {
		return err
	}
	say(command, "This server has its certificate as %s, at %s.", joined.Name, joined.Address)

	_, neverRun := os.Stat(filepath.Join(draft.State, api.EndpointFile))
	if found := join.ChoosePlatform(&draft, join.Places(), neverRun == nil); found != "" {
		say(command, "%s", found)
	}
	join.ChooseAddresses(command.Context(), draft, joined, listen)
	backup, err := settings.Edit(draft.File, draft.Changes)
	switch {
	case err != nil:
		return err
	case backup == "":
		say(command, "Its settings are in %s.", draft.File)
	default:
		say(command, "Its settings are in %s, and the earlier ones in %s.", draft.File, filepath.Base(backup))
	}
	return nil
}

func checkAndStart(command *cobra.Command, file string, start bool) error {
	_ = command.Flags().Set("config", file) // this fails only for a flag that is missing
	s, err := settings.Load(command)
	if err != nil {
		return err
	}
	found, err := app.Check(command.Context(), s)
	if err != nil {
		return err
	}
	if err := printProblems(command.OutOrStdout(), found, s.Platform); err != nil {
		return err
	}
	switch {
	case blocked(found.Problems):
		return errors.New("the agent was not started: mend the errors, and run this command again, which needs no new token")
	case !join.HasUnit(command.Context(), file):
		say(command, "No unit of systemd reads these settings, so start the agent yourself: %s", shell.Line("agent", "run", "--config", file))
	case !start:
		say(command, "Start the agent with: systemctl enable --now %s", join.Unit)
	default:
		if err := join.StartUnit(command.Context()); err != nil {
			return err
		}
		say(command, "Started %s, which also starts at boot.", join.Unit)
	}
	return nil
}
