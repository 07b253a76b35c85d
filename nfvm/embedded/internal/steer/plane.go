package steer

import (
	"context"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/internal/batchio"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// plane moves the packets, in rounds: it reads every socket that is ready, then
// writes each destination's share at once. A round never blocks, so one slow NF
// or server delays no other. Tables and NFs change only between rounds, when no
// packet is half way, and that is why a reload loses nothing.
type plane struct {
	counters *counters.File
	own      *counters.Slot
	group    *batchio.Group
	poller   *batchio.Poller
	log      io.Writer

	round  sync.Mutex
	router *route.Router
	reader batchio.Reader
	// The attached NFs.
	byID     [counters.MaxServiceID + 1]*port
	bySocket map[int]*port
	peers    map[lane]*batchio.Writer
	// What has output waiting in this round.
	busyPorts []*port
	busyPeers []*batchio.Writer
	overflows uint64
}

// lane is one of the sockets that send to an address, each from its own source port. A path always uses the same one, so its packets stay in order.
type lane struct {
	to     netip.AddrPort
	number uint32
}

func newPlane(file *counters.File, group *batchio.Group, log io.Writer) (*plane, error) {
	poller, err := batchio.NewPoller(group.Sockets...)
	if err != nil {
		return nil, err
	}
	// What an earlier steering process left is not true of this one.
	for reason := range file.Drops {
		file.Drops[reason].Store(0)
	}
	for id := range file.Slots {
		file.Slots[id].Ready.Store(0)
		file.Slots[id].Queued.Store(0)
	}
	return &plane{
		counters: file, own: &file.Slots[steering.ServiceID], group: group, poller: poller, log: log,
		bySocket: map[int]*port{}, peers: map[lane]*batchio.Writer{},
	}, nil
}

func (p *plane) run(ctx context.Context) error {
	p.own.Ready.Store(1)
	defer p.own.Ready.Store(0)
	for beat := time.Now(); ctx.Err() == nil; {
		events, err := p.poller.Wait(beat)
		if err == nil {
			err = p.runRound(events)
		}
		if err != nil {
			return err
		}
		if now := time.Now(); !now.Before(beat) {
			beat = now.Add(counters.Heartbeat)
			p.beat()
		}
	}
	return nil
}

func (p *plane) beat() {
	p.own.Progress.Add(1)
	overflows := p.group.Overflows()
	p.drop(route.SocketFull, overflows-p.overflows)
	p.overflows = overflows
}

func (p *plane) runRound(events []unix.EpollEvent) error {
	p.round.Lock()
	defer p.round.Unlock()
	for _, event := range events {
		if nf := p.bySocket[int(event.Fd)]; nf != nil {
			p.collect(nf)
		} else if slices.Contains(p.group.Sockets, int(event.Fd)) { // or else its NF was replaced since the wait
			if err := p.reader.Read(int(event.Fd), p.receive); err != nil {
				return err
			}
		}
	}
	p.flushPeers()
	p.flushPorts()
	return nil
}

func (p *plane) receive(datagram []byte) {
	verdict := p.router.FromNetwork(datagram)
	p.apply(&verdict)
}

func (p *plane) apply(verdict *route.Verdict) {
	p.own.Received.Add(1)
	switch {
	case verdict.Action == route.Discard:
		p.drop(verdict.Reason, 1)
	case verdict.Action == route.Local:
		p.enqueue(verdict)
	case verdict.To.IsValid():
		p.send(verdict)
	default:
		p.own.Sent.Add(1) // delivered, to an exit that wants no copy
	}
}

func (p *plane) drop(reason route.Drop, count uint64) {
	p.counters.Drops[reason].Add(count)
	p.own.Dropped.Add(count)
}

func (p *plane) send(verdict *route.Verdict) {
	key := lane{verdict.To, verdict.Header.Path % batchio.Lanes}
	peer := p.peers[key]
	if peer == nil {
		var err error
		if peer, err = batchio.Dial(verdict.To); err != nil {
			p.drop(route.SendFailed, 1)
			return
		}
		p.peers[key] = peer
	}
	if peer.Empty() {
		p.busyPeers = append(p.busyPeers, peer)
	}
	var head [nsh.GPESize + nsh.Size]byte
	peer.Add(verdict.Header.Append(nsh.AppendGPE(head[:0], nsh.PayloadNSH)), verdict.Frame)
}

func (p *plane) flushPeers() {
	for _, peer := range p.busyPeers {
		sent, refused, _ := peer.Flush() // counted, since a log line for each would flood
		p.own.Sent.Add(uint64(sent))
		p.drop(route.SendFailed, uint64(refused))
	}
	p.busyPeers = p.busyPeers[:0]
}

func (p *plane) install(router *route.Router) {
	wanted := router.Destinations()
	p.round.Lock()
	defer p.round.Unlock()
	p.router = router
	for key, peer := range p.peers {
		if !wanted[key.to] {
			peer.Close()
			delete(p.peers, key)
		}
	}
}

func (p *plane) close() {
	for _, nf := range p.bySocket {
		p.detach(nf)
	}
	for _, peer := range p.peers {
		peer.Close()
	}
	p.poller.Close()
}
