package route

import (
	"mvdp/internal/packet"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// ReplyMark is the destination MAC of every reply that a VNF gets, and of no other frame.
// The direction travels in the frame because some NFs hand back nothing else.
var ReplyMark = steering.MAC{0x72, 'e', 'p', 'l', 'y', 0}

// spent is the source MAC of a frame that leaves in plain VXLAN, and so looks like a sender's.
// No server admits it, or an exit that led to an ingress by mistake would make a loop.
var spent = steering.TransitAddress(steering.MAC{}, 0)

// plainVXLAN is the header of network 0.
var plainVXLAN = []byte{0x08, nsh.GPESize - 1: 0}

// onwards completes the verdict on a packet at a stop. Only one in transit, which has come straight from another
// server, can be in a loop. The TTL starts afresh at each VNF, since a chain may be longer than six bits can count.
func (r *Router) onwards(v *Verdict, s *stop, transit bool) *Verdict {
	v.Hop, v.Header.Path, v.Header.Index = s.hop, s.label>>8, uint8(s.label)
	if !v.Trace {
		v.Path = s.path
	}
	var t *target
	switch len(s.targets) {
	case 0:
		return v.drop(NoRoute)
	case 1:
		t = &s.targets[0]
	default:
		if t = r.choose(s, v.Frame); t == nil {
			return v.drop(OrphanFragment)
		}
	}
	switch v.Action = t.action; t.action {
	case Local:
		if v.Service = t.service; s.hop.Reply {
			copy(v.Frame, ReplyMark[:])
		} else if steering.MAC(v.Frame) == ReplyMark {
			copy(v.Frame, r.table.own[:])
		}
	case Remote:
		if v.To = t.to; v.Header.TTL == 0 {
			return v.drop(TTLExpired)
		} else if r.table.carriage == steering.CarriageMAC {
			r.carryByMAC(v, t, transit)
		}
	default:
		r.leave(v, t)
	}
	return v
}

// choose returns the replica for a frame, or nil if that depends on a first fragment that is not known.
func (r *Router) choose(s *stop, frame []byte) *target {
	bucket := 0
	if r.headers.Read(frame) == packet.IP {
		if r.orphan() && r.headers.HasPorts() {
			return nil
		}
		bucket = steering.BucketOf(r.headers.Hash())
	}
	return &s.targets[steering.Choose(bucket, s.replicas)]
}

func (r *Router) carryByMAC(v *Verdict, t *target, transit bool) {
	own, sender := r.table.own, steering.MAC(v.Frame[macSize:])
	if t.keepSender && sender != (steering.MAC{}) && (sender != t.told || r.Now-t.toldAt >= steering.RetellAfter) {
		t.told, t.toldAt = sender, r.Now
		notice := steering.Control{Destination: t.mac, Source: own, Kind: steering.ControlSender}
		copy(notice.Value[:], sender[:])
		v.Ahead = ControlDatagram(notice)
	}
	if transit {
		own = steering.TransitAddress(own, v.Header.TTL)
	}
	readdress(v.Frame, t.mac, own)
	v.Header.Path, v.Header.Index = 0, 0
}

func readdress(frame []byte, to, from steering.MAC) {
	copy(frame, to[:])
	copy(frame[macSize:], from[:])
}

func (r *Router) leave(v *Verdict, t *target) {
	if v.Trace {
		return
	}
	v.To, v.Header.TTL = t.to, nsh.InitialTTL
	if t.vxlan {
		v.Tunnel = plainVXLAN
		readdress(v.Frame, t.mac, spent)
	} else if t.toSender {
		if back := r.senderFor(v.Hop.Path, v.Frame); back != nil {
			v.To, v.Returns = back.address, true
			source := r.table.own
			if !nsh.IsGPE(back.tunnel[:]) {
				v.Tunnel, source = back.tunnel[:], spent
			}
			readdress(v.Frame, back.mac, source)
		} else if !t.to.IsValid() {
			v.drop(NoSender)
			return
		}
	}
	v.Path.out.count(v.Frame)
}
