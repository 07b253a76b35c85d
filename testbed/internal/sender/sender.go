// Package sender connects this host to what a controller has deployed, in a lab or on real servers:
// it learns the flows, opens the wire to their servers, and follows an ingress that moves.
package sender

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/suggest"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/traffic"
)

// Options say what to send, and how this host reaches it.
type Options struct {
	Controller deploy.Controller
	// Lab is the lab that the servers belong to, if any.
	Lab *lab.Lab
	// File, if not nil, gives the flows in place of those that are deployed.
	File *spec.Deployment
	// Only, if not empty, names the flows to send.
	Only []string
	// Interface leads to OpenNetVM servers outside a lab.
	Interface string
	// Listen is where embedded servers outside a lab send the flows whose egress has no address.
	Listen netip.AddrPort
}

// Sender sends a deployment's flows.
type Sender struct {
	// Flows are those to send, and replies their ways back.
	Flows   []traffic.Flow
	replies []traffic.Flow
	// OverUDP means that the servers are those of the embedded platform.
	OverUDP bool
	// Undeployed means that the lab's state holds no flow, so that Flows are those of the lab's file.
	Undeployed bool

	options  Options
	follower *follower
	wire     traffic.Wire
}

// New learns the flows. It opens no socket for them.
func New(ctx context.Context, options Options) (*Sender, error) {
	// The log starts before the flows are read, so that no move falls between the two.
	log, err := options.Controller.IngressLog(ctx)
	if err != nil {
		return nil, err
	}
	status, err := options.Controller.Status(ctx)
	if err != nil {
		return nil, err
	}
	s := &Sender{options: options, Undeployed: len(status.Flows) == 0 && options.File == nil && options.Lab != nil}
	file := options.File
	if s.Undeployed {
		if file, err = options.Lab.Deployment(); err != nil {
			return nil, err
		}
	}
	if options.Lab != nil {
		status.Servers = append(labServers(options.Lab, file), status.Servers...)
	}
	if file != nil {
		status = status.With(file)
	}
	if len(status.Flows) == 0 {
		return nil, cli.BadInputf("no flow is deployed: name a lab with --dir, or the controller's state with --state, --store or --server")
	}
	if s.Flows, s.replies, err = status.Traffic(); err != nil {
		return nil, err
	}
	if err := s.keepOnly(options.Only); err != nil {
		return nil, err
	}
	s.OverUDP, s.follower = status.OverUDP(), newFollower(options.Controller, log, status)
	return s, nil
}

// labServers lists a lab's servers by their own names, and by those that a file, which may be nil, gives their agents.
func labServers(l *lab.Lab, file *spec.Deployment) (servers []deploy.Server) {
	byAgent := map[string]string{}
	for _, server := range l.Servers {
		servers, byAgent[server.Agent] = append(servers, deploy.Server{Name: server.Name, DataAddress: server.DataAddress}), server.DataAddress
	}
	for i := 0; file != nil && i < len(file.Servers); i++ {
		servers = append(servers, deploy.Server{Name: file.Servers[i].Name, DataAddress: byAgent[file.Servers[i].Agent]})
	}
	return servers
}

func (s *Sender) keepOnly(wanted []string) error {
	var names []string
	for _, flow := range s.Flows {
		names = append(names, flow.Name)
	}
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			return cli.BadInputf("there is no flow %q%s", name, suggest.Hint(name, names))
		}
	}
	if other := func(flow traffic.Flow) bool { return !slices.Contains(wanted, flow.Name) }; len(wanted) > 0 {
		s.Flows, s.replies = slices.DeleteFunc(s.Flows, other), slices.DeleteFunc(s.replies, other)
	}
	return nil
}

// Open opens the wire, and marks the flows that it will not see come out. Close must follow if it succeeds.
func (s *Sender) Open() (err error) {
	switch o := s.options; {
	case s.OverUDP && o.Interface != "":
		return cli.BadInputf("--interface is for OpenNetVM, and these servers run the embedded platform, which takes UDP")
	case !s.OverUDP && o.Listen.IsValid():
		return cli.BadInputf("--listen is for the embedded platform, and these servers take plain frames")
	case o.Lab != nil && o.Interface == "":
		s.wire, err = o.Lab.OpenWire()
	case s.OverUDP:
		s.wire, err = traffic.OpenUDP(nil)
	case o.Interface == "":
		return cli.BadInputf("OpenNetVM servers take plain frames: name the --interface to send them on")
	default:
		s.wire, err = traffic.OpenEthernet(o.Interface)
	}
	if udp, ok := s.wire.(*traffic.UDP); ok && err == nil {
		if err = s.listen(udp); err != nil {
			udp.Close()
		}
	}
	return err
}

// listen receives at each flow's exit, as far as that is an address of this host which nothing else has taken.
func (s *Sender) listen(udp *traffic.UDP) error {
	// The zero address stands for the agents' default exit.
	heard := map[netip.AddrPort]bool{{}: s.options.Lab != nil || s.options.Listen.IsValid()}
	if s.options.Lab != nil {
		heard[s.options.Lab.Sink] = true
	}
	if address := s.options.Listen; address.IsValid() && !heard[address] {
		if _, err := udp.Listen(address); err != nil {
			return cli.BadInputf("--listen: %w", err)
		}
		heard[address] = true
	}
	for _, flows := range [][]traffic.Flow{s.Flows, s.replies} {
		for i := range flows {
			flow := &flows[i]
			if _, tried := heard[flow.Exit]; !tried {
				_, err := udp.Listen(flow.Exit)
				if heard[flow.Exit] = err == nil; err != nil && !belongsToAnother(err) {
					return fmt.Errorf("receiving flow %q: %w", flow.Name, err)
				}
			}
			// Replies without an exit of their own come back to the sender.
			flow.Unseen = !heard[flow.Exit] && (!flow.Reply || flow.Exit.IsValid())
		}
	}
	return nil
}

func belongsToAnother(err error) bool {
	return errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES) || errors.Is(err, syscall.EAFNOSUPPORT)
}

// Close closes the wire.
func (s *Sender) Close() { s.wire.Close() }

// Generate sends the built-in generator's frames.
func (s *Sender) Generate(ctx context.Context, load traffic.Load) (traffic.Result, error) {
	defer s.follower.follow(ctx, s.Flows, &load)()
	return traffic.Run(ctx, s.wire, s.Flows, load)
}

// Replay sends a recording's frames, those of replies included.
func (s *Sender) Replay(ctx context.Context, recording *traffic.Recording, load traffic.Load) (traffic.Result, error) {
	flows := slices.Concat(s.Flows, s.replies)
	defer s.follower.follow(ctx, flows, &load)()
	return traffic.Replay(ctx, s.wire, flows, recording, load)
}
