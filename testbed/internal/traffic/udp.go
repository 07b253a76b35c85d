package traffic

import (
	"fmt"
	"net/netip"
	"time"

	"mvdp/internal/batchio"
	"mvdp/internal/trail"
	"mvdp/nfvm/nsh"
)

// UDP is the Wire of the embedded platform: frames in VXLAN-GPE.
type UDP struct {
	receiver
	sink *batchio.Group
	// servers holds each data address's lanes. A flow keeps to one, and so stays in order.
	servers map[string][]*batchio.Writer
	busy    []*batchio.Writer
	header  []byte
}

// OpenUDP receives at sink, and sends to the servers with the given data addresses.
// It opens every socket that it needs, so they all belong to the caller's network namespace.
func OpenUDP(sink netip.AddrPort, servers []string) (*UDP, error) {
	group, err := batchio.Listen(sink)
	if err != nil {
		return nil, err
	}
	w := &UDP{sink: group, servers: map[string][]*batchio.Writer{}, header: nsh.AppendGPE(nil, nsh.PayloadEthernet)}
	if w.poller, err = batchio.NewPoller(group.Sockets...); err != nil {
		group.Close()
		return nil, err
	}
	for _, server := range servers {
		if err := w.dial(server); err != nil {
			w.Close()
			return nil, err
		}
	}
	return w, nil
}

func (w *UDP) dial(server string) error {
	address, err := netip.ParseAddrPort(server)
	if err != nil {
		return fmt.Errorf("the data address %q is not that of an embedded server", server)
	}
	for len(w.servers[server]) < batchio.Lanes {
		writer, err := batchio.Dial(address)
		if err != nil {
			return err
		}
		w.servers[server] = append(w.servers[server], writer)
	}
	return nil
}

// Sink is the address that flows must leave for.
func (w *UDP) Sink() netip.AddrPort { return w.sink.Address }

// Send implements Wire.
func (w *UDP) Send(ingress string, frame []byte) error {
	lanes := w.servers[ingress]
	if lanes == nil {
		return fmt.Errorf("no server has the data address %q", ingress)
	}
	t, _ := tagOf(frame)
	writer := lanes[t.flow%batchio.Lanes]
	if writer.Empty() {
		w.busy = append(w.busy, writer)
	}
	writer.Add(w.header, frame)
	return nil
}

// Flush implements Wire.
func (w *UDP) Flush() {
	for _, writer := range w.busy {
		_, _, _ = writer.Flush()
	}
	w.busy = w.busy[:0]
}

// Receive implements Wire.
func (w *UDP) Receive(deadline time.Time, handle func([]byte, *trail.Trail)) error {
	var passed trail.Trail
	return w.receive(deadline, func(datagram []byte) {
		if payload, packet, err := nsh.ParseGPE(datagram); err == nil && payload == nsh.PayloadNSH {
			if header, frame, err := nsh.Parse(packet); err == nil {
				passed = header.Context
				handle(frame, &passed)
			}
		}
	})
}

// Close implements Wire.
func (w *UDP) Close() {
	for _, lanes := range w.servers {
		for _, writer := range lanes {
			writer.Close()
		}
	}
	w.poller.Close()
	w.sink.Close()
}
