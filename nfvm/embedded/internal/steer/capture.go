package steer

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"time"

	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

const (
	// maxCaptured bounds the frames that wait for a slow reader, each charged with frameOverhead beyond its data.
	maxCaptured   = 4 << 20
	frameOverhead = 64
	// captureGrace is how long after a capture's time its reader may take over the last frames.
	captureGrace = 30 * time.Second
)

// capture is a running steering.Capture, whose Count falls with each frame. It belongs to the plane's rounds.
type capture struct {
	steering.Capture
	waiting []steering.Frame
	size    int
	missed  uint64
	// wake tells the writer that frames wait.
	wake chan struct{}
}

func (c *capture) take(v *route.Verdict) {
	switch {
	case v.Hop != c.Hop || v.Action != route.Local && v.Action != route.Exit || c.Count == 0:
	case c.size >= maxCaptured:
		c.missed++
	default:
		frame := copyOf(v.Frame, c.SnapLength)
		c.waiting, c.size, c.Count = append(c.waiting, frame), c.size+len(frame.Data)+frameOverhead, c.Count-1
		select {
		case c.wake <- struct{}{}:
		default:
		}
	}
}

// serveCapture answers a request, and then writes a link.Captured for each frame and for the end.
func (p *plane) serveCapture(request steering.Capture, conn *net.UnixConn) {
	c := &capture{Capture: request, wake: make(chan struct{}, 1)}
	refusal := request.Validate()
	p.betweenRounds(func() {
		if refusal == nil && p.capture != nil {
			refusal = steering.ErrCapturing
		} else if refusal == nil {
			p.capture = c
		}
	})
	if link.Answer(conn, refusal); refusal != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), request.Duration)
	defer cancel()
	_ = conn.SetDeadline(time.Now().Add(request.Duration + captureGrace)) // fails only once the connection is closed
	hungUp := make(chan struct{})
	go func() {
		defer close(hungUp)
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	p.writeCapture(ctx, c, json.NewEncoder(conn))
	conn.Close()
	<-hungUp
}

// writeCapture leaves errors to the reading of the connection, which meets them too and ends ctx.
func (p *plane) writeCapture(ctx context.Context, c *capture, lines *json.Encoder) {
	for ended := false; !ended; {
		select {
		case <-c.wake:
		case <-ctx.Done():
		}
		var frames []steering.Frame
		p.betweenRounds(func() {
			frames, c.waiting, c.size = c.waiting, nil, 0
			if ended = c.Count == 0 || ctx.Err() != nil; ended {
				p.capture = nil
			}
		})
		for i := range frames {
			_ = lines.Encode(link.Captured{Frame: &frames[i]})
		}
	}
	_ = lines.Encode(link.Captured{Missed: c.missed})
}
