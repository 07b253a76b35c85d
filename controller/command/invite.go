package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/invite"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/enrol"
	"mvdp/internal/mtls"
	"mvdp/internal/shell"
)

const (
	longestInvitation = 30 * day
	// doorOpensWithin is far more than the half second in which serve notices an invitation.
	doorOpensWithin = 30 * time.Second
)

func newInviteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "invite [NAME[=HOST]...]",
		Short: "Print the command with which each server joins",
		Long: `Print the command with which each server joins, and make the CA if there is none.
Its token works once, for that name, and expires. Inviting a name again replaces its token.

A server's certificate names HOST, or else the address from which it joins.

If 'controller serve' runs on this CA's folder, it takes the joins. Otherwise this command does,
and waits until every agent answers. Without names it waits for the invitations that are open.`,
		Example: `  controller invite s1 s2
  controller invite s1=s1.lab.example --host ctl.lab.example --expires 24h`,
		Args: cobra.ArbitraryArgs,
	}
	at, format := folderFlags(command), cli.FormatFlag(command)
	hosts := command.Flags().StringSlice("host", nil, "`name` or address at which servers reach this host (default each of its addresses)")
	listen := command.Flags().String("listen", ":"+enrol.DefaultPort, "`address` on which joins are taken while an invitation is open")
	lifetime := command.Flags().Duration("expires", time.Hour, "`time` for which the tokens work")
	command.RunE = func(command *cobra.Command, args []string) error {
		// Progress and the door's log come from several goroutines.
		progress := &lockedWriter{to: command.OutOrStdout()}
		if *format == cli.JSON {
			progress.to = command.ErrOrStderr()
		}
		in := inviter{at: at, book: invite.Book{Dir: at.PKIDir()}, progress: progress}
		if len(args) == 0 {
			return in.resume(command.Context())
		}
		guests, err := parseGuests(args)
		if err == nil && (*lifetime < time.Second || *lifetime > longestInvitation) {
			err = errors.New("--expires must be from 1s to 720h")
		}
		if err = errors.Join(err, mtls.CheckHosts(*hosts)); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		if err := in.prepare(command.Context(), *listen, *hosts); err != nil {
			return err
		}
		return in.invite(command.Context(), guests, time.Now().Add(*lifetime), func(offers []offer) error {
			return printOffers(command.OutOrStdout(), *format, offers)
		})
	}
	return command
}

func parseGuests(args []string) (guests []invite.Guest, err error) {
	for _, argument := range args {
		guest := invite.Guest{Name: argument}
		if name, host, found := strings.CutLast(argument, "="); found {
			guest = invite.Guest{Name: name, Host: strings.Trim(host, "[]")}
			err = errors.Join(err, mtls.CheckHosts([]string{guest.Host}))
		}
		switch fault := checkServerName(guest.Name); {
		case fault != nil:
			err = errors.Join(err, fmt.Errorf("%q cannot name a server: %w", guest.Name, fault))
		case strings.Contains(guest.Name, ","):
			err = errors.Join(err, fmt.Errorf("%q has a comma: put spaces between the servers", argument))
		case strings.Contains(guest.Host, "*"):
			err = errors.Join(err, fmt.Errorf("%q would cover other servers too: give this one's own name or address", guest.Host))
		case slices.ContainsFunc(guests, func(other invite.Guest) bool { return other.Name == guest.Name }):
			err = errors.Join(err, fmt.Errorf("the name %q is given twice", guest.Name))
		}
		guests = append(guests, guest)
	}
	return guests, err
}

// checkServerName keeps a name from joining that no deployment file could have.
func checkServerName(name string) error {
	return (&spec.Deployment{Servers: []spec.Server{{Name: name, Type: "any", Price: 1, Capacity: spec.Amounts{spec.Cores: 1}}}}).Validate()
}

type lockedWriter struct {
	mutex sync.Mutex
	to    io.Writer
}

func (w *lockedWriter) Write(text []byte) (int, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.to.Write(text)
}

// inviter is one run of the command.
type inviter struct {
	at       *location
	book     invite.Book
	progress io.Writer

	// prepare sets these. controller is the argument of 'agent join'.
	authority          *mtls.Authority
	listen, controller string
}

func (in *inviter) tell(sentence string) { fmt.Fprintln(in.progress, cli.Printable(sentence)) }

// prepare finds what would make a token useless, before there is one.
func (in *inviter) prepare(ctx context.Context, listen string, hosts []string) error {
	bound, err := net.ResolveTCPAddr("tcp", listen)
	if err != nil {
		return cli.BadInputf("--listen must be HOST:PORT, or :PORT for every address: %w", err)
	}
	if in.book.Knock(ctx, listen) != nil {
		trial, err := net.ListenTCP("tcp", bound)
		if err != nil {
			return fmt.Errorf("joins cannot be taken (%w): name another address with --listen", err)
		}
		bound.Port = trial.Addr().(*net.TCPAddr).Port
		trial.Close()
	}
	if len(hosts) == 0 {
		if hosts, err = invite.OwnHosts(bound.AddrPort().Addr().Unmap()); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
	}
	var addresses []string
	for _, host := range hosts {
		addresses = append(addresses, net.JoinHostPort(host, strconv.Itoa(bound.Port)))
	}
	in.listen, in.controller = bound.String(), strings.Join(addresses, ",")

	if in.authority, err = mtls.Open(in.book.Dir); errors.Is(err, fs.ErrNotExist) {
		if in.authority, err = mtls.Create(in.book.Dir, hosts...); errors.Is(err, fs.ErrExist) {
			return cli.BadInputf("%s is not a CA's folder: invite servers on the host that has the CA", in.book.Dir)
		} else if err == nil {
			in.tell(fmt.Sprintf("Made a CA in %s.", in.book.Dir))
			if _, err := os.Stat(rootStateDir); !errors.Is(err, fs.ErrNotExist) && in.at.usesOwnDefault() {
				in.tell("It is your own. If you meant root's, which the unit mvdp-controller uses, start again with sudo.")
			}
		}
	}
	if err != nil {
		return err
	}
	return in.authority.CheckKey()
}

