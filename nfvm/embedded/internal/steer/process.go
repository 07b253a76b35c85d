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
	desk := &desk{dir: dir, plane: plane}
	if err := desk.reload(); err != nil {
		return err
	}
	fmt.Fprintf(log, "steering on UDP %s\n", address)

	ctx, cancel := context.WithCancel(ctx)
	defer desk.callers.Wait()
	defer cancel()
	desk.callers.Go(func() { desk.serve(ctx, listener) })
	return plane.run(ctx)
}

// desk answers requests, away from the packets' goroutine.
type desk struct {
	dir     string
	plane   *plane
	callers sync.WaitGroup
	// reloading keeps a table that was read earlier from being installed later.
	reloading sync.Mutex
}

func (d *desk) serve(ctx context.Context, listener *net.UnixListener) {
	context.AfterFunc(ctx, func() { listener.Close() })
	for {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			fmt.Fprintln(d.plane.log, err)
			time.Sleep(counters.Heartbeat) // descriptors have run out
			continue
		}
		d.callers.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			d.answer(conn)
		})
	}
}

func (d *desk) answer(conn *net.UnixConn) {
	request, err := link.ReadRequest(conn)
	switch {
	case err != nil:
		link.Answer(conn, err)
	case request.Reload:
		link.Answer(conn, d.reload())
	default:
		d.plane.attach(request.Attach, conn)
	}
}

func (d *desk) reload() error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	router, err := load(d.dir)
	if err != nil {
		return err
	}
	d.plane.install(router)
	return nil
}
