// Package systemd is what a long-running command owes to systemd: readiness, a
// watchdog, and logs that suit the journal. Outside systemd it only logs.
package systemd

import (
	"context"
	"log/slog"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Ready tells systemd that the service now answers, with a line for systemctl status.
func Ready(status string) { notify(daemon.SdNotifyReady + "\nSTATUS=" + status) }

// Stopping tells systemd that the service is on its way out.
func Stopping() { notify(daemon.SdNotifyStopping) }

// Watchdog feeds systemd's watchdog until ctx ends, but only while healthy
// returns nil. So a check that blocks for ever counts as a failure too.
// Without WatchdogSec= it returns at once.
func Watchdog(ctx context.Context, log *slog.Logger, healthy func(context.Context) error) {
	limit, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		log.Warn("the watchdog is off", "error", err)
	}
	if limit <= 0 {
		return
	}
	ticker := time.NewTicker(limit / 4)
	defer ticker.Stop()
	for {
		check, cancel := context.WithTimeout(ctx, limit/2)
		err := healthy(check)
		cancel()
		if err == nil {
			notify(daemon.SdNotifyWatchdog)
		} else if ctx.Err() == nil {
			log.Error("unhealthy: not feeding the watchdog", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// notify ignores failure, which systemd answers with its own timeout.
func notify(state string) { _, _ = daemon.SdNotify(false, state) }
