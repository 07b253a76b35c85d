// Package counters is the file through which the embedded platform's processes
// report. They map it and count in place, so a reader needs nothing from them,
// even when they are frozen, and a new agent finds the figures as they stand.
//
// The file is an array of slots, one for each service ID. A process holds locks
// on its slot, which the kernel lifts when it ends, so what a dead process left
// is never taken for a live one's.
package counters

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"mvdp/nfvm/steering"
)

const (
	// MaxServiceID is the highest service ID with a slot.
	MaxServiceID = 1023
	// Heartbeat is how often an idle process raises its Progress.
	Heartbeat = 250 * time.Millisecond

	// fileName carries the version of the layout.
	fileName = "counters.v1"
	fileSize = int(unsafe.Sizeof(layout{}))
)

// CheckServiceID refuses an ID that no NF can have.
func CheckServiceID(id int) error {
	if id <= steering.ServiceID || id > MaxServiceID {
		return fmt.Errorf("service ID %d is not from %d to %d", id, steering.ServiceID+1, MaxServiceID)
	}
	return nil
}

// Slot describes one process.
type Slot struct {
	// The process writes these.
	PID, Progress, Received, Sent atomic.Uint64
	// Steering writes these. Ready is 1 while it is connected to the process.
	Ready, Queued, Dropped atomic.Uint64
	// Verdicts, in steering's own slot, rises whenever what it knows of its neighbours changes.
	Verdicts atomic.Uint64
}

type layout struct {
	// Drops is indexed by route.Drop.
	Drops [32]atomic.Uint64
	Slots [MaxServiceID + 1]Slot
}

// File is the counters, mapped.
type File struct {
	*layout
	file   *os.File
	memory []byte
}

// Open maps the counters of a platform's folder. If there are none yet, the error is fs.ErrNotExist.
func Open(dir string) (*File, error) {
	file, err := os.OpenFile(filepath.Join(dir, fileName), os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err != nil || info.Size() < int64(fileSize) {
		file.Close()
		return nil, fmt.Errorf("%s is not yet whole: %w", file.Name(), os.ErrNotExist)
	}
	memory, err := unix.Mmap(int(file.Fd()), 0, fileSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("mapping %s: %w", file.Name(), err)
	}
	return &File{layout: (*layout)(unsafe.Pointer(&memory[0])), file: file, memory: memory}, nil
}

// Claim maps the counters, making them if need be, and takes a service ID's slot until Close or the process's end.
func Claim(dir string, id int) (*File, error) {
	if err := allocate(filepath.Join(dir, fileName)); err != nil {
		return nil, err
	}
	f, err := Open(dir)
	if err != nil {
		return nil, err
	}
	if err := f.claim(id); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// allocate gives the file its blocks at once: on a full disk, a store to a hole would end the process with SIGBUS.
func allocate(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Size() >= int64(fileSize) {
		return nil
	}
	err = unix.Fallocate(int(file.Fd()), 0, 0, int64(fileSize))
	if errors.Is(err, unix.EOPNOTSUPP) {
		err = file.Truncate(int64(fileSize))
	}
	if err != nil {
		return fmt.Errorf("making %s: %w", path, err)
	}
	return nil
}

// A slot has two locks. A process takes the first to own the slot, clears the counters, and only then
// takes the second, which readers test. So they never see the counts of an earlier process.
func ownedLock(id int) *unix.Flock_t { return byteLock(2 * id) }
func liveLock(id int) *unix.Flock_t  { return byteLock(2*id + 1) }

func byteLock(offset int) *unix.Flock_t {
	return &unix.Flock_t{Type: unix.F_WRLCK, Start: int64(offset), Len: 1}
}

func (f *File) claim(id int) error {
	slot := &f.Slots[id]
	if err := unix.FcntlFlock(f.file.Fd(), unix.F_OFD_SETLK, ownedLock(id)); errors.Is(err, unix.EAGAIN) {
		return fmt.Errorf("service ID %d is in use by process %d", id, slot.PID.Load())
	} else if err != nil {
		return fmt.Errorf("locking %s: %w", f.file.Name(), err)
	}
	for _, counter := range []*atomic.Uint64{&slot.Progress, &slot.Received, &slot.Sent, &slot.Ready, &slot.Queued, &slot.Dropped, &slot.Verdicts} {
		counter.Store(0)
	}
	slot.PID.Store(uint64(os.Getpid()))
	return unix.FcntlFlock(f.file.Fd(), unix.F_OFD_SETLK, liveLock(id))
}

// Live reports whether a process holds a slot through another File.
func (f *File) Live(id int) bool {
	if f.Slots[id].PID.Load() == 0 {
		return false
	}
	lock := liveLock(id)
	return unix.FcntlFlock(f.file.Fd(), unix.F_OFD_GETLK, lock) == nil && lock.Type != unix.F_UNLCK
}

// Forget marks a slot as unused if it is still that of a process that has ended, which spares Live a system call.
func (f *File) Forget(id, pid int) {
	if !f.Live(id) {
		f.Slots[id].PID.CompareAndSwap(uint64(pid), 0)
	}
}

// Close unmaps the file, and gives up the slot if it was claimed.
func (f *File) Close() {
	_ = unix.Munmap(f.memory) // fails only for memory that is not mapped
	f.file.Close()
}
