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

	started time.Time

	round   sync.Mutex
	router  route.Router
	prober  prober
	journal journal
	// capture is nil while there is none.
	capture *capture
	reader  batchio.Reader
	// The attached NFs.
	byID     [counters.MaxServiceID + 1]*port
	bySocket map[int]*port
	peers    map[lane]*batchio.Writer
	// These send from the data address: packets that go back to a sender, and steering's own answers.
	returns, answers *batchio.Writer
	// What has output waiting in this round.
	busyPorts []*port
	busyPeers []*batchio.Writer
	notices   int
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
		started: time.Now(), prober: prober{own: route.OwnMAC(group.Address)},
		returns: batchio.NewWriter(group.Sockets[0]), answers: batchio.NewWriter(group.Sockets[0]),
		bySocket: map[int]*port{}, peers: map[lane]*batchio.Writer{},
	}, nil
}

func (p *plane) run(ctx context.Context) error {
	p.own.Ready.Store(1)
	defer p.own.Ready.Store(0)
	for beat := time.Now(); ctx.Err() == nil; {
		events, err := p.poller.Wait(beat)
		now := time.Now()
		if err == nil {
			err = p.runRound(events, now)
		}
		if err != nil {
			return err
		}
		if !now.Before(beat) {
			beat = now.Add(min(counters.Heartbeat, steering.ProbeEvery))
			p.betweenRounds(p.beat)
		}
	}
	return nil
}

func (p *plane) betweenRounds(do func()) {
	p.round.Lock()
	defer p.round.Unlock()
	do()
}

func (p *plane) beat() {
	p.own.Progress.Add(1)
	overflows := p.group.Overflows()
	p.drop(route.SocketFull, overflows-p.overflows)
	p.overflows = overflows
	if p.prober.round(p.router.Now, &p.reader) {
		p.own.Verdicts.Add(1)
	}
}

func (p *plane) runRound(events []unix.EpollEvent, now time.Time) error {
	p.round.Lock()
	defer p.round.Unlock()
	p.router.Now = now.Sub(p.started)
	for _, event := range events {
		if nf := p.bySocket[int(event.Fd)]; nf != nil {
			p.collect(nf)
		} else if slices.Contains(p.group.Sockets, int(event.Fd)) { // or else its NF was replaced since the wait
			if err := p.reader.Read(int(event.Fd), p.receive); err != nil {
				return err
			}
		}
	}
	p.flush()
	return nil
}

func (p *plane) flush() {
	p.flushPeers()
	p.flushPorts()
	if !p.answers.Empty() {
		_, _, _ = p.answers.Flush() // whoever misses an answer asks again
	}
}

func (p *plane) receive(datagram []byte) {
	switch verdict := p.router.FromNetwork(datagram, &p.reader); verdict.Action {
	case route.Answer:
		p.answers.AddTo(verdict.To, verdict.Tunnel, verdict.Frame)
	case route.Ignore:
	default:
		p.apply(verdict, 0)
	}
}

// apply carries out the verdict on a packet from a service, or with 0 from outside. One that cannot be carried out becomes a drop.
func (p *plane) apply(verdict *route.Verdict, from int) {
	p.own.Received.Add(1)
	if p.capture != nil {
		p.capture.take(verdict)
	}
	switch {
	case verdict.Action == route.Discard:
		p.discard(verdict, verdict.Reason)
	case verdict.Action == route.Local:
		p.enqueue(verdict)
	case verdict.To.IsValid():
		p.send(verdict)
	default:
		p.own.Sent.Add(1) // delivered, to an exit that wants no copy
	}
	if verdict.Trace {
		p.journal.trace(verdict, from)
	}
}

func (p *plane) discard(verdict *route.Verdict, reason route.Drop) {
	verdict.Action, verdict.Reason = route.Discard, reason
	p.drop(reason, 1)
	verdict.Path.Dropped(reason, 1)
	p.journal.sample(verdict, p.router.Now)
}

func (p *plane) drop(reason route.Drop, count uint64) {
	p.counters.Drops[reason].Add(count)
	p.own.Dropped.Add(count)
}

func (p *plane) send(verdict *route.Verdict) {
	peer := p.returns
	if !verdict.Returns {
		if peer = p.peer(lane{verdict.To, verdict.Hop.Path % batchio.Lanes}); peer == nil {
			p.discard(verdict, route.SendFailed)
			return
		}
	}
	if peer.Empty() {
		p.busyPeers = append(p.busyPeers, peer)
	}
	if verdict.Ahead != nil {
		peer.Add(verdict.Ahead, nil)
		p.notices++
	}
	var room [nsh.GPESize + nsh.Size]byte
	head := verdict.Tunnel
	if head == nil {
		head = verdict.Header.Append(nsh.AppendGPE(room[:0], nsh.PayloadNSH))
	}
	if verdict.Returns {
		peer.AddTo(verdict.To, head, verdict.Frame)
	} else {
		peer.Add(head, verdict.Frame)
	}
}

// peer returns nil if the lane cannot be opened.
func (p *plane) peer(key lane) *batchio.Writer {
	peer := p.peers[key]
	if peer == nil {
		var err error
		if peer, err = batchio.Dial(key.to); err != nil {
			return nil
		}
		p.peers[key] = peer
	}
	return peer
}

func (p *plane) flushPeers() {
	if len(p.busyPeers) == 0 {
		return
	}
	var sent, refused int
	for _, peer := range p.busyPeers {
		taken, left, _ := peer.Flush() // counted, since a log line for each would flood
		sent, refused = sent+taken, refused+left
	}
	// Control frames count as neither. Which of them were refused is not known, but the sum is right.
	packets := sent + refused - p.notices
	refused = min(refused, packets)
	p.own.Sent.Add(uint64(packets - refused))
	p.drop(route.SendFailed, uint64(refused))
	p.busyPeers, p.notices = p.busyPeers[:0], 0
}

func (p *plane) install(table *route.Table) {
	wanted := table.Destinations()
	p.round.Lock()
	defer p.round.Unlock()
	p.router.Load(table)
	if p.prober.watch(table.Neighbours()) {
		p.own.Verdicts.Add(1)
	}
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
	p.prober.watch(nil)
	p.poller.Close()
}
