package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"hash/fnv"
	"io/fs"
	"os"
	"runtime/debug"
	"strings"
	"syscall"

	bolt "go.etcd.io/bbolt"
)

type access int

const (
	reading access = iota
	writing
	creating
)

// transact opens a bbolt file for the length of one transaction.
func transact(ctx context.Context, path string, how access, work func(*bolt.Tx) error) error {
	file, err := openLocked(ctx, path, how)
	if err != nil {
		return err
	}
	if info, err := file.Stat(); err == nil && info.Size() == 0 && how != creating {
		// bbolt would take it for a new file, and the deployment for an empty one.
		file.Close()
		return explain(path, errors.New("it is empty"))
	}
	return explain(path, runGuarded(file, how, work))
}

// runGuarded closes the file. bbolt trusts what it maps, so a bad page makes it
// panic and a short file makes it fault; both become errors here.
func runGuarded(file *os.File, how access, work func(*bolt.Tx) error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("its pages cannot be read: %v", cause)
			_ = unlock(file) // the mapping that bbolt abandoned would keep the lock
		}
	}()
	db, err := bolt.Open(file.Name(), 0o600, &bolt.Options{
		ReadOnly: how == reading,
		OpenFile: func(string, int, os.FileMode) (*os.File, error) { return file, nil },
	})
	if err != nil {
		return err
	}
	if err = checkMetaPages(file, db.Info().PageSize); err == nil && how == reading {
		err = db.View(work)
	} else if err == nil {
		err = db.Update(work)
	}
	_ = syscall.Flock(int(file.Fd()), syscall.LOCK_UN) // bbolt leaves a reader's lock to close: see unlock
	return errors.Join(err, db.Close())
}

// metaPage is the start of either of a bbolt file's first two pages, in the host's byte order.
// Transactions write them in turn.
type metaPage [80]byte

// Where its fields begin. The checksum covers all from the end of the page's header.
const metaStart, metaTransaction, metaChecksum = 16, 64, 72

func (m metaPage) transaction() uint64 { return binary.NativeEndian.Uint64(m[metaTransaction:]) }

// validFor reports whether the page would be whole if it named a certain transaction.
func (m metaPage) validFor(transaction uint64) bool {
	binary.NativeEndian.PutUint64(m[metaTransaction:], transaction)
	sum := fnv.New64a()
	_, _ = sum.Write(m[metaStart:metaChecksum])
	return sum.Sum64() == binary.NativeEndian.Uint64(m[metaChecksum:])
}

// checkMetaPages refuses a file whose newer meta page may be the damaged one. bbolt would take that
// for a write that was cut short, and silently go back one transaction. A crash leaves no such page,
// since all that counts lies within one sector.
func checkMetaPages(file *os.File, pageSize int) error {
	var pages [2]metaPage
	for i := range pages {
		if _, err := file.ReadAt(pages[i][:], int64(i*pageSize)); err != nil {
			return err
		}
	}
	for i, page := range pages {
		other := pages[1-i].transaction()
		if older := page.transaction() == other-1 && !page.validFor(other+1); !older && !page.validFor(page.transaction()) && pages[1-i].validFor(other) {
			return errors.New("the meta page of its last change fails its checksum")
		}
	}
	return nil
}

// explain sorts a failure into the disk's and the file's. bbolt flattens some
// system errors into text, so the text is what is compared.
func explain(path string, err error) error {
	if err == nil {
		return nil
	}
	for _, full := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		if strings.Contains(err.Error(), full.Error()) {
			return fmt.Errorf("writing %s: %w; the stored state is as it was, so free some space and run the command again", path, full)
		}
	}
	var pathError *fs.PathError
	var errno syscall.Errno
	if errors.As(err, &pathError) || errors.As(err, &errno) {
		return fmt.Errorf("using %s: %w", path, err)
	}
	return fmt.Errorf("%s is %w (%w); it was left as it is, and running VNFs are not affected: move it aside and restore a backup with 'controller state import'",
		path, ErrDamaged, err)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

// seal puts a checksum before a value, since bbolt checks only its two meta pages.
func seal(key, value []byte) []byte {
	sealed := make([]byte, 0, crc32.Size+len(value))
	return append(binary.BigEndian.AppendUint32(sealed, checksum(key, value)), value...)
}

func unseal(key, sealed []byte) ([]byte, error) {
	if len(sealed) < crc32.Size || binary.BigEndian.Uint32(sealed) != checksum(key, sealed[crc32.Size:]) {
		return nil, fmt.Errorf("the entry %.60q fails its checksum", key)
	}
	return sealed[crc32.Size:], nil
}

func putNumber(bucket *bolt.Bucket, key []byte, number uint64) error {
	return bucket.Put(key, seal(key, binary.BigEndian.AppendUint64(nil, number)))
}

func getNumber(bucket *bolt.Bucket, key []byte) (uint64, error) {
	value, err := unseal(key, bucket.Get(key))
	if err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}
