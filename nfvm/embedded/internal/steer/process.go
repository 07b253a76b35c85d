// Package steer is the embedded platform's steering process. It receives
// datagrams on the server's data address, passes packets to and from the local
// NFs, and sends them on to the next server or out of their chain.
package steer

import (
	"context"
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

// controlServer answers requests to attach an NF or reload the table, outside the goroutine that moves packets.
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
	default:
		c.plane.attach(request.Attach, conn)
	}
}

func (c *controlServer) reload() error {
	c.reloading.Lock()
	defer c.reloading.Unlock()
	router, err := load(c.dir)
	if err != nil {
		return err
	}
	c.plane.install(router)
	return nil
}
