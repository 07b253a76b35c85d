package join

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"

	"mvdp/agent/internal/settings"
)

// Unit is the agent's, as the packages install it.
const Unit = "mvdp-agent"

// HasUnit reports whether systemd runs here, and has a unit that reads a settings file.
func HasUnit(ctx context.Context, settingsFile string) bool {
	if _, err := os.Stat("/run/systemd/system"); err != nil || settingsFile != settings.SystemFile || os.Geteuid() != 0 {
		return false
	}
	// The files of a tarball are new to systemd until it reloads.
	return systemctl(ctx, "daemon-reload") == nil && systemctl(ctx, "cat", Unit) == nil
}

// StartUnit returns once the agent answers, and has it start at each boot. The NFs of one that ran already keep running.
func StartUnit(ctx context.Context) error {
	for _, verb := range []string{"enable", "restart"} {
		if err := systemctl(ctx, verb, Unit); err != nil {
			return fmt.Errorf("%w\nSee why with: journalctl -u %s", err, Unit)
		}
	}
	return nil
}

func systemctl(ctx context.Context, args ...string) error {
	if out, err := exec.CommandContext(ctx, "systemctl", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("systemctl %s: %w: %s", args[0], err, bytes.TrimSpace(out))
	}
	return nil
}
