package invite

import (
	"errors"
	"net"
	"net/netip"
)

// OwnHosts returns the addresses at which servers may reach a listener on this host. A joining server tries each in turn.
func OwnHosts(listen netip.Addr) ([]string, error) {
	if listen.IsValid() && !listen.IsUnspecified() {
		return []string{listen.String()}, nil
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	var v4, v6 []string
	for _, one := range interfaces {
		addresses, _ := one.Addrs() // it may have gone meanwhile
		for _, address := range addresses {
			switch network, is := address.(*net.IPNet); {
			case !is || one.Flags&net.FlagRunning == 0 || !network.IP.IsGlobalUnicast():
			case network.IP.To4() != nil:
				v4 = append(v4, network.IP.String())
			default:
				v6 = append(v6, network.IP.String())
			}
		}
	}
	if v4 == nil && v6 == nil {
		return nil, errors.New("this host has no address but loopback: say where servers reach it with --host")
	}
	return append(v4, v6...), nil
}
