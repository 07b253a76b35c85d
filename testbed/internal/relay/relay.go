// Package relay is the peer that the embedded platform is measured against: the chains that one
// would write without it. Each VNF is a process that reads a UDP datagram and sends it to the next.
// Nothing is classified, steered, counted or batched.
package relay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"syscall"

	"mvdp/internal/batchio"
	"mvdp/testbed/internal/traffic"
)

// Command is the hidden subcommand that calls Run, with the next address as its argument.
const Command = "relay"

// MaxProcesses keeps a large deployment from filling the host's table of processes.
const MaxProcesses = 1000

var anyLoopbackPort = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0)

// Chains are the relays of some flows, on this host's loopback.
type Chains struct {
	flows     []traffic.Flow
	wire      *traffic.UDP
	processes []*exec.Cmd
	// The relays end when this pipe closes, so also if this process is killed.
	lifeline, held *os.File
}

// Start gives each flow a relay for each position of its chain. Close must follow if it succeeds.
func Start(flows []traffic.Flow) (*Chains, error) {
	var positions int
	for _, flow := range flows {
		positions += len(flow.Steps)
	}
	if positions > MaxProcesses {
		return nil, fmt.Errorf("these flows would take %d relays, and the most is %d: choose some with --flow", positions, MaxProcesses)
	}
	wire, err := traffic.OpenUDP(nil)
	if err != nil {
		return nil, err
	}
	c := &Chains{flows: slices.Clone(flows), wire: wire}
	if err := c.start(); err != nil {
		c.Close()
		return nil, fmt.Errorf("starting the relays: %w", err)
	}
	return c, nil
}

func (c *Chains) start() error {
	sink, err := c.wire.Listen(anyLoopbackPort)
	if err != nil {
		return err
	}
	if c.lifeline, c.held, err = os.Pipe(); err != nil {
		return err
	}
	for i := range c.flows {
		first := sink
		for range c.flows[i].Steps {
			if first, err = c.startRelay(first); err != nil {
				return err
			}
		}
		c.flows[i].Ingress = []string{first.String()}
	}
	return nil
}

// startRelay binds the relay's socket for it, so that it can be sent to at once.
func (c *Chains) startRelay(next netip.AddrPort) (own netip.AddrPort, err error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyLoopbackPort))
	if err != nil {
		return own, err
	}
	defer conn.Close()
	if err := conn.SetReadBuffer(batchio.SocketBuffer); err != nil {
		return own, err
	}
	socket, err := conn.File()
	if err != nil {
		return own, err
	}
	defer socket.Close()
	relay := exec.Command("/proc/self/exe", Command, next.String())
	relay.Args[0], relay.Env = "testbed", append(os.Environ(), "GOMAXPROCS=1") // as the platform's own processes
	relay.Stdin, relay.Stderr, relay.ExtraFiles = c.lifeline, os.Stderr, []*os.File{socket}
	relay.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := relay.Start(); err != nil {
		return own, err
	}
	c.processes = append(c.processes, relay)
	return conn.LocalAddr().(*net.UDPAddr).AddrPort(), nil
}

// Len is the number of relays.
func (c *Chains) Len() int { return len(c.processes) }

// Generate sends the built-in generator's frames through the relays.
func (c *Chains) Generate(ctx context.Context, load traffic.Load) (traffic.Result, error) {
	return traffic.Run(ctx, c.wire, c.flows, load)
}

// Close ends the relays.
func (c *Chains) Close() {
	c.held.Close()
	c.lifeline.Close()
	for _, relay := range c.processes {
		_ = relay.Wait() // one that failed has said so, and lost its packets
	}
	c.wire.Close()
}

// Run is one relay, on the socket that Start has given it. It returns at the end of lifeline.
func Run(next netip.AddrPort, lifeline io.Reader) error {
	const firstExtraFile = 3
	socket := os.NewFile(firstExtraFile, "the relay's socket")
	conn, err := net.FileConn(socket)
	socket.Close()
	if err != nil {
		return err
	}
	out, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(next))
	if err != nil {
		return errors.Join(err, conn.Close())
	}
	defer out.Close()
	go func() {
		_, _ = io.Copy(io.Discard, lifeline) // an error is an end too
		conn.Close()
	}()
	for datagram := make([]byte, 1<<16); ; {
		size, err := conn.Read(datagram)
		if errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		}
		_, _ = out.Write(datagram[:size]) // what cannot be sent is lost
	}
}
