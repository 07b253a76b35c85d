package route

import (
	"net/netip"

	"mvdp/internal/packet"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

const senderSlots = 4096

// sender is the way back to a host: the far end of its tunnel, the header that it sends, and its MAC.
type sender struct {
	address netip.AddrPort
	tunnel  [nsh.GPESize]byte
	mac     steering.MAC
}

// senders remembers where the packets of some source addresses came from. A new one takes the slot of whichever had it.
type senders [senderSlots]struct {
	host host
	sender
}

type host struct {
	ip   packet.Address
	path uint32
	ipv6 bool
}

func (h host) slot() uint64 { return (hashOf(h.ip) + uint64(h.path)) % senderSlots }

// wayBack returns where a sender listens. In plain VXLAN both ends use one port, and
// a source port is only a hash. That cannot be so for a sender with the server's own IP address.
func (r *Router) wayBack(from Origin, tunnel []byte) netip.AddrPort {
	source, own := from.Source(), r.table.address
	if nsh.IsGPE(tunnel) || source.Addr() == own.Addr() {
		return source
	}
	return netip.AddrPortFrom(source.Addr(), own.Port())
}

func (r *Router) learn(path *Path, from Origin, tunnel, frame []byte) {
	path.latest = sender{r.wayBack(from, tunnel), [nsh.GPESize]byte(tunnel), steering.MAC(frame[macSize:])}
	h := host{r.headers.Source, path.first.Path, r.headers.IPv6}
	slot := &r.senders[h.slot()]
	slot.host, slot.sender = h, path.latest
}

// senderFor returns where a reply on a path goes, or nil.
func (r *Router) senderFor(path uint32, reply []byte) *sender {
	if r.headers.Read(reply) == packet.IP {
		h := host{r.headers.Destination, path, r.headers.IPv6}
		if slot := &r.senders[h.slot()]; slot.host == h {
			return &slot.sender
		}
	}
	if latest := &r.table.paths[steering.Hop{Path: path}].latest; latest.address.IsValid() {
		return latest
	}
	return nil
}
