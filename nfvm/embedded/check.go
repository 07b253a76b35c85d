package embedded

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"

	"mvdp/nfvm"
)

func (p *platform) Check(ctx context.Context) []nfvm.Problem {
	problems := p.catalogue.problems()
	if info, err := os.Stat(p.host.Dir); err == nil && info.Mode().Perm()&0o002 != 0 {
		problems = append(problems, nfvm.Problem{
			Code: "platform-folder-open", Blocking: true,
			Message: fmt.Sprintf("every user can write to %s, and so replace the steering table", p.host.Dir),
			Fix:     "give the folder mode 700",
		})
	}
	err := p.tryAddress(ctx)
	if errors.Is(err, syscall.EADDRINUSE) {
		return append(problems, nfvm.Problem{
			Code: "data-address-busy", Blocking: true,
			Message: fmt.Sprintf("another program has UDP %s", p.address),
			Fix:     "stop it, or set embedded.data_address to another port",
		})
	} else if err != nil {
		return append(problems, nfvm.Problem{
			Code: "data-address-unusable", Blocking: true,
			Message: fmt.Sprintf("steering cannot receive: %v", err),
			Fix:     "set embedded.data_address to an address of this host",
		})
	}
	return problems
}

// tryAddress binds the data address, unless our own steering process has it or is about to.
func (p *platform) tryAddress(ctx context.Context) error {
	steers := func() bool {
		seen, _ := p.Observe(ctx) // if that fails, the address is tried
		return len(seen.Daemons) > 0
	}
	if steers() {
		return nil
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(p.address))
	if err == nil {
		return socket.Close()
	} else if steers() {
		return nil
	}
	return err
}

// interfacesWith names the interface that has an address, if one does.
func interfacesWith(address netip.Addr) []string {
	interfaces, _ := net.Interfaces() // without them no NIC is marked, which costs only the choice of NUMA node
	for _, nic := range interfaces {
		addresses, _ := nic.Addrs()
		for _, own := range addresses {
			if prefix, err := netip.ParsePrefix(own.String()); err == nil && prefix.Addr() == address {
				return []string{nic.Name}
			}
		}
	}
	return nil
}
