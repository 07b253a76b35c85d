package nf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
)

// redial is the pause between looks for a steering process.
const redial = 50 * time.Millisecond

// Instance is where an NF runs, and which VNF it is.
type Instance struct {
	Dir       string
	ServiceID int
	Flow      string
	Position  int
}

// Serve attaches an NF to each steering process in turn until ctx ends, and has forward use the connection until that fails.
func Serve(ctx context.Context, name string, instance Instance, slot *counters.Slot, log io.Writer, forward func(*net.UnixConn) error) error {
	for {
		conn, err := attach(ctx, instance, slot)
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		fmt.Fprintf(log, "%s is service %d, at position %d of flow %q\n", name, instance.ServiceID, instance.Position, instance.Flow)
		stop := context.AfterFunc(ctx, func() { conn.Close() })
		if err := forward(conn); stop() {
			conn.Close()
			fmt.Fprintf(log, "lost the steering process (%v): waiting for the next\n", err)
		}
	}
}

func attach(ctx context.Context, instance Instance, slot *counters.Slot) (*net.UnixConn, error) {
	for ctx.Err() == nil {
		slot.Progress.Add(1)
		// A frozen steering process must not make this NF look hung.
		attempt, cancel := context.WithTimeout(ctx, 4*counters.Heartbeat)
		conn, err := link.Ask(attempt, instance.Dir, link.Request{Attach: instance.ServiceID})
		cancel()
		if !errors.Is(err, link.ErrNoSteering) && !errors.Is(err, context.DeadlineExceeded) {
			return conn, err
		}
		time.Sleep(redial)
	}
	return nil, ctx.Err()
}
