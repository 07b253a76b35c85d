package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

const lockName = "lock"

// transactionWait is far longer than any transaction, so it runs out only
// behind a process that was stopped in the middle of one.
const transactionWait = 30 * time.Second

// lockFolder makes this process the folder's only writer. The kernel releases
// the lock however the process ends.
func lockFolder(dir, holder string) (*flock.Flock, error) {
	lock := flock.New(filepath.Join(dir, lockName), flock.SetFlag(os.O_RDWR|os.O_CREATE))
	if locked, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("locking the state in %s: %w", dir, err)
	} else if !locked {
		return nil, &BusyError{State: dir, Holder: LastHolder(dir)}
	}
	// The note only improves another command's message, so a full disk may drop it.
	_ = os.WriteFile(lock.Path(), fmt.Appendf(nil, "%s (pid %d)", holder, os.Getpid()), 0o600)
	return lock, nil
}

// LastHolder returns the latest writer of the state in dir, which may since have ended, or "".
func LastHolder(dir string) string {
	note, _ := os.ReadFile(filepath.Join(dir, lockName))
	return string(note)
}

// unlock releases a lock before closing its file. Closing alone is not enough
// while a child that another goroutine has just forked shares the descriptor.
func unlock(file *os.File) error {
	return errors.Join(syscall.Flock(int(file.Fd()), syscall.LOCK_UN), file.Close())
}

// openLocked takes the lock that bbolt is about to take. bbolt itself tries only every 50 ms, too seldom to find the
// gaps between a busy writer's commits. The lock must be on the descriptor that bbolt gets, which package flock cannot do.
func openLocked(ctx context.Context, path string, how access) (*os.File, error) {
	flags, lock := os.O_RDWR, syscall.LOCK_EX
	switch how {
	case reading:
		flags, lock = os.O_RDONLY, syscall.LOCK_SH
	case creating:
		flags |= os.O_CREATE | os.O_EXCL
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, fmt.Errorf("opening the state: %w", err)
	}
	for start := time.Now(); ; time.Sleep(time.Millisecond) {
		err := syscall.Flock(int(file.Fd()), lock|syscall.LOCK_NB)
		switch {
		case err == nil:
			return file, nil
		case !errors.Is(err, syscall.EWOULDBLOCK):
		case ctx.Err() != nil:
			err = context.Cause(ctx)
		case time.Since(start) > transactionWait:
			err = fmt.Errorf("it has been %w for %v: is another command suspended?", ErrBusy, transactionWait)
		default:
			continue
		}
		file.Close()
		return nil, fmt.Errorf("waiting for %s: %w", path, err)
	}
}
