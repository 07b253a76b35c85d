package table2

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/traffic"
)

// destroyWithin bounds the cleaning up after a failure or Ctrl-C.
const destroyWithin = time.Minute

// Sender says how to send to an operator's servers.
type Sender struct {
	// Pktgen sends, if it has a command. Otherwise the built-in generator does.
	Pktgen   Pktgen
	FullRate float64
	// Interface carries the generator's packets. Embedded servers are otherwise reached as the routes say.
	Interface string
	// Lab is the lab that the servers belong to, if any. It knows the way to them.
	Lab *lab.Lab
}

// RunOperated runs the experiment on agents that run already, and leaves them
// with nothing deployed. It supplies the Source.
func (e Experiment) RunOperated(ctx context.Context, sender Sender) (report *Report, err error) {
	status, err := e.Controller.Status(ctx)
	if err != nil {
		return nil, err
	}
	if len(status.Flows) > 0 {
		return nil, cli.BadInputf("%d flows are deployed, which the experiment would replace: run 'controller destroy' first", len(status.Flows))
	}
	defer func() {
		if err != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), destroyWithin)
			defer cancel()
			err = errors.Join(err, e.Controller.Destroy(ctx))
		}
	}()
	servers, err := e.probeServers(ctx)
	if err != nil {
		return nil, err
	}
	e.Namespaces = sender.Lab != nil && sender.Lab.Network != nil
	if len(sender.Pktgen.Command) > 0 {
		if servers[0].Platform != lab.OpenNetVM {
			return nil, cli.BadInputf("Pktgen sends plain frames, which the %s platform does not take: leave it out", servers[0].Platform)
		}
		if e.Namespaces {
			sender.Pktgen.within = sender.Lab.Network.InTraffic
		}
		e.Source = sender.Pktgen
		return e.Run(ctx)
	}
	wire, sink, err := sender.open(servers)
	if err != nil {
		return nil, err
	}
	defer wire.Close()
	if sink.IsValid() {
		e.Deployment = withEgress(*e.Deployment, sink)
	}
	e.Source = Generator{wire, sender.FullRate}
	return e.Run(ctx)
}

// probeServers learns their platform and data addresses, by deploying no flow on them.
func (e *Experiment) probeServers(ctx context.Context) ([]deploy.Server, error) {
	e.progress(0, "Asking %d agents what they run", len(e.Deployment.Servers))
	bare := *e.Deployment
	bare.Flows = nil
	if _, err := e.Controller.Apply(ctx, &bare, "auto"); err != nil {
		return nil, err
	}
	status, err := e.Controller.Status(ctx)
	if err == nil && len(status.Servers) == 0 {
		err = errors.New("the controller lists no server")
	}
	return status.Servers, err
}

// open returns the wire and, for embedded servers, the address that flows must leave for.
func (s Sender) open(servers []deploy.Server) (wire traffic.Wire, sink netip.AddrPort, err error) {
	if s.Lab != nil && s.Interface == "" {
		wire, err = s.Lab.OpenWire()
		return wire, s.Lab.Sink, err
	} else if servers[0].Platform == lab.OpenNetVM {
		if s.Interface == "" {
			return nil, sink, cli.BadInputf("OpenNetVM servers take plain frames: name the --interface to send them on, or Pktgen's command after --")
		}
		wire, err = traffic.OpenEthernet(s.Interface)
		return wire, sink, err
	}
	own, err := ownAddress(servers[0].DataAddress, s.Interface)
	if err != nil {
		return nil, sink, err
	}
	udp, err := traffic.OpenUDP(nil)
	if err != nil {
		return nil, sink, err
	}
	if sink, err = udp.Listen(netip.AddrPortFrom(own, 0)); err != nil {
		udp.Close()
		return nil, sink, err
	}
	return udp, sink, nil
}

// ownAddress is the one from which this host reaches a server. A named interface must be the one that has it.
func ownAddress(server, interfaceName string) (netip.Addr, error) {
	probe, err := net.Dial("udp", server) // this sends nothing
	if err != nil {
		return netip.Addr{}, fmt.Errorf("finding the way to the servers: %w", err)
	}
	defer probe.Close()
	own := probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	if interfaceName == "" {
		return own, nil
	}
	nic, err := net.InterfaceByName(interfaceName)
	if err != nil {
		return own, cli.BadInputf("this host has no interface %q", interfaceName)
	}
	addresses, err := nic.Addrs()
	if err == nil && !slices.ContainsFunc(addresses, func(a net.Addr) bool { return strings.HasPrefix(a.String(), own.String()+"/") }) {
		err = cli.BadInputf("this host reaches %s from %s, which is not an address of %s", server, own, interfaceName)
	}
	return own, err
}

// withEgress returns the deployment with every flow's egress at the sink.
func withEgress(deployment spec.Deployment, sink netip.AddrPort) *spec.Deployment {
	deployment.Flows = slices.Clone(deployment.Flows)
	for i := range deployment.Flows {
		deployment.Flows[i].Egress.Address = sink
	}
	return &deployment
}
