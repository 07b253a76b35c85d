package steer

import (
	"maps"
	"net/netip"
	"slices"

	"mvdp/internal/batchio"
	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

// prober finds out which neighbours answer. Each is probed from a socket of its own,
// so a probe goes the way that packets go, and only that neighbour can answer it.
type prober struct {
	own        steering.MAC
	neighbours []*neighbour
	// turn is the index of the next to be probed, and asked are those of the last round.
	turn  int
	asked []*neighbour
}

type neighbour struct {
	steering.Neighbour
	address netip.AddrPort
	socket  *batchio.Writer
	// judged means that Reachable can be believed.
	judged bool
	// missed counts the probes since the last answer, the first of which was sent at since.
	missed int
	since  route.Clock
}

// watch replaces the neighbours. Those that stay keep their verdicts.
func (p *prober) watch(addresses map[string]netip.AddrPort) (changed bool) {
	kept := map[string]*neighbour{}
	for _, n := range p.neighbours {
		if _, stays := addresses[n.Address]; stays {
			kept[n.Address] = n
			continue
		}
		if changed = changed || n.judged; n.socket != nil {
			n.socket.Close()
			n.socket = nil
		}
	}
	p.neighbours = nil
	for _, name := range slices.Sorted(maps.Keys(addresses)) {
		n := kept[name]
		if n == nil {
			n = &neighbour{Neighbour: steering.Neighbour{Address: name}, address: addresses[name]}
		}
		p.neighbours = append(p.neighbours, n)
	}
	return changed
}

// round takes the answers to the last probes, and sends the next. It reports whether a verdict has changed.
func (p *prober) round(now route.Clock, reader *batchio.Reader) (changed bool) {
	for _, n := range p.asked {
		changed = n.judge(now, reader) || changed
	}
	p.asked = p.asked[:0]
	for range min(len(p.neighbours), steering.ProbesAtOnce) {
		p.turn = (p.turn + 1) % len(p.neighbours)
		n := p.neighbours[p.turn]
		n.probe(now, p.own)
		p.asked = append(p.asked, n)
	}
	return changed
}

func (n *neighbour) judge(now route.Clock, reader *batchio.Reader) (changed bool) {
	answered := false
	// An error is the kernel's word that an earlier probe found nobody. Answers may wait behind it.
	for tries := 0; n.socket != nil && tries < 2; tries++ {
		if reader.Read(n.socket.Socket(), func([]byte) { answered = true }) == nil {
			break
		}
	}
	if answered {
		n.missed = 0
	} else if n.missed < steering.LeastMissed || now-n.since < steering.SilentFor {
		return false
	}
	changed = !n.judged || n.Reachable != answered
	n.judged, n.Reachable = true, answered
	return changed
}

// probe counts one that cannot be sent as missed, since packets could not be sent either.
func (n *neighbour) probe(now route.Clock, own steering.MAC) {
	if n.missed++; n.missed == 1 {
		n.since = now
	}
	if n.socket == nil {
		var err error
		if n.socket, err = batchio.Dial(n.address); err != nil {
			return
		}
	}
	n.socket.Add(route.ControlDatagram(steering.Control{Destination: route.OwnMAC(n.address), Source: own, Kind: steering.ControlProbe}), nil)
	_, _, _ = n.socket.Flush()
}

func (p *prober) verdicts() (verdicts []steering.Neighbour) {
	for _, n := range p.neighbours {
		if n.judged {
			verdicts = append(verdicts, n.Neighbour)
		}
	}
	return verdicts
}