// offer is an invitation as the operator gets it.
type offer struct {
	Name       string    `json:"name"`
	Controller string    `json:"controller"`
	Token      string    `json:"token"`
	Expires    time.Time `json:"expires"`
	Command    string    `json:"command"`
	// Replaces means that the name has a certificate, which this join revokes.
	Replaces bool `json:"replaces"`
}

func (in *inviter) invite(ctx context.Context, guests []invite.Guest, expires time.Time, show func([]offer) error) error {
	tokens, err := in.book.Invite(guests, in.listen, expires)
	if errors.As(err, new(*enrol.Refusal)) {
		return cli.WithStatus(cli.ExitBadInput, err)
	} else if err != nil {
		return err
	}
	offers, invitations := make([]offer, len(guests)), make([]invite.Invitation, len(guests))
	for i, guest := range guests {
		old, absent := in.authority.Find(mtls.Identity{Role: mtls.Agent, Name: guest.Name})
		offers[i] = offer{
			Name: guest.Name, Controller: in.controller, Token: tokens[i].Text(), Expires: expires.Truncate(time.Second), Replaces: absent == nil && !old.IsRevoked(),
			Command: shell.Line("sudo", "agent", "join", in.controller, "--name", guest.Name, "--token", tokens[i].Text()),
		}
		invitations[i] = invite.Invitation{Guest: guest, SecretHash: enrol.Hash(tokens[i].Secret)}
	}
	served := in.book.Served()
	if !served {
		defer in.openDoor(ctx)()
	}
	if err := in.awaitDoor(ctx, expires); err != nil {
		return err
	}
	if err := show(offers); err != nil {
		return err
	}
	if served {
		in.tell("'controller serve' takes the joins. To wait for them, run 'controller invite' without names.")
		return nil
	}
	return in.wait(ctx, invitations)
}

// openDoor takes joins in this process, and shows only those that fail.
func (in *inviter) openDoor(ctx context.Context) (closeIt func()) {
	ctx, cancel := context.WithCancel(ctx)
	log := slog.New(slog.NewTextHandler(in.progress, &slog.HandlerOptions{Level: slog.LevelWarn}))
	var running sync.WaitGroup
	running.Go(func() { invite.Door{Book: in.book, Log: log}.Run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// awaitDoor holds the commands back until they would work.
func (in *inviter) awaitDoor(ctx context.Context, expires time.Time) error {
	for deadline := time.Now().Add(doorOpensWithin); ; time.Sleep(invite.LookEvery / 10) {
		err := in.book.Knock(ctx, in.listen)
		if err == nil || time.Now().After(expires) {
			return nil
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return fmt.Errorf("nothing takes joins on %s (%w): if 'controller serve' runs, its log says why", in.listen, err)
		}
	}
}

func (in *inviter) resume(ctx context.Context) error {
	all, err := in.book.All()
	if err != nil {
		return err
	}
	if all = slices.DeleteFunc(all, func(one invite.Invitation) bool { return !one.Open(time.Now()) }); len(all) == 0 {
		return cli.BadInputf("no invitation is open: name the servers, as in 'controller invite s1 s2'")
	}
	if !in.book.Served() {
		defer in.openDoor(ctx)()
	}
	return in.wait(ctx, all)
}

func (in *inviter) wait(ctx context.Context, invitations []invite.Invitation) error {
	config, err := in.at.AgentTLS()
	if err != nil {
		return err
	}
	in.tell("Waiting for the servers. Leave this running until they have joined.")
	switch err := in.book.Await(ctx, invitations, config, in.tell); {
	case err != nil && ctx.Err() != nil:
		return fmt.Errorf("stopped waiting. The tokens still work once 'controller invite' without names, or 'serve', takes the joins:\n%w", err)
	case err != nil:
		return fmt.Errorf("not every server has joined:\n%w", err)
	}
	in.tell("Next: " + sudo() + "controller init")
	return nil
}

func printOffers(out io.Writer, format cli.Format, offers []offer) error {
	if format == cli.JSON {
		return cli.WriteJSON(out, map[string][]offer{"invitations": offers})
	}
	var text strings.Builder
	fmt.Fprintf(&text, "Run each command on its server. It works once, until %s.\n\n", offers[0].Expires.Format("2006-01-02 15:04 MST"))
	for _, one := range offers {
		note := ""
		if one.Replaces {
			note = ", where it replaces and revokes the certificate that this name has"
		}
		fmt.Fprintf(&text, "On %s%s:\n  %s\n\n", one.Name, note, one.Command)
	}
	_, err := io.WriteString(out, text.String())
	return err
}
