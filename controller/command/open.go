package command

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/cluster"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
	"mvdp/controller/internal/web"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

// open returns the controller that carries out a command: the `serve` that was
// named, the one that holds the state, or else one within this process.
func (at *location) open(command *cobra.Command, write bool) (controller service.Service, closeIt func(), err error) {
	if at.settings.Server != "" {
		return at.openRemote(at.settings.Server)
	}
	if !write {
		return at.openReader(command.Context())
	}
	state, err := at.openWriter(command)
	if url := backend.ServedAt(err); url != "" {
		fmt.Fprintf(command.ErrOrStderr(), "Sending this to the controller at %s, which holds the state.\n", cli.Printable(url))
		return at.openRemote(url)
	} else if err != nil {
		return nil, nil, err
	}
	return at.openLocal(command.Context(), state)
}

func (at *location) openRemote(urls string) (*web.Client, func(), error) {
	config, err := at.ClientTLS(mtls.Controller)
	if err != nil {
		return nil, nil, err
	}
	client, err := web.NewClient(urls, config)
	if err != nil {
		return nil, nil, err
	}
	return client, client.Close, nil
}

func (at *location) openReader(ctx context.Context) (service.Service, func(), error) {
	state, err := at.OpenReader(ctx)
	if err != nil {
		return nil, nil, err
	}
	return at.openLocal(ctx, state)
}

// openLocal closes the state when it fails, and otherwise leaves that to the function that it returns.
func (at *location) openLocal(ctx context.Context, state store.Store) (service.Service, func(), error) {
	config, err := at.AgentTLS()
	if err != nil {
		state.Close()
		return nil, nil, err
	}
	controller, err := cluster.Open(ctx, state, cluster.Settings{TLS: config, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		state.Close()
		return nil, nil, err
	}
	return controller, func() {
		controller.Close()
		state.Close()
	}, nil
}
