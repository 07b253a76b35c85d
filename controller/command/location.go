package command

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// systemStateDir is root's default, and the folder that the systemd unit uses.
const systemStateDir = "/var/lib/mvdp/controller"

// location says where a deployment's state and the credentials for it are.
type location struct {
	state, store, server, pki string
}

// stateFlags adds the flags of a command that works on the state itself.
func stateFlags(command *cobra.Command) *location {
	var at location
	flags := command.Flags()
	flags.StringVar(&at.state, "state", cmp.Or(os.Getenv("MVDP_STATE"), defaultStateDir()), "`folder` of the controller's state ($MVDP_STATE)")
	flags.StringVar(&at.store, "store", os.Getenv("MVDP_STORE"), "keep the state in etcd at this `URL`, such as etcd://host:2379 ($MVDP_STORE)")
	flags.StringVar(&at.pki, "pki", os.Getenv("MVDP_PKI"), "`folder` of the TLS credentials (default STATE/pki, $MVDP_PKI)")
	// These fail only for a flag that is missing.
	_ = command.MarkFlagDirname("state")
	_ = command.MarkFlagDirname("pki")
	return &at
}

// locationFlags adds the flags of a command that a running `serve` can carry out instead.
func locationFlags(command *cobra.Command) *location {
	at := stateFlags(command)
	command.Flags().StringVar(&at.server, "server", os.Getenv("MVDP_SERVER"), "send the command to the 'controller serve' at this `URL` ($MVDP_SERVER)")
	return at
}

func (at *location) pkiDir() string {
	return cmp.Or(at.pki, filepath.Join(at.state, "pki"))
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
