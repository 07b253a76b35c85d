// Package testenv lets a test say what it needs beyond Go. Where that is
// missing the test skips with the reason, and in CI it fails instead.
package testenv

import (
	"os"
	"os/exec"
	"testing"
	"time"
)

// StrictVariable is set by .ci/run, which installs all that the tests need.
const StrictVariable = "MVDP_TESTS_MUST_RUN"

// Missing ends a test that cannot run here.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv(StrictVariable) != "" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Program returns the path of a program that the named Debian package installs.
func Program(t testing.TB, name, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "needs %s, from Debian's %s", name, debianPackage)
	}
	return path
}

// Root ends the test unless it runs as root.
func Root(t testing.TB, why string) {
	t.Helper()
	if os.Geteuid() != 0 {
		Missing(t, "needs root, to %s", why)
	}
}

// Eventually polls until check returns nil, and fails the test with its last
// error if it never does. The deadline is only there to end a broken test, so it
// is far longer than a loaded machine needs.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("still not so after a minute: %v", err)
		}
		time.Sleep(pause)
	}
}
