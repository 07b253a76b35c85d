package agenttest

import (
	"net"
	"sync"
)

// door keeps one port through all the lives of an agent, so that no other test can take it between two.
// While there is no agent it closes each connection at once.
type door struct {
	listener net.Listener
	done     chan struct{}

	mu       sync.Mutex
	changed  *sync.Cond
	entrance *entrance
	held     bool
	conns    map[*conn]bool
}

func newDoor(listener net.Listener) *door {
	d := &door{listener: listener, done: make(chan struct{}), conns: map[*conn]bool{}}
	d.changed = sync.NewCond(&d.mu)
	go func() {
		defer close(d.done)
		for {
			accepted, err := listener.Accept()
			if err != nil {
				return
			}
			d.admit(&conn{Conn: accepted, door: d})
		}
	}()
	return d
}

func (d *door) admit(c *conn) {
	d.mu.Lock()
	e := d.entrance
	d.conns[c] = true
	d.mu.Unlock()
	if e == nil {
		c.Close()
		return
	}
	select {
	case e.arrivals <- c:
	case <-e.closed:
		c.Close()
	}
}

// open returns the listener of a new agent.
func (d *door) open() net.Listener {
	closed := make(chan struct{})
	e := &entrance{addr: d.listener.Addr(), arrivals: make(chan net.Conn), closed: closed, close: sync.OnceFunc(func() { close(closed) })}
	d.update(func() { d.entrance, d.held = e, false })
	return e
}

// shut cuts every connection, and admits no more.
func (d *door) shut() {
	d.update(func() {
		d.entrance.close()
		d.entrance = nil
		for c := range d.conns {
			c.Conn.Close()
		}
		clear(d.conns)
	})
}

func (d *door) hold()    { d.update(func() { d.held = true }) }
func (d *door) letPass() { d.update(func() { d.held = false }) }

func (d *door) close() {
	d.listener.Close()
	<-d.done
}

func (d *door) update(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
	d.changed.Broadcast()
}

type entrance struct {
	addr     net.Addr
	arrivals chan net.Conn
	closed   chan struct{}
	close    func()
}

func (e *entrance) Accept() (net.Conn, error) {
	select {
	case c := <-e.arrivals:
		return c, nil
	case <-e.closed:
		return nil, net.ErrClosed
	}
}

func (e *entrance) Addr() net.Addr { return e.addr }

func (e *entrance) Close() error {
	e.close()
	return nil
}

// conn lets nothing in or out while its door is held.
type conn struct {
	net.Conn
	door *door
}

func (c *conn) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	if n > 0 && !c.awaitPassage() {
		return 0, net.ErrClosed
	}
	return n, err
}

func (c *conn) Write(buffer []byte) (int, error) {
	if !c.awaitPassage() {
		return 0, net.ErrClosed
	}
	return c.Conn.Write(buffer)
}

func (c *conn) Close() error {
	c.door.update(func() { delete(c.door.conns, c) })
	return c.Conn.Close()
}

func (c *conn) awaitPassage() (open bool) {
	c.door.mu.Lock()
	defer c.door.mu.Unlock()
	for c.door.held && c.door.conns[c] {
		c.door.changed.Wait()
	}
	return c.door.conns[c]
}
