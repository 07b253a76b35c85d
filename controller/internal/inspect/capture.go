package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"mvdp/controller/internal/service"
	"mvdp/nfvm/steering"
)

// errEnough ends the other servers' captures, once together they have reached the count.
var errEnough = errors.New("the capture has reached its count")

// Capture implements service.Inspector. The frames of several servers come in the order in which they arrive here.
func (in Inspector) Capture(ctx context.Context, r service.CaptureRequest, each func(service.CaptureEvent) error) error {
	hop, servers, err := in.tap(r)
	if err != nil {
		return err
	}
	capture := steering.Capture{Hop: hop, Count: r.Count, Duration: r.Duration, SnapLength: cmp.Or(r.SnapLength, steering.MaxSnapLength)}
	if err := capture.Validate(); err != nil {
		return invalidf("%v", err)
	}
	silent, err := in.require(ctx, servers, steering.CapCapture)
	for server, why := range silent {
		err = errors.Join(err, fmt.Errorf("server %s: %w", server, why))
	}
	if err != nil {
		return err
	}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	m := &merger{ctx: ctx, stop: stop, each: each, servers: servers, begun: make(chan struct{}), left: r.Count}
	var capturing sync.WaitGroup
	for _, server := range servers {
		capturing.Go(func() {
			missed, err := in.Agent(in.servers[server].Agent).Capture(ctx, capture, m.started, m.frame)
			if err != nil {
				stop(fmt.Errorf("server %s: %w", server, err))
			}
			m.mutex.Lock()
			defer m.mutex.Unlock()
			m.missed += missed
		})
	}
	capturing.Wait()
	if err := context.Cause(ctx); err != nil && !errors.Is(err, errEnough) {
		return err
	}
	return each(service.CaptureEvent{End: &service.CaptureEnd{Missed: m.missed}})
}

// merger makes one capture of those of several servers.
type merger struct {
	ctx     context.Context
	stop    context.CancelCauseFunc
	each    func(service.CaptureEvent) error
	servers []string
	// begun is closed once all have started.
	begun chan struct{}

	mutex       sync.Mutex
	ready, left int
	missed      uint64
}

// started holds a server back until all have started, so that no frame comes before that event.
func (m *merger) started() {
	m.mutex.Lock()
	if m.ready++; m.ready == len(m.servers) {
		m.pass(service.CaptureEvent{Started: m.servers})
		close(m.begun)
	}
	m.mutex.Unlock()
	select {
	case <-m.begun:
	case <-m.ctx.Done():
	}
}

func (m *merger) frame(frame steering.Frame) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.pass(service.CaptureEvent{Frame: &frame})
	// A single server ends by itself, and then says what it missed.
	if m.left--; m.left == 0 && len(m.servers) > 1 {
		m.stop(errEnough)
	}
	return m.ctx.Err()
}

func (m *merger) pass(event service.CaptureEvent) {
	if m.ctx.Err() != nil {
		return
	}
	if err := m.each(event); err != nil {
		m.stop(err)
	}
}
