package steer

import (
	"net"

	"golang.org/x/sys/unix"

	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/embedded/internal/route"
)

// maxBacklog bounds what waits for one NF beyond its socket's buffer: some 50,000 small packets.
const maxBacklog = 4 << 20

// port is steering's end of the link to one NF.
type port struct {
	id     int
	socket int
	slot   *counters.Slot
	reader link.Reader
	// backlog is what the socket has not yet taken.
	backlog link.Batch
	// held counts the packets that were queued for the NF and have not come back.
	held uint64
	// busy ports are listed for the end of the round, and blocked ones are watched for room.
	busy, blocked bool
}

// attach answers an NF's request, and from then on sends it its packets.
func (p *plane) attach(id int, conn *net.UnixConn) {
	p.round.Lock()
	defer p.round.Unlock()
	nf, err := p.openPort(id, conn)
	link.Answer(conn, err)
	if err != nil {
		return
	}
	// An NF has claimed its service ID before it asks, so whichever held the ID before has ended.
	if old := p.byID[id]; old != nil {
		p.detach(old)
	}
	p.byID[id], p.bySocket[nf.socket] = nf, nf
	nf.slot.Ready.Store(1)
}

func (p *plane) openPort(id int, conn *net.UnixConn) (*port, error) {
	if err := counters.CheckServiceID(id); err != nil {
		return nil, err
	}
	socket, err := link.Duplicate(conn)
	if err != nil {
		return nil, err
	}
	if err := p.poller.Watch(socket); err != nil {
		unix.Close(socket)
		return nil, err
	}
	return &port{id: id, socket: socket, slot: &p.counters.Slots[id]}, nil
}

func (p *plane) detach(nf *port) {
	p.drop(route.NFDown, nf.held)
	p.router.PathOf(nf.id).Dropped(route.NFDown, nf.held)
	nf.held, nf.backlog = 0, nil
	nf.slot.Ready.Store(0)
	nf.slot.Queued.Store(0)
	p.byID[nf.id] = nil
	delete(p.bySocket, nf.socket)
	unix.Close(nf.socket)
}

func (p *plane) enqueue(verdict *route.Verdict) {
	var nf *port
	if verdict.Service < len(p.byID) {
		nf = p.byID[verdict.Service]
	}
	switch {
	case nf == nil:
		p.discard(verdict, route.NFDown)
	case len(nf.backlog) >= maxBacklog:
		p.discard(verdict, route.NFFull)
		nf.slot.Dropped.Add(1)
	default:
		nf.backlog = nf.backlog.Append(verdict.Header.Context, verdict.Frame)
		nf.held++
		p.own.Sent.Add(1)
		p.markBusy(nf)
	}
}

// collect takes what an NF has handed back.
func (p *plane) collect(nf *port) {
	batch, err := nf.reader.Read(nf.socket)
	if err != nil {
		p.detach(nf)
		return
	}
	for record := range batch.Records {
		nf.held -= min(nf.held, 1)
		if len(record.Frame()) == 0 {
			p.drop(route.NFFiltered, 1)
			p.router.PathOf(nf.id).Dropped(route.NFFiltered, 1)
			continue
		}
		p.apply(p.router.FromService(nf.id, (*[16]byte)(record.Trail()), record.Frame()), nf.id)
	}
	p.markBusy(nf)
}

func (p *plane) markBusy(nf *port) {
	if !nf.busy {
		nf.busy = true
		p.busyPorts = append(p.busyPorts, nf)
	}
}

func (p *plane) flushPorts() {
	for _, nf := range p.busyPorts {
		nf.busy = false
		if p.byID[nf.id] != nf {
			continue
		}
		nf.slot.Queued.Store(nf.held)
		nf.writeBacklog()
		if blocked := len(nf.backlog) > 0; blocked != nf.blocked {
			nf.blocked = blocked
			if err := p.poller.WatchRoom(nf.socket, blocked); err != nil {
				p.detach(nf)
			}
		}
	}
	p.busyPorts = p.busyPorts[:0]
}

func (nf *port) writeBacklog() {
	if len(nf.backlog) == 0 {
		return
	}
	// A write fails when the NF has ended. What it handed back is still to be read, and its end is noticed after that.
	written, _ := link.Write(nf.socket, nf.backlog)
	if written == len(nf.backlog) {
		nf.backlog = nf.backlog[:0]
	} else {
		nf.backlog = nf.backlog[written:]
	}
}
