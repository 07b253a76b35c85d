package route

import (
	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

const fragmentSets, fragmentWays = 1024, 4

// fragments remembers the first fragments of the latest datagrams. A new one takes the place of the oldest in its set.
type fragments [fragmentSets][fragmentWays]firstFragment

type firstFragment struct {
	datagram                    datagram
	expires                     Clock
	sourcePort, destinationPort uint16
	protocol                    uint8
}

// datagram is what the fragments of one have in common.
type datagram struct {
	source, destination packet.Address
	id                  uint32
	vlan                uint16
	protocol            uint8
	ipv6                bool
}

func (f *fragments) setOf(h *packet.Headers) (datagram, *[fragmentWays]firstFragment) {
	d := datagram{source: h.Source, destination: h.Destination, id: h.ID, vlan: h.VLAN, ipv6: h.IPv6}
	if !h.IPv6 {
		d.protocol = h.Protocol
	}
	return d, &f[packet.Mix(hashOf(d.source)+3*hashOf(d.destination)+uint64(d.id))%fragmentSets]
}

func hashOf(a packet.Address) uint64 { return packet.Mix(packet.Mix(a.High) + a.Low) }

func (f *fragments) remember(h *packet.Headers, now Clock) {
	d, set := f.setOf(h)
	place := &set[0]
	for i := range set {
		if set[i].datagram == d {
			place = &set[i]
			break
		} else if set[i].expires < place.expires {
			place = &set[i]
		}
	}
	*place = firstFragment{d, now + steering.FragmentLife, h.SourcePort, h.DestinationPort, h.Protocol}
}

// complete gives a later fragment the protocol and the ports of its first, if that is known.
func (f *fragments) complete(h *packet.Headers, now Clock) bool {
	d, set := f.setOf(h)
	for i := range set {
		if first := &set[i]; first.datagram == d && now < first.expires {
			h.Protocol, h.SourcePort, h.DestinationPort = first.protocol, first.sourcePort, first.destinationPort
			return true
		}
	}
	return false
}
