// Package batchio moves datagrams, of UDP or of a packet socket, many to a system call.
//
// Its calls never block, and they bypass the Go scheduler: a call that goes
// through the scheduler wakes the runtime's monitor thread, which at low packet
// rates costs more than the packets do.
package batchio

import (
	"fmt"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

const (
	// SocketBuffer is the bytes that are asked for each socket.
	SocketBuffer = 8 << 20
	// groupBuffer is what a group's sockets hold together, for what arrives while a loaded host keeps the reader off the CPU.
	groupBuffer = 24 << 20
	maxSockets  = 64

	// Lanes is how many Writers a sender should spread its flows over, to make use of a Group's sockets.
	Lanes = 16
)

// Group is the sockets that receive on one UDP address.
//
// Without root, a socket's buffer is capped by net.core.rmem_max, by default at
// some 500 datagrams. A group makes up for that with more sockets. The kernel
// gives all of one Writer's datagrams to the same socket, so they stay in order.
type Group struct {
	// Address has the real port, where port 0 was asked for.
	Address netip.AddrPort
	Sockets []int
}

// Listen binds a group. It fails if the address is in use.
func Listen(address netip.AddrPort) (*Group, error) {
	return listen(address, SocketBuffer)
}

func listen(address netip.AddrPort, socketBuffer int) (*Group, error) {
	group := &Group{Address: address}
	for buffered := 0; buffered < groupBuffer && len(group.Sockets) < maxSockets; {
		granted, err := group.addSocket(socketBuffer)
		if err != nil {
			group.Close()
			return nil, fmt.Errorf("listening on UDP %s: %w", address, err)
		}
		buffered += granted
	}
	return group, nil
}

func (g *Group) addSocket(buffer int) (granted int, err error) {
	socket, err := newSocket(g.Address.Addr())
	if err != nil {
		return 0, err
	}
	g.Sockets = append(g.Sockets, socket)
	// Kernels before 5.0 lack UDP_GRO, and deliver datagrams singly.
	_ = unix.SetsockoptInt(socket, unix.IPPROTO_UDP, unix.UDP_GRO, 1)
	if err := unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF, buffer); err != nil {
		return 0, err
	}
	if err := g.bind(socket); err != nil {
		return 0, err
	}
	return unix.GetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF)
}

// bind lets the first socket share its port only once it has it, so that a second group cannot join this one.
func (g *Group) bind(socket int) error {
	share := func() error { return unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) }
	if len(g.Sockets) > 1 {
		if err := share(); err != nil {
			return err
		}
		return unix.Bind(socket, socketAddress(g.Address))
	}
	if err := unix.Bind(socket, socketAddress(g.Address)); err != nil {
		return err
	}
	bound, err := unix.Getsockname(socket)
	if err != nil {
		return err
	}
	g.Address = netip.AddrPortFrom(g.Address.Addr(), portOf(bound))
	return share()
}

// Close releases the address.
func (g *Group) Close() {
	for _, socket := range g.Sockets {
		unix.Close(socket)
	}
	g.Sockets = nil
}

func newSocket(host netip.Addr) (int, error) {
	family := unix.AF_INET6
	if host.Is4() {
		family = unix.AF_INET
	}
	socket, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	return socket, os.NewSyscallError("socket", err)
}

func socketAddress(address netip.AddrPort) unix.Sockaddr {
	if address.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
	}
	return &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port())}
}

func portOf(address unix.Sockaddr) uint16 {
	if v4, ok := address.(*unix.SockaddrInet4); ok {
		return uint16(v4.Port)
	}
	return uint16(address.(*unix.SockaddrInet6).Port)
}
