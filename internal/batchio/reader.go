package batchio

import (
	"encoding/binary"
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	readBatch   = 32
	messageSize = 1 << 16
)

// message is the kernel's struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// segmentOption is a control message with the size of the datagrams that were joined into one message.
type segmentOption struct {
	header unix.Cmsghdr
	size   [8]byte
}

// Reader holds the buffers for reading sockets. Its zero value is ready, and must not be copied.
type Reader struct {
	messages [readBatch]message
	vectors  [readBatch]unix.Iovec
	options  [readBatch]segmentOption
	buffers  []byte
	sources  [readBatch]unix.RawSockaddrInet6
	// current is the message that is being handled.
	current int
}

// Read passes a batch of the datagrams that wait on a socket to handle, which
// must not keep them.
func (r *Reader) Read(socket int, handle func(datagram []byte)) error {
	if r.buffers == nil {
		r.buffers = make([]byte, readBatch*messageSize)
		for i := range r.messages {
			r.prepare(i)
		}
	}
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(socket),
		uintptr(unsafe.Pointer(&r.messages[0])), readBatch, unix.MSG_DONTWAIT, 0, 0)
	if errno == unix.EAGAIN {
		return nil
	} else if errno != 0 {
		return os.NewSyscallError("recvmmsg", errno)
	}
	for i := range int(count) {
		r.current = i
		data, size := r.buffers[i*messageSize:][:r.messages[i].length], r.segmentSize(i)
		for ; size > 0 && len(data) > size; data = data[size:] {
			handle(data[:size])
		}
		handle(data)
		r.prepare(i)
	}
	return nil
}

// Source returns, while Read handles a UDP datagram, where it came from.
func (r *Reader) Source() netip.AddrPort {
	source := &r.sources[r.current]
	port := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(make([]byte, 0, 2), source.Port))
	if source.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(source)).Addr), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(source.Addr), port)
}

func (r *Reader) prepare(i int) {
	r.vectors[i].Base = &r.buffers[i*messageSize]
	r.vectors[i].SetLen(messageSize)
	r.options[i] = segmentOption{}
	header := &r.messages[i].header
	header.Iov, header.Iovlen = &r.vectors[i], 1
	header.Name, header.Namelen = (*byte)(unsafe.Pointer(&r.sources[i])), unix.SizeofSockaddrInet6
	header.Control = (*byte)(unsafe.Pointer(&r.options[i]))
	header.SetControllen(int(unsafe.Sizeof(r.options[i])))
}

// segmentSize is 0 for a message that is one datagram.
func (r *Reader) segmentSize(i int) int {
	if option := &r.options[i]; option.header.Level == unix.IPPROTO_UDP && option.header.Type == unix.UDP_GRO {
		return int(binary.NativeEndian.Uint32(option.size[:]))
	}
	return 0
}

// Overflows counts the messages that the kernel has dropped at the group's sockets, nearly always for want of buffer.
// A message is one datagram, or a batch that came whole over loopback or a veth.
func (g *Group) Overflows() uint64 {
	var total uint64
	for _, socket := range g.Sockets {
		var info [unix.SK_MEMINFO_VARS]uint32
		size := uint32(unsafe.Sizeof(info))
		_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(socket), unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
		if errno == 0 {
			total += uint64(info[unix.SK_MEMINFO_DROPS])
		}
	}
	return total
}
