package batchio

import (
	"errors"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Poller lets one goroutine sleep until any of many sockets needs it. It is
// level-triggered: a socket that is left half read is reported again.
type Poller struct {
	epoll    int
	file     *os.File
	raw      syscall.RawConn
	events   [128]unix.EpollEvent
	ready    int
	collect  func(uintptr) bool
	deadline time.Time
}

// NewPoller watches some sockets for input.
func NewPoller(sockets ...int) (*Poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	// Only a non-blocking file joins the runtime's own poller, which does the sleeping.
	err = unix.SetNonblock(epoll, true)
	p := &Poller{epoll: epoll, file: os.NewFile(uintptr(epoll), "epoll")}
	p.collect = p.collectEvents
	if err == nil {
		p.raw, err = p.file.SyscallConn()
	}
	for _, socket := range sockets {
		err = errors.Join(err, p.Watch(socket))
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Watch adds a socket, until it is closed. It may be called during Wait.
func (p *Poller) Watch(socket int) error {
	return p.control(unix.EPOLL_CTL_ADD, socket, unix.EPOLLIN)
}

// WatchRoom says whether a watched socket is also reported when it has room for output.
func (p *Poller) WatchRoom(socket int, wanted bool) error {
	if wanted {
		return p.control(unix.EPOLL_CTL_MOD, socket, unix.EPOLLIN|unix.EPOLLOUT)
	}
	return p.control(unix.EPOLL_CTL_MOD, socket, unix.EPOLLIN)
}

func (p *Poller) control(operation, socket int, events uint32) error {
	event := unix.EpollEvent{Events: events, Fd: int32(socket)}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.epoll, operation, socket, &event))
}

// Wait returns the sockets that are ready, or none once the deadline has passed.
// They are valid until the next call.
func (p *Poller) Wait(deadline time.Time) ([]unix.EpollEvent, error) {
	if !deadline.Equal(p.deadline) {
		if err := p.file.SetReadDeadline(deadline); err != nil {
			return nil, err
		}
		p.deadline = deadline
	}
	p.ready = 0
	if err := p.raw.Read(p.collect); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, err
	}
	return p.events[:p.ready], nil
}

func (p *Poller) collectEvents(epoll uintptr) bool {
	count, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll,
		uintptr(unsafe.Pointer(&p.events[0])), uintptr(len(p.events)), 0, 0, 0)
	if errno == 0 {
		p.ready = int(count)
	}
	return p.ready > 0 || errno != 0
}

// Close leaves the watched sockets open.
func (p *Poller) Close() { p.file.Close() }
