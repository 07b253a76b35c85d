package command

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/store"
	"mvdp/internal/cli"
)

// systemStateDir is root's default, and the folder that the systemd unit uses.
const systemStateDir = "/var/lib/mvdp/controller"

// location says where a deployment's state and the credentials for it are.
type location struct {
	backend.Location
	server string
}

// folderFlags adds the flags of a command that needs only credentials.
func folderFlags(command *cobra.Command) *location {
	var at location
	flags := command.Flags()
	flags.StringVar(&at.Dir, "state", cmp.Or(os.Getenv("MVDP_STATE"), defaultStateDir()), "`folder` of the controller's state ($MVDP_STATE)")
	flags.StringVar(&at.PKI, "pki", os.Getenv("MVDP_PKI"), "`folder` of the TLS credentials (default STATE/pki, $MVDP_PKI)")
	// These fail only for a flag that is missing.
	_ = command.MarkFlagDirname("state")
	_ = command.MarkFlagDirname("pki")
	return &at
}

// stateFlags adds the flags of a command that works on the state itself.
func stateFlags(command *cobra.Command) *location {
	at := folderFlags(command)
	flags := command.Flags()
	flags.StringVar(&at.Store, "store", os.Getenv("MVDP_STORE"), "keep the state in etcd at this `URL`, such as etcd://host:2379 ($MVDP_STORE)")
	flags.StringVar(&at.StoreTLS.CA, "store-ca", os.Getenv("MVDP_STORE_CA"), "`file` of the CA that signed etcd's certificate ($MVDP_STORE_CA)")
	flags.StringVar(&at.StoreTLS.Cert, "store-cert", os.Getenv("MVDP_STORE_CERT"), "`file` of the client certificate for etcd ($MVDP_STORE_CERT)")
	flags.StringVar(&at.StoreTLS.Key, "store-key", os.Getenv("MVDP_STORE_KEY"), "`file` of that certificate's key ($MVDP_STORE_KEY)")
	command.PreRunE = func(*cobra.Command, []string) error {
		at.preferFlags(command)
		return refuseEmpty(flags, "state", "store", "server")
	}
	return at
}

// refuseEmpty keeps an unset variable in a script, as in --server "$URL", from sending a command to the default state.
// Beside one of the flags that names a place, an empty one only cancels its variable.
func refuseEmpty(flags *pflag.FlagSet, names ...string) (err error) {
	for _, name := range names {
		switch {
		case !flags.Changed(name):
		case flags.Lookup(name).Value.String() != "":
			return nil
		default:
			err = fmt.Errorf("--%s is empty", name)
		}
	}
	return err
}

// preferFlags keeps a variable from sending a command to another deployment than the one that its flags name.
func (at *location) preferFlags(command *cobra.Command) {
	given := command.Flags().Changed
	if given("server") || !given("state") && !given("store") {
		return
	}
	ignore := func(variable string, value *string) {
		if *value != "" {
			fmt.Fprintf(command.ErrOrStderr(), "note: $%s is ignored, since a flag says where the state is\n", variable)
			*value = ""
		}
	}
	ignore("MVDP_SERVER", &at.server)
	if !given("store") {
		ignore("MVDP_STORE", &at.Store)
	}
}

// locationFlags adds the flags of a command that a running `serve` can carry out instead.
func locationFlags(command *cobra.Command) *location {
	at := stateFlags(command)
	command.Flags().StringVar(&at.server, "server", os.Getenv("MVDP_SERVER"),
		"send the command to the 'controller serve' at this `URL`, or at any of several with commas between ($MVDP_SERVER)")
	command.MarkFlagsMutuallyExclusive("server", "store")
	return at
}

// noteIfEmpty is for a command that would say the same of a wrong folder as of an empty deployment.
func (at *location) noteIfEmpty(command *cobra.Command) {
	if _, err := os.Lstat(filepath.Join(at.Dir, store.FileName)); at.server == "" && at.Store == "" && errors.Is(err, fs.ErrNotExist) {
		fmt.Fprintf(command.ErrOrStderr(), "note: there is no state in %s; if it is elsewhere, give --state, --store or --server\n", cli.Printable(at.Dir))
	}
}

func (at *location) openWriter(command *cobra.Command) (backend.Writer, error) {
	return at.OpenWriter(command.Context(), command.CommandPath(), func(reason error) {
		fmt.Fprintf(command.ErrOrStderr(), "Waiting: %s.\n", cli.Printable(reason.Error()))
	})
}

func defaultStateDir() string {
	if os.Geteuid() == 0 {
		return systemStateDir
	}
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "mvdp", "controller")
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "mvdp", "controller")
	}
	return systemStateDir
}
