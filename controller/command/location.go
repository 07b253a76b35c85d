package command

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/store"
	"mvdp/internal/cli"
	"mvdp/internal/config"
	"mvdp/internal/mtls"
)

// location says where a deployment's state and the credentials for it are. It is filled in before the command runs.
type location struct {
	backend.Location
	settings settings
	// keys are the settings that the command has flags for, and from says where each came from.
	keys []string
	from *config.Sources
}

// flag adds the flag of a setting that is text.
func (at *location) flag(command *cobra.Command, target *string, key, usage string) {
	at.keys = append(at.keys, key)
	command.Flags().StringVar(target, strings.ReplaceAll(key, "_", "-"), *target, usage+" ($MVDP_"+strings.ToUpper(key)+")")
}

// folderFlags adds the flags of a command that needs only credentials.
func folderFlags(command *cobra.Command) *location {
	at := &location{settings: settings{State: defaultStateDir()}}
	config.FileFlag(command, defaultSettingsFile())
	at.flag(command, &at.settings.State, "state", "`folder` of the controller's state")
	at.flag(command, &at.settings.PKI, "pki", "`folder` of the TLS credentials, if not STATE/pki")
	// These fail only for a flag that is missing.
	_ = command.MarkFlagDirname("state")
	_ = command.MarkFlagDirname("pki")
	command.PreRunE = at.load
	return at
}

// stateFlags adds the flags of a command that works on the state itself.
func stateFlags(command *cobra.Command) *location {
	at := folderFlags(command)
	at.flag(command, &at.settings.Store, "store", "keep the state in etcd at this `URL`, such as etcd://host:2379")
	at.flag(command, &at.settings.StoreCA, "store_ca", "`file` of the CA that signed etcd's certificate")
	at.flag(command, &at.settings.StoreCert, "store_cert", "`file` of the client certificate for etcd")
	at.flag(command, &at.settings.StoreKey, "store_key", "`file` of that certificate's key")
	command.PreRunE = func(_ *cobra.Command, args []string) error {
		return errors.Join(at.load(command, args), refuseEmpty(command.Flags(), "state", "store", "server"))
	}
	return at
}

// locationFlags adds the flags of a command that a running `serve` can carry out instead.
func locationFlags(command *cobra.Command) *location {
	at := stateFlags(command)
	at.flag(command, &at.settings.Server, "server", "send the command to the 'controller serve' at this `URL`, or at any of several with commas between")
	command.MarkFlagsMutuallyExclusive("server", "store")
	return at
}

func (at *location) load(command *cobra.Command, _ []string) (err error) {
	s := &at.settings
	if at.from, err = s.load(command, at.keys); err != nil {
		return err
	}
	if layer := at.from.Layer; layer("server") < config.Flag {
		at.dropIfWeaker(command, "server", &s.Server, max(layer("state"), layer("store")))
		at.dropIfWeaker(command, "store", &s.Store, layer("state"))
	}
	at.Location = backend.Location{Dir: s.State, PKI: s.PKI, Store: s.Store, StoreTLS: mtls.Files{CA: s.StoreCA, Cert: s.StoreCert, Key: s.StoreKey}}
	return nil
}

// dropIfWeaker keeps a variable or the file from sending a command to another deployment than a stronger layer names.
func (at *location) dropIfWeaker(command *cobra.Command, key string, value *string, than config.Layer) {
	if *value == "" || at.from.Layer(key) >= than {
		return
	}
	origin := at.from.Origin(key)
	if at.from.Layer(key) == config.Environment {
		origin = "$" + origin
	}
	stronger := map[config.Layer]string{config.Environment: "variable", config.Flag: "flag"}[than]
	fmt.Fprintf(command.ErrOrStderr(), "note: %s is ignored, since a %s says where the state is\n", cli.Printable(origin), stronger)
	*value = ""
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

// noteIfEmpty is for a command that would say the same of a wrong folder as of an empty deployment.
func (at *location) noteIfEmpty(command *cobra.Command) {
	if _, err := os.Lstat(filepath.Join(at.Dir, store.FileName)); at.settings.Server == "" && at.Store == "" && errors.Is(err, fs.ErrNotExist) {
		fmt.Fprintf(command.ErrOrStderr(), "note: there is no state in %s; if it is elsewhere, give --state, --store or --server\n", cli.Printable(at.Dir))
	}
}

// usesOwnDefault reports whether sudo would send the command to other credentials.
func (at *location) usesOwnDefault() bool {
	return at.PKI == "" && at.Dir != rootStateDir && at.from.Layer("state") == config.Default
}

// sudo starts a command that is suggested next, so that it finds the same state as this one.
func sudo() string {
	if os.Geteuid() == 0 && os.Getenv("SUDO_USER") != "" {
		return "sudo "
	}
	return ""
}

// sudoHint ends a message on credentials that are missing, since they may have been made with sudo, or without.
func (at *location) sudoHint() string {
	switch {
	case at.usesOwnDefault():
		return ". If it was made with sudo, use sudo here too"
	case at.PKI == "" && at.from.Layer("state") == config.Default && sudo() != "":
		return ". If it was made without sudo, leave sudo out here too"
	}
	return ""
}

func (at *location) openWriter(command *cobra.Command) (backend.Writer, error) {
	return at.OpenWriter(command.Context(), command.CommandPath(), func(reason error) {
		fmt.Fprintf(command.ErrOrStderr(), "Waiting: %s.\n", cli.Printable(reason.Error()))
	})
}
