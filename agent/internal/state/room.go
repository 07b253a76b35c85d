package state

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// CheckRoom returns an error if the desired state could not be replaced by another of its size. It writes nothing.
// A file system that gives no figures is taken to have room.
func (f *Folder) CheckRoom() error {
	var fs unix.Statfs_t
	if unix.Statfs(f.path, &fs) != nil {
		return nil //nolint:nilerr // the next write tells
	}
	free, needed := fs.Bavail, uint64(1)
	if os.Geteuid() == 0 {
		free = fs.Bfree
	}
	if info, err := os.Stat(filepath.Join(f.path, desiredFile)); err == nil && fs.Bsize > 0 {
		needed += uint64(info.Size() / fs.Bsize) //nolint:gosec // neither is negative
	}
	switch {
	case fs.Flags&unix.ST_RDONLY != 0:
		return fmt.Errorf("%s: %w", f.path, unix.EROFS)
	case fs.Blocks > 0 && free < needed, fs.Files > 0 && fs.Ffree == 0:
		return fmt.Errorf("%s: %w", f.path, unix.ENOSPC)
	}
	return nil
}
