package systemd_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/internal/systemd"
)

func TestJournalLinesCarryAPriorityAndCannotBeForged(t *testing.T) {
	var out bytes.Buffer
	log := systemd.NewLogger(&out, systemd.LogJournal, slog.LevelInfo)
	log.Debug("hidden")
	log.Info("running", "flow", "a\n<0>b")
	log.With("pid", 7).Error("failed")
	if want := "<6>msg=running flow=\"a\\n<0>b\"\n<3>msg=failed pid=7\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestTheWatchdogIsFedOnlyWhileHealthy(t *testing.T) {
	// A name in the abstract namespace has no file, and so no limit from the length of the folder.
	name := "@mvdp-test-" + filepath.Base(filepath.Dir(t.TempDir()))
	manager, err := net.ListenPacket("unixgram", name)
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	t.Setenv("NOTIFY_SOCKET", name)
	t.Setenv("WATCHDOG_USEC", "4000")
	t.Setenv("WATCHDOG_PID", "")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stuck := errors.New("stuck")
	health := []error{nil, stuck, stuck, nil, stuck}
	var logged bytes.Buffer
	systemd.Ready("up")
	systemd.Watchdog(ctx, slog.New(slog.NewTextHandler(&logged, nil)), func(context.Context) error {
		if len(health) == 0 {
			cancel()
			return ctx.Err()
		}
		err := health[0]
		health = health[1:]
		return err
	})
	systemd.Stopping()

	var heard []string
	_ = manager.SetReadDeadline(time.Now().Add(time.Minute))
	for buffer := make([]byte, 100); !slices.Contains(heard, "STOPPING=1"); {
		n, _, err := manager.ReadFrom(buffer)
		if err != nil {
			t.Fatal(err)
		}
		heard = append(heard, string(buffer[:n]))
	}
	if want := []string{"READY=1\nSTATUS=up", "WATCHDOG=1", "WATCHDOG=1", "STOPPING=1"}; !slices.Equal(heard, want) {
		t.Errorf("systemd heard %q, want %q", heard, want)
	}
	if strings.Count(logged.String(), "error=stuck") != 3 {
		t.Errorf("logged:\n%s", &logged)
	}
}
