package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"mvdp/agent/internal/prepare"
	"mvdp/agent/internal/settings"
	"mvdp/internal/cli"
	"mvdp/internal/config"
	"mvdp/internal/pci"
)

// rootVariable names a copy of /proc and /sys to plan for, in place of this host's. It implies --dry-run.
const rootVariable = "MVDP_HOST_ROOT"

// prepareFlags override the settings.
type prepareFlags struct {
	settings.Prepare
	mount  string
	dryRun bool
}

func newPrepareCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "prepare [PCI_ADDRESS...]",
		Short: "Prepare this host for OpenNetVM, until its next boot",
		Long: `Reserve and mount 2 MB hugepages, turn address-space randomization off, and hand
the NICs to DPDK. Those are the PCI addresses in onvm.ports, unless some are given.

It checks everything first, and undoes its steps if one fails. It never takes a
NIC that is in use. Running it again changes nothing. The unit mvdp-prepare runs
it at every boot.`,
		Example: `  agent prepare --dry-run
  systemctl enable --now mvdp-prepare`,
		Args: cobra.ArbitraryArgs,
	}
	var flags prepareFlags
	config.FileFlag(command, settings.SystemFile)
	command.Flags().BoolVarP(&flags.dryRun, "dry-run", "n", false, "check, and print the steps without taking them")
	command.Flags().IntVarP(&flags.Pages, "pages", "p", 0, "least `number` of hugepages on each NUMA node (default prepare.pages, or 512)")
	command.Flags().StringVarP(&flags.mount, "mount", "m", "", "`folder` to mount them on, unless they are mounted already (default onvm.hugepage_dir, or /dev/hugepages)")
	command.Flags().StringVarP(&flags.Driver, "driver", "d", "", "`name` of the NICs' driver (default prepare.driver, or vfio-pci)")
	command.RunE = func(command *cobra.Command, addresses []string) error {
		s, err := settings.Load(command)
		if err != nil {
			return err
		}
		if !command.Flags().Changed("pages") {
			flags.Pages = s.Prepare.Pages
		}
		want, err := flags.want(s, addresses)
		if err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		return runPrepare(command, want, flags.dryRun)
	}
	return command
}

func (f prepareFlags) want(s settings.Settings, addresses []string) (prepare.Want, error) {
	f.Driver = cmp.Or(f.Driver, s.Prepare.Driver)
	mount, err := filepath.Abs(cmp.Or(f.mount, s.ONVM.HugepageDir, "/dev/hugepages"))
	want := prepare.Want{
		Pages: f.Pages, Driver: f.Driver, Home: s.ONVM.Home,
		Mount: mount, MountHere: f.mount == "" && s.ONVM.HugepageDir != "",
		// A NIC that the settings give to OpenNetVM is meant, while one on the command line may be a slip.
		TakeIdle: len(addresses) == 0,
	}
	words := addresses
	if len(words) == 0 && s.Platform == settings.ONVM {
		words = s.ONVM.Ports
	}
	for _, word := range words {
		if address, valid := pci.ParseAddress(word); !valid && len(addresses) > 0 {
			return want, fmt.Errorf("%q is not a NIC's PCI address, such as 0000:04:00.0", word)
		} else if valid && !slices.Contains(want.NICs, address) {
			want.NICs = append(want.NICs, address)
		}
	}
	return want, errors.Join(err, f.Validate())
}

func runPrepare(command *cobra.Command, want prepare.Want, dryRun bool) error {
	root, out := os.Getenv(rootVariable), command.OutOrStdout()
	steps, err := prepare.Host{Root: cmp.Or(root, "/"), Kernel: prepare.Linux{}}.Plan(want)
	switch {
	case err != nil:
		return err
	case dryRun || root != "":
		for _, step := range steps {
			fmt.Fprintln(out, cli.Printable(step.Text))
		}
		return nil
	case os.Geteuid() != 0:
		return errors.New("preparing the host needs root, except with --dry-run")
	}
	if err := prepare.Apply(command.Context(), steps, out); err != nil {
		return err
	}
	if enabled, _ := filepath.Glob("/etc/systemd/system/*.wants/mvdp-prepare.service"); len(enabled) == 0 {
		_, _ = io.WriteString(command.ErrOrStderr(), "This lasts until the next boot. To keep it, name the NICs in onvm.ports and run 'systemctl enable mvdp-prepare'.\n")
	}
	return nil
}
