// Package steer is the embedded platform's steering process. It receives
// datagrams on the server's data address, passes packets to and from the local
// NFs, and sends them on to the next server or out of their chain.
package steer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"mvdp/internal/batchio"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// Run steers packets until ctx ends.
func Run(ctx context.Context, dir string, address netip.AddrPort, log io.Writer) error {
	file, err := counters.Claim(dir, steering.ServiceID)
	if err != nil {
		return err
	}
	defer file.Close()
	group, err := batchio.Listen(address)
	if err != nil {
		return err
	}
	defer group.Close()
	plane, err := newPlane(file, group, log)
	if err != nil {
		return err
	}
	defer plane.close()
	// Listening comes before loading: whoever stores a table and finds no listener knows that it will be read.
	listener, err := link.Listen(dir)
	if err != nil {
		return err
	}
	defer listener.Close()
	control := &controlServer{dir: dir, plane: plane}
	if err := control.reload(); err != nil {
		return err
	}
	fmt.Fprintf(log, "steering on UDP %s\n", address)

	ctx, cancel := context.WithCancel(ctx)
	defer control.handlers.Wait()
	defer cancel()
	control.handlers.Go(func() { control.serve(ctx, listener) })
	return plane.run(ctx)
}

// controlServer answers the requests of NFs and of the agent, outside the goroutine that moves packets.
type controlServer struct {
	dir      string
	plane    *plane
	handlers sync.WaitGroup
	// reloading keeps a table that was read earlier from being installed later.
	reloading sync.Mutex
}

func (c *controlServer) serve(ctx context.Context, listener *net.UnixListener) {
	context.AfterFunc(ctx, func() { listener.Close() })
	for {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			fmt.Fprintln(c.plane.log, err)
			time.Sleep(counters.Heartbeat) // descriptors have run out
			continue
		}
		c.handlers.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			c.answer(conn)
		})
	}
}

func (c *controlServer) answer(conn *net.UnixConn) {
	request, err := link.ReadRequest(conn)
	switch {
	case err != nil:
		link.Answer(conn, err)
	case request.Reload:
		link.Answer(conn, c.reload())
	case request.Attach != 0:
		c.plane.attach(request.Attach, conn)
	case request.Capture != nil:
		c.plane.serveCapture(*request.Capture, conn)
	default:
		value, err := c.plane.inspect(request)
		if link.Answer(conn, err); err == nil {
			_ = json.NewEncoder(conn).Encode(value) // a caller that has left needs no answer
		}
	}
}

func (p *plane) inspect(request link.Request) (value any, err error) {
	p.round.Lock()
	defer p.round.Unlock()
	switch _, isTrace := steering.TraceID(request.SendTrace); {
	case request.Neighbours:
		return p.prober.verdicts(), nil
	case request.PathCounts:
		return p.router.Counts(), nil
	case request.DropSamples:
		return p.journal.dropSamples(), nil
	case request.Passages != nil:
		return p.journal.passages(*request.Passages), nil
	case isTrace:
		p.router.Now = time.Since(p.started)
		p.receive(append(nsh.AppendGPE(nil, nsh.PayloadEthernet), request.SendTrace...))
		p.flush()
		return nil, nil
	}
	return nil, errors.New("the steering process does not understand the request")
}

func (c *controlServer) reload() error {
	c.reloading.Lock()
	defer c.reloading.Unlock()
	table, err := load(c.dir, c.plane.group.Address)
	if err != nil {
		return err
	}
	c.plane.install(table)
	return nil
}
