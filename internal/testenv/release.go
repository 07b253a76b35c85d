package testenv

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
)

// ReleaseCommit is the release that every later one must stay compatible with.
const ReleaseCommit = "657c2ef"

// Released holds the paths of the release's source folder and of its three commands.
type Released struct {
	Source, Controller, Agent, Testbed string
}

// Release builds the release from the git history, once for each user's cache folder.
func Release(t testing.TB) Released {
	t.Helper()
	Program(t, "git", "git")
	top, err := output("", "git", "rev-parse", "--show-toplevel")
	if err == nil {
		_, err = output(top, "git", "cat-file", "-e", ReleaseCommit+"^{commit}")
	}
	if err != nil {
		Missing(t, "needs the git history back to the release: %v", err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = t.TempDir()
	}
	folder := filepath.Join(cache, "mvdp-ci", "release-"+ReleaseCommit)
	if err := buildOnce(top, folder); err != nil {
		Missing(t, "needs a build of the release: %v", err)
	}
	command := func(name string) string { return filepath.Join(folder, "bin", name) }
	return Released{filepath.Join(folder, "source"), command("controller"), command("agent"), command("testbed")}
}

// buildOnce takes a lock, because the tests of several packages run at once.
func buildOnce(checkout, folder string) error {
	source, done := filepath.Join(folder, "source"), filepath.Join(folder, "done")
	if err := os.MkdirAll(source, 0o755); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(folder, "lock"))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	if _, err := os.Stat(done); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	archive := filepath.Join(folder, "source.tar")
	if _, err := output(checkout, "git", "archive", "-o", archive, ReleaseCommit); err != nil {
		return err
	}
	if _, err := output(source, "tar", "-xf", archive); err != nil {
		return err
	}
	if _, err := output(source, "go", "build", "-buildvcs=false", "-o", "../bin/", "./controller", "./agent", "./testbed"); err != nil {
		return err
	}
	return os.WriteFile(done, nil, 0o644)
}

func output(folder, program string, args ...string) (string, error) {
	command := exec.Command(program, args...)
	command.Dir = folder
	out, err := command.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w: %s", program, args[0], err, out)
	}
	return string(bytes.TrimSpace(out)), nil
}
