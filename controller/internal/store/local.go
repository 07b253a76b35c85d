package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/gofrs/flock"
	bolt "go.etcd.io/bbolt"
)

// FileName is the bbolt file within a state folder.
const FileName = "state.db"

var (
	metaBucket = []byte("meta")
	dataBucket = []byte("data")
	formatKey  = []byte("format")
	termKey    = []byte("term")
)

// Local is a state in a folder. Its writer holds the folder's lock until Close,
// but opens the bbolt file only for each transaction, so that other processes
// can read in between.
type Local struct {
	path string

	mutex sync.Mutex
	lock  *flock.Flock // nil unless it may write
	term  uint64
}

// Open opens the state in dir for writing, and creates it if need be. If another
// command has it, the error is ErrBusy and names that command by its holder,
// such as "controller apply".
func Open(ctx context.Context, dir, holder string) (*Local, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("creating the state folder: %w", err)
	}
	lock, err := lockFolder(dir, holder)
	if err != nil {
		return nil, err
	}
	local := &Local{path: filepath.Join(dir, FileName), lock: lock}
	if !local.exists() {
		err = create(ctx, local.path)
	}
	if err == nil {
		err = local.readMeta(ctx)
	}
	if err != nil {
		lock.Close()
		return nil, err
	}
	return local, nil
}

// OpenReadOnly opens the state in dir whether or not another command is writing
// to it. It creates nothing, and a state that does not exist reads as empty.
func OpenReadOnly(ctx context.Context, dir string) (*Local, error) {
	local := &Local{path: filepath.Join(dir, FileName)}
	if local.exists() {
		if err := local.readMeta(ctx); err != nil {
			return nil, err
		}
	}
	return local, nil
}

func (l *Local) exists() bool {
	_, err := os.Lstat(l.path)
	return !errors.Is(err, fs.ErrNotExist)
}

// create builds the file under another name, so that one which is empty or
// lacks its buckets is always damage, and never a creation cut short.
func create(ctx context.Context, path string) error {
	draft := path + ".new"
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	defer os.Remove(draft)
	err := transact(ctx, draft, creating, func(tx *bolt.Tx) error {
		if _, err := tx.CreateBucket(dataBucket); err != nil {
			return err
		}
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		return errors.Join(putNumber(meta, formatKey, FormatVersion), putNumber(meta, termKey, 0))
	})
	if err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}

func (l *Local) readMeta(ctx context.Context) error {
	var version uint64
	err := transact(ctx, l.path, reading, func(tx *bolt.Tx) (err error) {
		meta := tx.Bucket(metaBucket)
		if meta == nil {
			return errors.New("it is not a controller's state")
		}
		if version, err = getNumber(meta, formatKey); err != nil || version != FormatVersion {
			return err
		}
		l.term, err = getNumber(meta, termKey)
		return err
	})
	if err != nil {
		return err
	}
	return CheckFormat(l.path, version)
}

// Read implements Store.
func (l *Local) Read(ctx context.Context, prefixes ...string) (map[string][]byte, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	entries := map[string][]byte{}
	if l.lock == nil && !l.exists() {
		return entries, nil
	}
	err := transact(ctx, l.path, reading, func(tx *bolt.Tx) error {
		cursor := tx.Bucket(dataBucket).Cursor()
		for _, prefix := range prefixes {
			start := []byte(prefix)
			for key, sealed := cursor.Seek(start); key != nil && bytes.HasPrefix(key, start); key, sealed = cursor.Next() {
				value, err := unseal(key, sealed)
				if err != nil {
					return err
				}
				entries[string(key)] = bytes.Clone(value)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return entries, nil
}

// Write implements Store.
func (l *Local) Write(ctx context.Context, changes Changes) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.write(ctx, changes, l.term)
}

// Restore is Write, and raises the term in the same transaction.
func (l *Local) Restore(ctx context.Context, changes Changes, term uint64) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.write(ctx, changes, max(term, l.term))
}

func (l *Local) write(ctx context.Context, changes Changes, term uint64) error {
	if l.lock == nil {
		return ErrReadOnly
	}
	if err := CheckKeys(changes); err != nil {
		return err
	}
	if len(changes) == 0 && term == l.term {
		return nil
	}
	err := transact(ctx, l.path, writing, func(tx *bolt.Tx) error {
		if term != l.term {
			if err := putNumber(tx.Bucket(metaBucket), termKey, term); err != nil {
				return err
			}
		}
		return putAll(tx.Bucket(dataBucket), changes)
	})
	if err == nil {
		l.term = term
	}
	return err
}

// putAll goes in key order: bbolt splits pages only on commit, so that in any
// other order a large transaction takes quadratic time.
func putAll(bucket *bolt.Bucket, changes Changes) (err error) {
	for _, name := range slices.Sorted(maps.Keys(changes)) {
		if key, value := []byte(name), changes[name]; value == nil {
			err = bucket.Delete(key)
		} else {
			err = bucket.Put(key, seal(key, value))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Term implements Store.
func (l *Local) Term() uint64 {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.term
}

// Close implements Store.
func (l *Local) Close() error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	lock := l.lock
	if lock == nil {
		return nil
	}
	l.lock = nil
	return lock.Unlock()
}
