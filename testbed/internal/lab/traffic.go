package lab

import (
	"errors"
	"fmt"
	"syscall"

	"mvdp/testbed/internal/netlab"
	"mvdp/testbed/internal/traffic"
)

// OpenWire connects a generator and a sink to the lab.
func (l *Lab) OpenWire() (wire traffic.Wire, err error) {
	var within func(func() error) error
	if l.Network != nil {
		if err := needRoot("a lab with namespaces"); err != nil {
			return nil, err
		}
		within = l.Network.InTraffic
	}
	if l.Platform == OpenNetVM {
		err = l.Network.InTraffic(func() (err error) {
			wire, err = traffic.OpenEthernet(netlab.DataInterface)
			return err
		})
		return wire, err
	}
	udp, err := traffic.OpenUDP(within)
	if err != nil {
		return nil, err
	}
	if _, err = udp.Listen(l.Sink); err == nil {
		return udp, nil
	}
	udp.Close()
	if errors.Is(err, syscall.EADDRINUSE) {
		err = fmt.Errorf("%w: a lab takes one run of traffic at a time", err)
	}
	return nil, err
}
