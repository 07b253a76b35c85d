package batchio

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// What the kernel will cut out of one message.
	maxSegments   = 64
	maxJoinedSize = 65000
)

// Writer gathers datagrams for a socket. On UDP, those of equal size, and a shorter one after
// them, go to the kernel as one message, which it cuts apart as late as it can.
type Writer struct {
	socket int
	// joinUpTo is the size of the largest datagram to join. It falls whenever the kernel refuses some.
	joinUpTo int
	data     []byte
	runs     []run
	// names holds the destinations that AddTo was given.
	names []unix.RawSockaddrInet6

	messages []message
	vectors  []unix.Iovec
	options  []segmentOption
}

// run is count datagrams that fill data from start to end. All have one size, except that the last may be shorter.
// With a name they go to the Writer's names[name-1].
type run struct{ start, end, size, count, name int }

func (r *run) hasRoomFor(size int) bool {
	length := r.end - r.start
	return size <= r.size && length == r.size*r.count && r.count < maxSegments && length+size <= maxJoinedSize
}

// NewWriter takes over a socket. Add needs one that knows where its datagrams go.
func NewWriter(socket int) *Writer {
	// The default buffer serves too, if less well.
	_ = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_SNDBUF, SocketBuffer)
	w := &Writer{socket: socket}
	if unix.SetsockoptInt(socket, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 0) == nil {
		w.joinUpTo = maxJoinedSize
	}
	return w
}

// Dial returns a Writer for a UDP address.
func Dial(destination netip.AddrPort) (*Writer, error) {
	socket, err := newSocket(destination.Addr())
	if err != nil {
		return nil, err
	}
	if err := unix.Connect(socket, socketAddress(destination)); err != nil {
		unix.Close(socket)
		return nil, fmt.Errorf("sending to UDP %s: %w", destination, err)
	}
	return NewWriter(socket), nil
}

// Add queues one datagram, made of head and body, until Flush. Head must not be empty.
func (w *Writer) Add(head, body []byte) { w.add(0, head, body) }

// AddTo is Add with a UDP destination of the socket's IP version.
func (w *Writer) AddTo(to netip.AddrPort, head, body []byte) {
	name := unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: binary.NativeEndian.Uint16([]byte{byte(to.Port() >> 8), byte(to.Port())})}
	if to.Addr().Is4() {
		name.Family, (*unix.RawSockaddrInet4)(unsafe.Pointer(&name)).Addr = unix.AF_INET, to.Addr().As4()
	} else {
		name.Addr = to.Addr().As16()
	}
	if n := len(w.names); n == 0 || w.names[n-1] != name {
		w.names = append(w.names, name)
	}
	w.add(len(w.names), head, body)
}

func (w *Writer) add(name int, head, body []byte) {
	start, size := len(w.data), len(head)+len(body)
	w.data = append(append(w.data, head...), body...)
	if n := len(w.runs); n > 0 {
		if last := &w.runs[n-1]; last.size <= w.joinUpTo && last.name == name && last.hasRoomFor(size) {
			last.count, last.end = last.count+1, len(w.data)
			return
		}
	}
	w.runs = append(w.runs, run{start: start, end: len(w.data), size: size, count: 1, name: name})
}

// Socket returns the socket, from which answers can be read.
func (w *Writer) Socket() int { return w.socket }

// Empty reports whether nothing is queued.
func (w *Writer) Empty() bool { return len(w.runs) == 0 }

// Flush sends what is queued, and counts the datagrams that the kernel took and those that it refused.
// The error is the last refusal.
func (w *Writer) Flush() (sent, refused int, err error) {
	for runs, retried := w.runs, false; len(runs) > 0; {
		taken, errno := w.send(runs)
		switch {
		case errno == 0:
			for _, r := range runs[:taken] {
				sent += r.count
			}
			runs, retried = runs[taken:], false
		case !retried:
			// A connected socket reports the ICMP error of an earlier datagram in place of sending this one.
			retried = true
		case runs[0].count > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			// The kernel does not fragment joined datagrams, so each must fit the route's MTU.
			if w.joinUpTo = runs[0].size - 1; errno == unix.EIO { // the route has no checksum offload
				w.joinUpTo = 0
			}
			runs = singly(runs)
		default:
			refused += runs[0].count
			runs, retried, err = runs[1:], false, os.NewSyscallError("sendmmsg", errno)
		}
	}
	w.data, w.runs, w.names = w.data[:0], w.runs[:0], w.names[:0]
	return sent, refused, err
}

func singly(runs []run) []run {
	var single []run
	for _, r := range runs {
		for start := r.start; start < r.end; start += r.size {
			end := min(start+r.size, r.end)
			single = append(single, run{start: start, end: end, size: end - start, count: 1, name: r.name})
		}
	}
	return single
}

func (w *Writer) send(runs []run) (taken int, errno unix.Errno) {
	if len(w.messages) < len(runs) {
		size := 2 * len(runs)
		w.messages, w.vectors, w.options = make([]message, size), make([]unix.Iovec, size), make([]segmentOption, size)
	}
	for i, r := range runs {
		w.describe(i, r)
	}
	count, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(w.socket),
		uintptr(unsafe.Pointer(&w.messages[0])), uintptr(len(runs)), unix.MSG_DONTWAIT, 0, 0)
	return int(count), errno
}

func (w *Writer) describe(i int, r run) {
	w.vectors[i].Base = &w.data[r.start]
	w.vectors[i].SetLen(r.end - r.start)
	header := &w.messages[i].header
	*header = unix.Msghdr{Iov: &w.vectors[i], Iovlen: 1}
	if r.name > 0 {
		header.Name, header.Namelen = (*byte)(unsafe.Pointer(&w.names[r.name-1])), unix.SizeofSockaddrInet6
	}
	if r.count > 1 {
		const sizeOfSize = 2
		option := &w.options[i]
		option.header.Level, option.header.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
		option.header.SetLen(unix.CmsgLen(sizeOfSize))
		binary.NativeEndian.PutUint16(option.size[:], uint16(r.size))
		header.Control = (*byte)(unsafe.Pointer(option))
		header.SetControllen(unix.CmsgSpace(sizeOfSize))
	}
}

// Close releases the socket, without sending what is queued.
func (w *Writer) Close() { unix.Close(w.socket) }
