package agenttest

import (
	"context"
	"net"
	"sync/atomic"
)

// port stays bound through an agent's restarts, so that no other test can take it in between.
// While there is no agent it closes each connection at once.
type port struct {
	net.Listener
	current atomic.Pointer[listener]
}

// serve hands connections to the current listener until the port is closed.
func (p *port) serve() {
	for {
		accepted, err := p.Accept()
		if err != nil {
			return
		}
		l := p.current.Load()
		context.AfterFunc(l.ctx, func() { accepted.Close() })
		select {
		case l.accepted <- conn{accepted, l}:
		case <-l.ctx.Done():
		}
	}
}

// listen returns the listener for one start of the agent. It and its connections end with ctx.
func (p *port) listen(ctx context.Context) net.Listener {
	l := &listener{addr: p.Addr(), accepted: make(chan net.Conn)}
	l.ctx, l.cancel = context.WithCancel(ctx)
	p.current.Store(l)
	return l
}

type listener struct {
	addr     net.Addr
	accepted chan net.Conn
	ctx      context.Context
	cancel   context.CancelFunc
	// paused is nil while data flows. Otherwise it is closed on resuming.
	paused atomic.Pointer[chan struct{}]
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.accepted:
		return c, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Addr() net.Addr { return l.addr }

func (l *listener) Close() error {
	l.cancel()
	return nil
}

func (l *listener) pause() { l.paused.CompareAndSwap(nil, new(make(chan struct{}))) }

func (l *listener) resume() {
	if resumed := l.paused.Swap(nil); resumed != nil {
		close(*resumed)
	}
}

// awaitResume waits while the listener is paused, and reports whether it is still open.
func (l *listener) awaitResume() bool {
	if resumed := l.paused.Load(); resumed != nil {
		select {
		case <-*resumed:
		case <-l.ctx.Done():
		}
	}
	return l.ctx.Err() == nil
}

// conn passes no data while its listener is paused or closed.
type conn struct {
	net.Conn
	listener *listener
}

func (c conn) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	if n > 0 && !c.listener.awaitResume() {
		return 0, net.ErrClosed
	}
	return n, err
}

func (c conn) Write(buffer []byte) (int, error) {
	if !c.listener.awaitResume() {
		return 0, net.ErrClosed
	}
	return c.Conn.Write(buffer)
}
