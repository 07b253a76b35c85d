package lab

import (
	"io"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
	"golang.org/x/sys/unix"
)

// installProgram gives the lab its own name for this program. Agents start NFs
// from it long after `go run` has deleted the original, or a build has replaced it.
func (l *Lab) installProgram() error {
	if _, err := os.Stat(l.program()); err == nil {
		return nil
	}
	_ = os.Remove(l.program()) // a link whose target has gone
	if err := os.MkdirAll(filepath.Dir(l.program()), 0o700); err != nil {
		return err
	}
	if self, err := os.Executable(); err == nil {
		if forbidsPrograms(l.Dir) {
			return os.Symlink(self, l.program())
		} else if os.Link(self, l.program()) == nil {
			return nil
		}
	}
	self, err := os.Open("/proc/self/exe")
	if err != nil {
		return err
	}
	defer self.Close()
	duplicate, err := renameio.NewPendingFile(l.program(), renameio.WithPermissions(0o700), renameio.WithTempDir(filepath.Dir(l.program())))
	if err != nil {
		return err
	}
	defer duplicate.Cleanup() //nolint:errcheck // it matters only after an error that is returned
	if _, err := io.Copy(duplicate, self); err != nil {
		return err
	}
	return duplicate.CloseAtomicallyReplace()
}

// forbidsPrograms finds a folder that is mounted noexec, as /tmp is on hardened hosts.
// A lab there can only point at this program, and needs it to stay where it is.
func forbidsPrograms(dir string) bool {
	var mount unix.Statfs_t
	return unix.Statfs(dir, &mount) == nil && mount.Flags&unix.ST_NOEXEC != 0
}
