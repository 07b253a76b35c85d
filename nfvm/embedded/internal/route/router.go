// Package route decides where steering sends each packet. It does no I/O, and reads no clock.
package route

import (
	"net/netip"
	"time"

	"mvdp/internal/classify"
	"mvdp/internal/packet"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

const macSize = len(steering.MAC{})

// Clock is the time since some moment.
type Clock = time.Duration

// Origin tells where the datagram in hand came from. Few packets need that, so it is asked for rather than given.
type Origin interface{ Source() netip.AddrPort }

// Router carries out one table after another, and keeps what it has learned from packets.
// Its zero value needs a table. A Verdict is valid until the next one.
type Router struct {
	// Now is for the caller to advance.
	Now Clock

	table     *Table
	fragments fragments
	senders   senders
	headers   packet.Headers
	verdict   Verdict
}

// Load replaces the table. The paths and hops that stay keep their counts and their senders.
func (r *Router) Load(table *Table) {
	if old := r.table; old != nil {
		for first, path := range table.paths {
			if before := old.paths[first]; before != nil {
				path.history = before.history
			}
		}
		for label, s := range table.byLabel {
			if before := old.byLabel[label]; before != nil {
				s.sender = before.sender
			}
		}
	}
	r.table = table
}

// begin opens the verdict on a frame.
func (r *Router) begin(frame []byte) *Verdict {
	v := &r.verdict
	*v = Verdict{}
	v.Frame, v.Header.TTL = frame, nsh.InitialTTL
	if len(frame) == steering.TraceSize {
		_, v.Trace = steering.TraceID(frame)
	}
	return v
}

func (v *Verdict) drop(reason Drop) *Verdict {
	v.Action, v.Reason = Discard, reason
	return v
}

// FromNetwork decides on a UDP datagram: in VXLAN-GPE, a sender's plain frame or another server's NSH.
func (r *Router) FromNetwork(datagram []byte, from Origin) *Verdict {
	protocol, payload, err := nsh.ParseGPE(datagram)
	switch {
	case err != nil:
		return r.begin(datagram).drop(Malformed)
	case protocol == nsh.PayloadNSH:
		return r.fromServer(payload)
	default:
		return r.fromSender(datagram[:nsh.GPESize], payload, from)
	}
}

func (r *Router) fromSender(tunnel, frame []byte, from Origin) *Verdict {
	v, h := r.begin(frame), &r.headers
	kind := h.Read(frame)
	if kind == packet.Malformed {
		return v.drop(Malformed)
	}
	if (kind == packet.NotIP || h.IPv6) && r.takeOwn(v, tunnel, from) {
		return v
	}
	if kind == packet.NotIP {
		return v.drop(Unmatched)
	}
	if steering.MAC(frame[macSize:]) == spent {
		return v.drop(TTLExpired)
	}
	var rule int
	orphan := r.orphan()
	if orphan {
		rule = r.table.index.FindIgnoringPorts(h)
	} else {
		rule = r.table.index.Find(h)
	}
	if rule == classify.None {
		return v.drop(Unmatched)
	}
	c := &r.table.classifiers[rule]
	if orphan && c.testsPorts {
		return v.drop(OrphanFragment)
	}
	if path := c.stop.path; !v.Trace {
		if path.in.count(frame); path.learns {
			r.learn(path, from, tunnel, frame)
		}
	}
	return r.onwards(v, c.stop, false)
}

// orphan notes or completes the headers in hand if they are a fragment's, and reports whether they lack their first.
func (r *Router) orphan() bool {
	if r.headers.Fragment == packet.Whole {
		return false
	}
	if r.headers.Fragment == packet.FirstFragment {
		r.fragments.remember(&r.headers, r.Now)
		return false
	}
	return !r.fragments.complete(&r.headers, r.Now)
}

// takeOwn decides on a frame if it is meant for steering itself.
func (r *Router) takeOwn(v *Verdict, tunnel []byte, from Origin) bool {
	answer := func(frame []byte) {
		*v = Verdict{Action: Answer, Tunnel: tunnel, Frame: frame, To: r.wayBack(from, tunnel), Returns: true}
	}
	if target, asks := packet.Solicited(v.Frame); asks {
		mac, ours := r.table.answered[target]
		if ours {
			answer(packet.Advertise(v.Frame, mac))
		}
		return ours
	}
	control, ok := steering.ParseControl(v.Frame)
	if !ok {
		return false
	}
	*v = Verdict{Action: Ignore}
	if s := r.table.byAddress[control.Destination]; s != nil && control.Kind == steering.ControlSender {
		s.sender = steering.MAC(control.Value[:])
	} else if control.Destination == r.table.own && control.Kind == steering.ControlProbe {
		answer(steering.Control{Destination: control.Source, Source: r.table.own, Kind: steering.ControlAnswer, Value: control.Value}.Append(nil))
	}
	return true
}

// fromServer takes a frame whose NSH names no path as one that came by MAC. That header then holds only the trail.
func (r *Router) fromServer(payload []byte) *Verdict {
	header, frame, err := nsh.Parse(payload)
	if err != nil || len(frame) < packet.EthernetSize {
		return r.begin(payload).drop(Malformed)
	}
	v := r.begin(frame)
	var s *stop
	if header.Path != 0 {
		s = r.table.byLabel[header.Path<<8|uint32(header.Index)]
	} else if s = r.table.byAddress[steering.MAC(frame)]; s != nil {
		header.TTL = steering.MAC(frame[macSize:]).TTL()
		copy(frame[macSize:], s.sender[:])
	}
	if s == nil {
		return r.astray(v, header)
	}
	v.Header.Context, v.Header.TTL = header.Context, (header.TTL-1)&nsh.InitialTTL
	return r.onwards(v, s, true)
}

// astray drops a packet whose hop has no route, on its path if the table knows that.
func (r *Router) astray(v *Verdict, header nsh.Header) *Verdict {
	if header.Path != 0 {
		v.Hop = steering.Hop{Path: header.Path, Position: 255 - int(header.Index)}
		asReply := steering.Hop{Path: header.Path, Reply: true}
		asReply.Path = asReply.Label() >> 8 // inverting the bit again gives the flow's own path
		path := r.table.paths[steering.Hop{Path: header.Path}]
		if path == nil {
			path = r.table.paths[asReply]
		}
		if path != nil {
			v.Hop.Path, v.Hop.Reply = path.first.Path, path.first.Reply
		}
		if !v.Trace {
			v.Path = path
		}
	}
	return v.drop(NoRoute)
}

func (t *Table) after(service int) *returns {
	if service < len(t.returns) {
		return t.returns[service]
	}
	return nil
}

// FromService decides on a frame that a local VNF has handed back, with the NSH context as it left it.
func (r *Router) FromService(id int, context *[16]byte, frame []byte) *Verdict {
	v, after := r.begin(frame), r.table.after(id)
	v.Header.Context = *context
	switch {
	case len(frame) < packet.EthernetSize:
		return v.drop(Malformed)
	case after == nil:
		return v.drop(UnknownService)
	case steering.MAC(frame) == ReplyMark:
		return r.onwards(v, after.reply, false)
	}
	return r.onwards(v, after.forward, false)
}
