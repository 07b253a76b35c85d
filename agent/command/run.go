package command

import (
	"github.com/spf13/cobra"

	"mvdp/agent/internal/app"
	"mvdp/agent/internal/settings"
	"mvdp/internal/systemd"
)

func newRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run",
		Short: "Run the agent",
		Long: `Run the agent: take desired states over HTTP, keep their VNFs running, and measure them.

The NFs outlive the agent, and the next one adopts them. 'agent stop' ends both.

A setting comes from a flag, else from the environment (tls.ca is MVDP_AGENT_TLS_CA),
else from the settings file.`,
		Example: `  agent run --config /etc/mvdp/agent.yaml

  # a server of 16 CPUs on any machine, without root, whose NFs end with Ctrl-C
  agent run --state ./s1 --emulate-cpus 16 --emulate-memory 128GiB --ephemeral

  # reachable from other hosts
  agent run --listen 192.0.2.1 --tls-ca ca.pem --tls-cert cert.pem --tls-key key.pem`,
		RunE: func(command *cobra.Command, _ []string) error {
			s, err := settings.Load(command)
			if err != nil {
				return err
			}
			return app.Run(command.Context(), s, systemd.NewLogger(command.ErrOrStderr(), s.LogFormat, s.LogLevel))
		},
	}
	settings.AddFlags(command)
	return command
}
