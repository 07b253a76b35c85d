// Package store keeps the controller's state as keys and values.
//
// A state has one writer at a time and any number of readers. The writer is
// expected to hold what it needs in memory, so a transaction is simply a set of
// changes that take effect together or not at all.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// FormatVersion is the version of the stored layout that this build reads and writes.
const FormatVersion = 1

// Store is an open state. It is safe for concurrent use.
type Store interface {
	// Read returns, as of one moment, the entries whose keys begin with any of the prefixes.
	// The prefix "" gives everything.
	Read(ctx context.Context, prefixes ...string) (map[string][]byte, error)
	// Write makes all of the changes or none, and returns once they are durable.
	Write(ctx context.Context, changes Changes) error
	// Term is higher than that of every former leader, and rises when a backup is
	// imported. Agents use it to refuse a controller that has been replaced.
	Term() uint64
	// Close lets the next writer in.
	Close() error
}

// Changes maps keys to their new values. A nil value deletes its key.
type Changes map[string][]byte

// The failures that callers tell apart, with errors.Is.
var (
	ErrBusy      = errors.New("in use")
	ErrDamaged   = errors.New("damaged")
	ErrReadOnly  = errors.New("the state was opened only for reading")
	ErrNotLeader = errors.New("this controller is no longer the leader")
)

// BusyError is the ErrBusy of a state that has a writer.
type BusyError struct {
	State string
	// Holder is how the writer described itself. It may be empty.
	Holder string
}

func (e *BusyError) Error() string {
	return fmt.Sprintf("the state in %s is in use by %s", e.State, cmp.Or(e.Holder, "another command"))
}

func (e *BusyError) Unwrap() error { return ErrBusy }

// HasAnyPrefix reports whether Read selects a key.
func HasAnyPrefix(key string, prefixes []string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}

// CheckFormat refuses a state or a backup that this build would misread.
func CheckFormat(what string, version uint64) error {
	if version != FormatVersion {
		return fmt.Errorf("%s has format version %d, and this controller reads version %d: use the controller that wrote it, or a newer one",
			what, version, FormatVersion)
	}
	return nil
}

// CheckKeys refuses the keys that not every kind of store can hold.
func CheckKeys(changes Changes) error {
	const maxKeyBytes = 32 << 10
	for key := range changes {
		if key == "" || len(key) > maxKeyBytes || !utf8.ValidString(key) {
			return fmt.Errorf("a stored key is 1 to %d bytes of UTF-8, which %.40q is not", maxKeyBytes, key)
		}
	}
	return nil
}
