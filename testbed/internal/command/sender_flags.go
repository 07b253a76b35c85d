package command

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/sender"
)

// senderRequest is the flags that say which flows to send, and where they are deployed.
type senderRequest struct {
	options   sender.Options
	dir, file string
}

func senderFlags(command *cobra.Command) *senderRequest {
	var r senderRequest
	flags, controller := command.Flags(), &r.options.Controller
	flags.StringVar(&r.dir, "dir", "", "the lab's `folder`")
	flags.StringVar(&controller.State, "state", "", "the controller's state `folder`, if not the lab's or its default")
	flags.StringVar(&controller.PKI, "pki", "", "the `folder` of the TLS credentials, if not STATE/pki")
	flags.StringVar(&controller.Store, "store", "", "the `URL` of the etcd that holds the state")
	flags.StringVar(&controller.Server, "server", "", "ask the 'controller serve' at this `URL`")
	flags.StringVarP(&r.file, "file", "f", "", "send the flows of this deployment `file` instead")
	flags.StringArrayVar(&r.options.Only, "flow", nil, "send only the flow of this `name`; can be repeated")
	flags.StringVar(&r.options.Interface, "interface", "", "the `name` of the interface that leads to OpenNetVM servers")
	flags.Func("listen", "receive at this `ip:port`, the embedded.default_exit of real agents", func(text string) (err error) {
		if r.options.Listen, err = netip.ParseAddrPort(text); err != nil || r.options.Listen.Port() == 0 {
			return errors.New("expected an IP address and a port, such as 192.0.2.1:4790")
		}
		return nil
	})
	command.MarkFlagsMutuallyExclusive("store", "server")
	for _, name := range []string{"dir", "state", "pki"} {
		_ = command.MarkFlagDirname(name) // it fails only for a flag that is missing
	}
	return &r
}

// newSender learns the flows.
func (r *senderRequest) newSender(command *cobra.Command) (s *sender.Sender, err error) {
	// An unset variable in a script must not send traffic to the default deployment.
	for _, name := range []string{"dir", "state", "store", "server"} {
		if flag := command.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
			return nil, cli.BadInputf("--%s is empty", name)
		}
	}
	if err := r.findLab(); err != nil {
		return nil, err
	}
	if r.file != "" {
		if r.options.File, err = loadDeployment(command, r.file); err != nil {
			return nil, err
		}
	}
	if s, err = sender.New(command.Context(), r.options); err == nil && s.Undeployed {
		fmt.Fprintf(command.ErrOrStderr(), "The lab's state holds no flow, so those of %s are sent.\n", cli.Printable(r.options.Lab.DeploymentFile()))
	}
	return s, err
}

// findLab also knows a lab by its state.
func (r *senderRequest) findLab() (err error) {
	controller := &r.options.Controller
	if r.dir != "" {
		if r.options.Lab, err = lab.Open(r.dir); err == nil {
			controller.State = cmp.Or(controller.State, r.options.Lab.Controller().State)
		}
		return err
	}
	if state, err := filepath.Abs(controller.State); err == nil && controller.State != "" {
		if l, err := lab.Open(filepath.Dir(state)); err == nil && l.Controller().State == state {
			r.options.Lab = l
		}
	}
	return nil
}
