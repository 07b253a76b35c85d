package command

import (
	"context"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/dashboard"
	"mvdp/controller/internal/overview"
)

func newDashboardCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "dashboard",
		Short: "Open the dashboard in a browser",
		Long: `Print a link to the dashboard, and serve it on loopback until interrupted. This command
holds the client certificate, so the browser needs none. Each link works once, and the
next is printed when it has been used. The dashboard can change nothing.

Without a running 'serve' it asks the agents itself, and its charts start empty.`,
		Example: `  controller dashboard
  controller dashboard --server https://ctl.lab.example:7401 --pki ~/mvdp-viewer
  ssh -L 7402:127.0.0.1:7402 -t ctl.lab.example sudo controller dashboard --listen 127.0.0.1:7402`,
	}
	at := locationFlags(command)
	address := command.Flags().String("listen", "127.0.0.1:0", "loopback `address` for the browser; port 0 is any that is free")
	command.RunE = func(command *cobra.Command, _ []string) error {
		listener, err := dashboard.Listen(*address)
		if err != nil {
			return err
		}
		defer listener.Close()
		source, closeIt, err := at.openOverview(command.Context())
		if err != nil {
			return err
		}
		defer closeIt()
		if _, err := source.Overview(command.Context(), overview.Request{}); err != nil {
			return err
		}
		fmt.Fprintln(command.ErrOrStderr(), "Open this link, which works once. Ctrl-C closes the dashboard.")
		return dashboard.Serve(command.Context(), listener, source, func(link string) { fmt.Fprintln(command.OutOrStdout(), link) })
	}
	return command
}

// openOverview prefers a running `serve`, which has the history.
func (at *location) openOverview(ctx context.Context) (overview.Source, func(), error) {
	if at.settings.Server != "" {
		return at.openRemote(at.settings.Server)
	}
	url, err := at.LastServedAt(ctx)
	if err != nil {
		return nil, nil, err
	}
	if url != "" {
		if client, closeIt, err := at.openRemote(url); err == nil {
			if _, err := client.Overview(ctx, overview.Request{}); err == nil {
				return client, closeIt, nil
			}
			closeIt()
		}
	}
	watcher := overview.NewWatcher(reopener{at})
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() { watcher.Run(ctx, overview.DefaultInterval) })
	return watcher, func() { cancel(); watching.Wait() }, nil
}
