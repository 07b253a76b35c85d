package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
)

func TestALabLosesNobodysFiles(t *testing.T) {
	t.Parallel()
	l := &lab{t: t, dir: t.TempDir()}
	foreign := filepath.Join(l.dir, "state", "precious")
	check(t, os.MkdirAll(foreign, 0o700))
	l.testbed("up").end(2)
	l.testbed("down").end(0)
	check(t, os.Remove(foreign))

	l = up(t, "-f", small)
	const edited = "# my edits\n"
	check(t, os.WriteFile(l.file(), []byte(edited), 0o644))
	l.testbed("up", "-f", "testdata/glutton.yaml").end(2)
	l.testbed("up").end(0)
	// Nor is anything the lab's that was put beside its program, or where a removed lab's folders were.
	tool := filepath.Join(l.dir, "bin", "tool")
	check(t, os.WriteFile(tool, nil, 0o700))
	l.testbed("down").end(0)
	check(t, os.Remove(tool))
	for _, foreign := range []string{"state/pki", "servers/mine", "bin/testbed"} {
		check(t, os.MkdirAll(filepath.Join(l.dir, foreign), 0o700))
		l.testbed("up", "-f", small).end(2)
		check(t, os.Remove(filepath.Join(l.dir, foreign)))
	}

	l.testbed("up", "-f", "testdata/glutton.yaml").end(0)
	kept, _ := filepath.Glob(filepath.Join(l.dir, "deployment-*.yaml"))
	if len(kept) != 1 {
		t.Fatalf("set aside: %v", kept)
	}
	if text, _ := os.ReadFile(kept[0]); string(text) != edited {
		t.Errorf("%s holds %q", kept[0], text)
	}
}

func TestALabsAgentsRefusePlainHTTP(t *testing.T) {
	t.Parallel()
	type record struct{ Servers []struct{ Agent string } }
	agent := decode[record](up(t, "-f", "testdata/glutton.yaml").testbed("up", "-o", "json")).Servers[0].Agent
	if response, err := http.Get("http://" + agent + "/v1/status"); err == nil {
		defer response.Body.Close()
		if response.StatusCode == http.StatusOK {
			t.Fatal("the agent answered a caller with no certificate")
		}
	}
}

func TestAFailedUpSaysWhyAndLeavesNoProcess(t *testing.T) {
	t.Parallel()
	l := &lab{t: t, dir: t.TempDir()}
	failed := l.testbed("up", "-f", small, "--set", "hang_aftr=1s")
	failed.end(1)
	check(t, contains(failed.errOut.String(), "hang_aftr"))
	check(t, noProcessIn(l.dir))
}

func TestALabRunsFromAFolderThatForbidsPrograms(t *testing.T) {
	testenv.Root(t, "mount a file system")
	t.Parallel()
	l := &lab{t: t, dir: t.TempDir()}
	if err := syscall.Mount("tmpfs", l.dir, "tmpfs", syscall.MS_NOEXEC, "mode=700"); err != nil {
		testenv.Missing(t, "needs to mount a tmpfs: %v", err)
	}
	t.Cleanup(func() {
		defer syscall.Unmount(l.dir, syscall.MNT_DETACH) //nolint:errcheck // removing the folder then fails, and says so
		l.testbed("down").end(0)
	})
	l.testbed("up", "-f", small).end(0)
	l.expectNoLoss(l.apply().probe())
}
