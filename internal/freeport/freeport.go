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
// below that is not given to another socket while its owner restarts.
const (
	first = 12000
	last  = 29999
)

// Pick returns count addresses of this host, with different ports that are free for "tcp" or "udp".
func Pick(network string, host netip.Addr, count int) ([]netip.AddrPort, error) {
	var picked []netip.AddrPort
	for _, offset := range rand.Perm(last - first + 1) {
		address := netip.AddrPortFrom(host, uint16(first+offset))
		socket, err := bind(network, address.String())
		if errors.Is(err, syscall.EADDRINUSE) {
			continue
		} else if err != nil {
			return nil, err
		}
		socket.Close()
		if picked = append(picked, address); len(picked) >= count {
			return picked, nil
		}
	}
	return nil, fmt.Errorf("too few %s ports from %d to %d are free on %s", network, first, last, host)
}

func bind(network, address string) (io.Closer, error) {
	if network == "udp" {
		return net.ListenPacket(network, address)
	}
	return net.Listen(network, address)
}
