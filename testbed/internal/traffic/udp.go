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
	within func(func() error) error
	sinks  []*batchio.Group
	// lanes holds the sockets that send, each opened for its first frame. A flow keeps to one, and so stays in order.
	lanes map[lane]*batchio.Writer
	// latest is the lane of the last frame, and writer its socket.
	latest lane
	writer *batchio.Writer
	busy   []*batchio.Writer
	header []byte
	losses Losses
}

type lane struct {
	server string
	number int
}

// OpenUDP returns a wire that as yet receives only replies. It opens each socket inside
// within, which can enter a network namespace, or be nil.
func OpenUDP(within func(work func() error) error) (w *UDP, err error) {
	if within == nil {
		within = func(work func() error) error { return work() }
	}
	w = &UDP{within: within, lanes: map[lane]*batchio.Writer{}, header: nsh.AppendGPE(nil, nsh.PayloadEthernet)}
	if w.poller, err = batchio.NewPoller(); err != nil {
		return nil, err
	}
	return w, nil
}

// Listen receives what flows send to an address. It returns that with the real port, where port 0 was asked for.
func (w *UDP) Listen(address netip.AddrPort) (netip.AddrPort, error) {
	var group *batchio.Group
	err := w.within(func() (err error) {
		group, err = batchio.Listen(address)
		return err
	})
	if err != nil {
		return address, err
	}
	w.sinks = append(w.sinks, group)
	for _, socket := range group.Sockets {
		if err := w.poller.Watch(socket); err != nil {
			return address, err
		}
	}
	return group.Address, nil
}

// Send implements Wire.
func (w *UDP) Send(flow int, ingress string, frame []byte) error {
	if to := (lane{ingress, flow % batchio.Lanes}); to != w.latest || w.writer == nil {
		if w.lanes[to] == nil {
			if err := w.dial(to); err != nil {
				return err
			}
		}
		w.latest, w.writer = to, w.lanes[to]
	}
	if w.writer.Empty() {
		w.busy = append(w.busy, w.writer)
	}
	w.writer.Add(w.header, frame)
	return nil
}

// dial opens a socket that is read too, since the replies of a symmetric flow come back to where it was sent from.
func (w *UDP) dial(to lane) error {
	address, err := netip.ParseAddrPort(to.server)
	if err != nil {
		return fmt.Errorf("the data address %q is not that of an embedded server", to.server)
	}
	return w.within(func() error {
		writer, err := batchio.Dial(address)
		if err != nil {
			return err
		}
		w.lanes[to] = writer
		return w.poller.Watch(writer.Socket())
	})
}

// Flush implements Wire.
func (w *UDP) Flush() {
	for _, writer := range w.busy {
		w.losses.flush(writer)
	}
	w.busy = w.busy[:0]
}

// Receive implements Wire. A frame has a trail only if it comes behind NSH.
func (w *UDP) Receive(deadline time.Time, handle func([]byte, *trail.Trail)) error {
	var passed trail.Trail
	return w.receive(deadline, func(datagram []byte) {
		payload, packet, err := nsh.ParseGPE(datagram)
		if err != nil {
			return
		}
		if payload != nsh.PayloadNSH {
			handle(packet, nil)
		} else if header, frame, err := nsh.Parse(packet); err == nil {
			passed = header.Context
			handle(frame, &passed)
		}
	})
}

// Losses implements Wire.
func (w *UDP) Losses() Losses {
	losses := w.losses
	for _, group := range w.sinks {
		losses.Overflows += group.Overflows()
	}
	return losses
}

// Close implements Wire.
func (w *UDP) Close() {
	for _, writer := range w.lanes {
		writer.Close()
	}
	w.poller.Close()
	for _, group := range w.sinks {
		group.Close()
	}
}
