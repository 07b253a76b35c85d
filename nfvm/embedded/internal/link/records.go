package link

import (
	"encoding/binary"
	"io"
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"mvdp/internal/trail"
)

// A record is the length of its frame in two bytes, its trail, and the frame.
const (
	lengthSize = 2
	headSize   = lengthSize + len(trail.Trail{})
	maxRecord  = headSize + math.MaxUint16
)

// Record is one packet.
type Record []byte

// Trail can be changed in place.
func (r Record) Trail() *trail.Trail { return (*trail.Trail)(r[lengthSize:]) }

// Frame is the Ethernet frame.
func (r Record) Frame() []byte { return r[headSize:] }

// Batch is whole records, one after another.
type Batch []byte

// Append adds a record. The frame came in a UDP datagram, so its length fits.
func (b Batch) Append(t trail.Trail, frame []byte) Batch {
	b = binary.BigEndian.AppendUint16(b, uint16(len(frame)))
	return append(append(b, t[:]...), frame...)
}

// AppendDropped adds a record without a frame, by which an NF says that it will not hand a packet back.
func (b Batch) AppendDropped() Batch { return b.Append(trail.Trail{}, nil) }

// Records yields each record. Ranged over a stream, it stops before a record that is cut short.
func (b Batch) Records(yield func(Record) bool) {
	for len(b) >= headSize {
		size := headSize + int(binary.BigEndian.Uint16(b))
		if size > len(b) || !yield(Record(b[:size])) {
			return
		}
		b = b[size:]
	}
}

// Reader cuts a connection's stream into batches. Its zero value is ready.
type Reader struct {
	buffer []byte
	// buffer[whole:filled] is the start of a record that has not all come.
	whole, filled int
}

// Read returns the records that have arrived, perhaps none, without blocking.
// They are valid until the next call.
func (r *Reader) Read(socket int) (Batch, error) {
	if r.buffer == nil {
		r.buffer = make([]byte, maxRecord)
	}
	r.filled, r.whole = copy(r.buffer, r.buffer[r.whole:r.filled]), 0
	count, errno := transfer(unix.SYS_RECVFROM, socket, r.buffer[r.filled:])
	switch {
	case errno == unix.EAGAIN:
		return nil, nil
	case errno != 0:
		return nil, errno
	case count == 0:
		return nil, io.EOF
	}
	r.filled += count
	for record := range Batch(r.buffer[:r.filled]).Records {
		r.whole += len(record)
	}
	return r.buffer[:r.whole], nil
}

// Write sends as much of data as the socket has room for, without blocking.
func Write(socket int, data []byte) (written int, err error) {
	switch count, errno := transfer(unix.SYS_SENDTO, socket, data); errno {
	case 0:
		return count, nil
	case unix.EAGAIN:
		return 0, nil
	default:
		return 0, errno
	}
}

// transfer bypasses the scheduler, for the reason that package batchio gives.
func transfer(call uintptr, socket int, data []byte) (int, unix.Errno) {
	count, _, errno := unix.RawSyscall6(call, uintptr(socket), uintptr(unsafe.Pointer(unsafe.SliceData(data))),
		uintptr(len(data)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	return int(count), errno
}
