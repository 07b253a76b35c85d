package command

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/internal/suggest"
)

const day = 24 * time.Hour

func newPKICommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "pki",
		Short: "Create the CA, and issue, renew and revoke certificates",
		Long: `Off loopback, agents and controllers speak only mutual TLS. A certificate has a role:

  controller  commands agents, and serves the API
  agent       is commanded, and can command nothing
  operator    reads and changes the deployment through 'controller serve'
  viewer      only reads: for the dashboard and for Prometheus

Servers get theirs most easily with 'controller invite'.`,
		Example: `  controller pki create --host ctl.lab.example
  controller pki issue agent s1 --host s1.lab.example
  controller pki list`,
	}
	command.AddCommand(newPKICreateCommand(), newPKIIssueCommand(), newPKIExportCommand(), newPKIRenewCommand(), newPKIRevokeCommand(), newPKIListCommand())
	return command
}

func newPKICreateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "create",
		Short:   "Create the CA and this controller's certificate",
		Example: "  controller pki create --host ctl.lab.example",
	}
	at, format := folderFlags(command), cli.FormatFlag(command)
	hosts := command.Flags().StringSlice("host", nil, "`name` or address at which others reach 'controller serve'; loopback is always included")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := mtls.CheckHosts(*hosts); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		authority, err := mtls.Create(at.PKIDir(), *hosts...)
		if errors.Is(err, fs.ErrExist) {
			return cli.BadInputf("%s is not empty, and was left as it is: a new CA would lock out every agent of the old one", at.PKIDir())
		} else if err != nil {
			return err
		}
		issued, err := authority.List()
		if err != nil {
			return err
		}
		return printCertificates(command.OutOrStdout(), *format, authority, issued,
			"Next, name your servers: "+sudo()+"controller invite s1 s2")
	}
	return command
}

// certificateFlags adds what issue and renew share, and returns a function that makes their request.
func certificateFlags(command *cobra.Command) func(mtls.Identity) (mtls.Request, error) {
	const longest = 36500
	hosts := command.Flags().StringSlice("host", nil, "`name` or address at which an agent or a controller is reached; may be repeated")
	days := command.Flags().Int("days", int(mtls.DefaultLifetime/day), "`number` of days that the certificate lasts")
	command.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return suggest.Words(mtls.Roles), cobra.ShellCompDirectiveNoFileComp
	}
	return func(identity mtls.Identity) (mtls.Request, error) {
		if *days < 1 || *days > longest {
			return mtls.Request{}, cli.BadInputf("--days must be from 1 to %d", longest)
		}
		return mtls.Request{Identity: identity, Hosts: *hosts, Lifetime: time.Duration(*days) * day}, nil
	}
}

func parseRole(text string) (mtls.Role, error) {
	role, err := suggest.OneOf(text, mtls.Roles)
	if err != nil {
		return "", cli.BadInputf("unknown role %q: %w", text, err)
	}
	return role, nil
}

func (at *location) authority() (*mtls.Authority, error) {
	authority, err := mtls.Open(at.PKIDir())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, cli.BadInputf("there is no CA in %s: 'controller pki create' makes one%s", at.PKIDir(), at.sudoHint())
	}
	return authority, err
}

func newPKIIssueCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "issue ROLE NAME",
		Short: "Issue a key and a certificate, in a folder to copy to their holder",
		Example: `  controller pki issue agent s1 --host s1.lab.example --host 192.0.2.11
  controller pki issue viewer prometheus --days 90`,
		Args: cobra.ExactArgs(2),
	}
	at, format, requestFor := folderFlags(command), cli.FormatFlag(command), certificateFlags(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		role, err := parseRole(args[0])
		if err != nil {
			return err
		}
		request, err := requestFor(mtls.Identity{Role: role, Name: args[1]})
		if err != nil {
			return err
		}
		if err := request.Validate(); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		authority, err := at.authority()
		if err != nil {
			return err
		}
		issued, err := authority.Issue(request)
		if errors.Is(err, fs.ErrExist) {
			return cli.BadInputf("%s has a certificate already: 'controller pki renew' extends it or changes its hosts", request.Identity)
		} else if err != nil {
			return err
		}
		advice := "Copy that folder to its holder, who names it with --pki. 'controller pki export' packs it."
		if role == mtls.Agent {
			advice = "Copy that folder to the server, and give its three files to the agent as tls.ca, tls.cert and tls.key."
		}
		return printCertificates(command.OutOrStdout(), *format, authority, []mtls.Issued{issued}, advice)
	}
	return command
}

func newPKIRenewCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "renew [ROLE [NAME]]",
		Short: "Renew every certificate, those of a role, or one",
		Long: `Renew every certificate, those of a role, or one. The key stays the same, and so do
the hosts unless --host replaces them. Agents that have joined or are deployed get theirs
at once. Revoked certificates are left out.`,
		Example: `  controller pki renew
  controller pki renew agent s1 --host s1.lab.example --host 192.0.2.11`,
		Args: cobra.MaximumNArgs(2),
	}
	at, format, requestFor := stateFlags(command), cli.FormatFlag(command), certificateFlags(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		if command.Flags().Changed("host") && len(args) < 2 {
			return cli.BadInputf("--host needs the role and the name of one certificate")
		}
		authority, err := at.authority()
		if err != nil {
			return err
		}
		chosen, err := chooseCertificates(authority, args)
		if err != nil {
			return err
		}
		if len(args) < 2 {
			chosen = slices.DeleteFunc(chosen, mtls.Issued.IsRevoked)
		}
		for i, old := range chosen {
			request, err := requestFor(old.Identity)
			if err != nil {
				return err
			}
			if err := request.Validate(); err != nil && len(request.Hosts) > 0 {
				return cli.WithStatus(cli.ExitBadInput, err)
			}
			if chosen[i], err = authority.Renew(request); err != nil {
				return err
			}
		}
		return printCertificates(command.OutOrStdout(), *format, authority, chosen, at.describeRenewal(command.Context(), authority, chosen))
	}
	return command
}

// chooseCertificates returns those that [ROLE [NAME]] selects.
func chooseCertificates(authority *mtls.Authority, args []string) ([]mtls.Issued, error) {
	all, err := authority.List()
	if err != nil || len(args) == 0 {
		return all, err
	}
	role, err := parseRole(args[0])
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(issued mtls.Issued) bool { return issued.Role != role })
	if len(args) == 1 {
		return all, nil
	}
	var names []string
	for _, issued := range all {
		if issued.Name == args[1] {
			return []mtls.Issued{issued}, nil
		}
		names = append(names, issued.Name)
	}
	return nil, cli.BadInputf("no %s is named %q%s", role, args[1], suggest.Hint(args[1], names))
}

func newPKIListCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "list [ROLE [NAME]]",
		Short:   "List the certificates, and when they expire",
		Example: "  controller pki list\n  controller pki list agent -o json",
		Args:    cobra.MaximumNArgs(2),
	}
	at, format := folderFlags(command), cli.FormatFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		authority, err := at.authority()
		if err != nil {
			return err
		}
		chosen, err := chooseCertificates(authority, args)
		if err != nil {
			return err
		}
		return printCertificates(command.OutOrStdout(), *format, authority, chosen,
			fmt.Sprintf("The CA expires on %s.", authority.Expires().Format(time.DateOnly)))
	}
	return command
}

func printCertificates(out io.Writer, format cli.Format, authority *mtls.Authority, issued []mtls.Issued, advice string) error {
	if format == cli.JSON {
		return cli.WriteJSON(out, struct {
			CAExpires    time.Time     `json:"ca_expires"`
			Certificates []mtls.Issued `json:"certificates"`
		}{authority.Expires(), append([]mtls.Issued{}, issued...)})
	}
	if len(issued) == 0 {
		_, err := fmt.Fprintln(out, advice)
		return err
	}
	table := cli.NewTable("ROLE", "NAME", "HOSTS", "EXPIRES", ">DAYS LEFT", "FOLDER")
	for _, one := range issued {
		left := fmt.Sprintf("%.0f", time.Until(one.Expires).Hours()/24)
		if one.IsRevoked() {
			left = "revoked"
		} else if one.CheckCurrent() != nil {
			left = "expired"
		}
		table.Row(one.Role, one.Name, strings.Join(one.Hosts, ","), one.Expires.Format(time.DateOnly), left, one.Dir)
	}
	if err := table.Write(out); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "\n%s\n", advice)
	return err
}
