package command

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/invite"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/upkeep"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

func newPKIRevokeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "revoke ROLE NAME",
		Short: "Revoke a certificate, and tell the agents and the other controllers",
		Long: `Revoke a holder's key, and so every certificate that was issued for it. This cannot be undone,
but the name can be issued or invited again. An agent's open invitation is withdrawn too.

The exit status is 1 while an agent that would accept the certificate has not been told.
Run the command again when that agent is back, or leave it to 'controller serve'.`,
		Example: "  controller pki revoke operator night-shift\n  controller pki revoke agent s1",
		Args:    cobra.ExactArgs(2),
	}
	at, format := stateFlags(command), cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		role, err := parseRole(args[0])
		if err != nil {
			return err
		}
		authority, err := at.authority()
		if err != nil {
			return err
		}
		identity := mtls.Identity{Role: role, Name: args[1]}
		if role == mtls.Agent {
			withdrawn, err := invite.Book{Dir: authority.Dir()}.Withdraw(identity.Name)
			if err != nil {
				return err
			}
			if _, err := authority.Find(identity); withdrawn && errors.Is(err, fs.ErrNotExist) {
				return printCertificates(command.OutOrStdout(), *format, authority, nil, "That server had not joined. Its token no longer works.")
			}
		}
		if _, err := chooseCertificates(authority, args); err != nil {
			return err
		}
		shown, err := revoke(authority, identity)
		if err != nil {
			return err
		}
		visits, unshared := at.distribute(command.Context(), authority, role != mtls.Agent)
		advice, missed := describeRevocation(role, visits)
		if err := printCertificates(command.OutOrStdout(), *format, authority, shown, advice); err != nil {
			return err
		}
		if err := errors.Join(unshared, missed); err != nil {
			return fmt.Errorf("the certificate is revoked, but these may still accept it. 'controller serve' keeps trying; without it, run this again:\n%w", err)
		}
		return nil
	}
	return command
}

// revoke gives this folder's own controller a new key at once, since without one nobody could be told.
func revoke(authority *mtls.Authority, identity mtls.Identity) ([]mtls.Issued, error) {
	revoked, err := authority.Revoke(identity)
	if err != nil || identity != mtls.FirstController {
		return []mtls.Issued{revoked}, err
	}
	next, err := authority.Issue(mtls.Request{Identity: identity, Hosts: revoked.Hosts, Lifetime: revoked.Lifetime()})
	revoked.Dir = ""
	return []mtls.Issued{revoked, next}, err
}

func describeRevocation(role mtls.Role, visits []upkeep.Visit) (advice string, missed error) {
	if role == mtls.Agent {
		return "Controllers refuse that agent from now on. Its NFs run until 'agent stop' on its server.", nil
	}
	told := 0
	for _, visit := range visits {
		if missed = errors.Join(missed, visit.Err); visit.Err == nil {
			told++
		}
	}
	return fmt.Sprintf("Controllers refuse it from now on. Agents that have been told: %d of %d.", told, len(visits)), missed
}

// distribute brings what the CA's folder holds to the controllers on etcd, and if asked to every agent that has joined or is deployed.
func (at *location) distribute(ctx context.Context, authority *mtls.Authority, toAgents bool) (visits []upkeep.Visit, err error) {
	courier := upkeep.Courier{Files: mtls.ControllerFiles(authority.Dir()), Revoked: authority.Revocations()}
	if courier.Issued, err = authority.List(); err != nil {
		return nil, err
	}
	state, err := at.OpenReader(ctx)
	if err != nil {
		state = nil
	} else {
		defer state.Close()
	}
	if client, shared := state.(*etcd.Client); shared {
		_, err = courier.Exchange(ctx, client)
	}
	if !toAgents {
		return nil, err
	}
	addresses, unreadable := courier.Addresses(ctx, state)
	return courier.Deliver(ctx, addresses), errors.Join(err, unreadable)
}

// describeRenewal says who still needs a copy.
func (at *location) describeRenewal(ctx context.Context, authority *mtls.Authority, renewed []mtls.Issued) string {
	anyAgent := false
	for _, one := range renewed {
		anyAgent = anyAgent || one.Role == mtls.Agent
	}
	visits, err := at.distribute(ctx, authority, anyAgent)
	var lines, toCopy []string
	has := map[mtls.Identity]bool{mtls.FirstController: true}
	for _, visit := range visits {
		if err = errors.Join(err, visit.Err); visit.Err == nil {
			has[visit.Agent.Identity] = true
		}
		if visit.Renewed {
			lines = append(lines, fmt.Sprintf("The %s has taken its certificate.", visit.Agent.Identity))
		}
	}
	for _, one := range renewed {
		if !has[one.Identity] {
			toCopy = append(toCopy, one.String())
		}
	}
	if err != nil {
		lines = append(lines, "Not delivered: "+err.Error())
	}
	if toCopy != nil {
		lines = append(lines, fmt.Sprintf("Copy each cert.pem over its holder's: %s.", strings.Join(toCopy, ", ")))
	}
	return cli.PrintableLines(strings.Join(append(lines, "Agents and controllers need no restart."), "\n"))
}
