package traffic

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/internal/batchio"
	"mvdp/internal/packet"
	"mvdp/internal/trail"
)

const (
	macSize       = 6
	receiveBuffer = 64 << 20
)

// Ethernet is the Wire of OpenNetVM: plain frames on an interface.
type Ethernet struct {
	receiver
	writer  *batchio.Writer
	nic     *net.Interface
	servers map[string]net.HardwareAddr
	losses  Losses
}

// OpenEthernet sends and receives on an interface of the caller's network namespace.
func OpenEthernet(name string) (*Ethernet, error) {
	nic, err := net.InterfaceByName(name)
	switch {
	case err != nil:
		return nil, fmt.Errorf("this host has no interface %q (one that is bound to DPDK is hidden from the kernel)", name)
	case len(nic.HardwareAddr) != macSize:
		return nil, fmt.Errorf("%s is not an Ethernet interface", name)
	case nic.Flags&net.FlagUp == 0:
		return nil, fmt.Errorf("interface %s is down", name)
	}
	socket, err := openPacketSocket(nic.Index)
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("sending frames on %s needs root or CAP_NET_RAW", name)
	} else if err != nil {
		return nil, fmt.Errorf("opening %s: %w", name, err)
	}
	w := &Ethernet{writer: batchio.NewWriter(socket), nic: nic, servers: map[string]net.HardwareAddr{}}
	if w.poller, err = batchio.NewPoller(socket); err != nil {
		w.writer.Close()
		return nil, err
	}
	return w, nil
}

func openPacketSocket(index int) (int, error) {
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	if unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
		_ = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer) // as much as it may have
	}
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	// A flow's egress may name any MAC. The interface is promiscuous only while the socket is open.
	promiscuous := &unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC}
	if err := errors.Join(
		unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index}),
		unix.SetsockoptPacketMreq(socket, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, promiscuous),
	); err != nil {
		unix.Close(socket)
		return 0, err
	}
	return socket, nil
}

// Send implements Wire.
func (w *Ethernet) Send(_ int, ingress string, frame []byte) error {
	if len(frame) > packet.EthernetSize+w.nic.MTU && len(packet.IPPacket(frame)) > w.nic.MTU {
		return fmt.Errorf("a frame of %d bytes is too long for %s, whose MTU is %d", len(frame)+checkSequence, w.nic.Name, w.nic.MTU)
	}
	mac := w.servers[ingress]
	if mac == nil {
		var err error
		if mac, err = net.ParseMAC(ingress); err != nil || len(mac) != macSize {
			return fmt.Errorf("the data address %q is not that of an OpenNetVM server", ingress)
		}
		w.servers[ingress] = mac
	}
	copy(frame, mac)
	copy(frame[macSize:], w.nic.HardwareAddr)
	w.writer.Add(frame, nil)
	return nil
}

// Flush implements Wire.
func (w *Ethernet) Flush() { w.losses.flush(w.writer) }

// Losses implements Wire.
func (w *Ethernet) Losses() Losses {
	// Reading the statistics clears them.
	if stats, err := unix.GetsockoptTpacketStats(w.writer.Socket(), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		w.losses.Overflows += uint64(stats.Drops)
	}
	return w.losses
}

// Receive implements Wire. A frame that still has our source address was only reflected, and has passed no server.
func (w *Ethernet) Receive(deadline time.Time, handle func([]byte, *trail.Trail)) error {
	return w.receive(deadline, func(frame []byte) {
		if len(frame) >= 2*macSize && !bytes.Equal(frame[macSize:2*macSize], w.nic.HardwareAddr) {
			handle(frame, nil)
		}
	})
}

// Close implements Wire.
func (w *Ethernet) Close() {
	w.poller.Close()
	w.writer.Close()
}
