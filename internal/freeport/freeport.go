// Package freeport chooses ports that a process can leave and later come back to.
package freeport

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"syscall"
)

// Linux lends ports from 32768 upwards to sockets that ask for none. A port
// below that is not given to a stranger while its owner restarts.
const (
	first = 12000
	last  = 29999
	tries = 200
)

// Pick returns an address of this host whose port is free for "tcp" or "udp".
func Pick(network string, host netip.Addr) (netip.AddrPort, error) {
	for range tries {
		address := netip.AddrPortFrom(host, uint16(first+rand.IntN(last-first+1)))
		socket, err := bind(network, address.String())
		if err == nil {
			return address, socket.Close()
		}
		if !errors.Is(err, syscall.EADDRINUSE) {
			return netip.AddrPort{}, err
		}
	}
	return netip.AddrPort{}, fmt.Errorf("found no free %s port from %d to %d on %s", network, first, last, host)
}

func bind(network, address string) (io.Closer, error) {
	if network == "udp" {
		return net.ListenPacket(network, address)
	}
	return net.Listen(network, address)
}
