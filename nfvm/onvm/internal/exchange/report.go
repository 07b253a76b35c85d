package exchange

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/nfvm/steering"
)

// ReportName is the file that steering keeps locked, and rewrites every 20 ms.
const ReportName = "report"

// reportFormat is "mvdprep1" read as a little-endian number.
const reportFormat = 0x317065727064766d

// DropReasons names the counters of drops, in the order of nf/drops.h.
var DropReasons = [...]string{
	"malformed", "unmatched", "no-route", "unknown-service", "ttl-expired", "other-address", "too-big",
	"no-port", "nf-down", "nf-full", "steering-full", "send-failed", steering.DropOrphanFragment, steering.DropNoSender,
}

// Report is what the steering NF sees.
type Report struct {
	PID, ManagerPID int
	Age             time.Duration
	// Table is the ID of the table in use, and Refused that of the last one that could not be loaded.
	Table, Refused uint64
	Drops          map[string]uint64
	// Services holds those that the manager lists as running, steering's own too.
	Services map[int]Service
	// Neighbours is ordered by address. The first release reports neither it nor what follows.
	Neighbours []steering.Neighbour
	LinkDown   bool
	// Heap is zero until steering has measured it, which it does once a second, after repairing the manager's pools.
	Heap Heap
}

// Heap is the state of the manager's hugepages, in bytes.
type Heap struct{ Used, Free uint64 }

// Service is the state of one NF.
type Service struct {
	// Ready means that it has begun to take from its queues.
	Ready                                     bool
	Progress, Received, Sent, Dropped, Queued uint64
	// Swallows means that it takes packets and passes none on.
	Swallows bool
}

// RawReport is the file: 64-bit words in the host's byte order.
type RawReport struct {
	Format, Checksum uint64
	// Time is in nanoseconds of CLOCK_MONOTONIC.
	Time, ManagerPID uint64
	Table, Refused   uint64
	Drops            [16]uint64
	Services         [MaxServiceID + 1]RawService
}

// RawService is all zero for a service without an NF.
type RawService struct {
	Instance, Ready                           uint64
	Progress, Received, Sent, Dropped, Queued uint64
}

// ReadReport returns the report of the steering process, if one runs and has written any.
func ReadReport(dir string) (report Report, running bool) {
	file, err := os.Open(filepath.Join(dir, ReportName))
	if err != nil {
		return Report{}, false
	}
	defer file.Close()
	pid, locked := holderOf(file)
	if !locked {
		return Report{}, false
	}
	// A read during a write can mix two reports, which the checksum detects.
	const attempts = 5
	for range attempts {
		data, err := readAtOnce(file)
		if err != nil {
			break
		}
		raw, valid := DecodeReport(data)
		if !valid {
			continue
		}
		report, running = raw.report(pid), true
		if rest := data[binary.Size(raw):]; len(rest) == 0 || report.addHealth(rest, raw.Time) {
			break
		}
	}
	return report, running
}

// readAtOnce reads a whole file with one call, so that a write seldom falls within it.
func readAtOnce(file *os.File) ([]byte, error) {
	for size := 4096; ; size *= 4 {
		data := make([]byte, size)
		if n, err := file.ReadAt(data, 0); errors.Is(err, io.EOF) {
			return data[:n], nil
		} else if err != nil {
			return nil, err
		}
	}
}

// DecodeReport reads the file's content. It is valid if its format and checksum are right.
func DecodeReport(data []byte) (raw RawReport, valid bool) {
	size, err := binary.Decode(data, binary.NativeEndian, &raw)
	return raw, err == nil && raw.Format == reportFormat && sum(data[:size]) == 0
}

// Encode returns the file as steering would write it now.
func (r RawReport) Encode() []byte {
	r.Format, r.Checksum, r.Time = reportFormat, 0, monotonic()
	data, _ := binary.Append(nil, binary.NativeEndian, r) // it has a fixed size
	binary.NativeEndian.PutUint64(data[8:], -sum(data))
	return data
}

// sum adds a report's words, which the checksum brings to zero.
func sum(data []byte) (total uint64) {
	for ; len(data) >= 8; data = data[8:] {
		total += binary.NativeEndian.Uint64(data)
	}
	return total
}

func (r *RawReport) report(pid int) Report {
	report := Report{
		PID: pid, ManagerPID: int(r.ManagerPID), Age: time.Duration(monotonic() - r.Time),
		Table: r.Table, Refused: r.Refused, Drops: map[string]uint64{}, Services: map[int]Service{},
	}
	for i, reason := range DropReasons {
		if r.Drops[i] > 0 {
			report.Drops[reason] = r.Drops[i]
		}
	}
	for id, s := range r.Services {
		if s.Instance != 0 {
			report.Services[id] = Service{s.Ready != 0, s.Progress, s.Received, s.Sent, s.Dropped, s.Queued, false}
		}
	}
	return report
}

func monotonic() uint64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every kernel has this clock
	return uint64(now.Nano())
}

// LockHolder returns the process that holds a record lock on a file. Its PID is 0 if it is in another namespace.
func LockHolder(path string) (pid int, locked bool) {
	file, err := os.Open(path)
	if err != nil {
		return 0, false
	}
	defer file.Close()
	return holderOf(file)
}

func holderOf(file *os.File) (pid int, locked bool) {
	lock := unix.Flock_t{Type: unix.F_RDLCK}
	if err := unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock); err != nil || lock.Type == unix.F_UNLCK {
		return 0, false
	}
	return int(lock.Pid), true
}
