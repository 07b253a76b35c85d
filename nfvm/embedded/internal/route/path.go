package route

import "mvdp/nfvm/steering"

// Path is one direction of a flow.
type Path struct {
	first steering.Hop
	// learns means that the flow's replies go back to its senders.
	learns bool
	history
}

// history is what a Path hands on to its successor in the next table.
type history struct {
	in, out tally
	drops   *[Reasons]uint64
	latest  sender
}

type tally struct{ packets, bytes uint64 }

func (t *tally) count(frame []byte) {
	t.packets++
	t.bytes += uint64(len(frame))
}

// Dropped counts packets that were lost on the path, which may be nil.
func (p *Path) Dropped(reason Drop, count uint64) {
	if p == nil || count == 0 {
		return
	}
	if p.drops == nil {
		p.drops = new([Reasons]uint64)
	}
	p.drops[reason] += count
}

// PathOf returns the forward path of a local VNF, or nil.
func (r *Router) PathOf(service int) *Path {
	if after := r.table.after(service); after != nil {
		return after.forward.path
	}
	return nil
}

// Counts returns the paths that have had a packet admitted, delivered or dropped here.
func (r *Router) Counts() (all []steering.PathCounts) {
	for _, p := range r.table.paths {
		if p.in.packets == 0 && p.out.packets == 0 && p.drops == nil {
			continue
		}
		counts := steering.PathCounts{
			Path: p.first.Path, Reply: p.first.Reply, InPackets: p.in.packets, InBytes: p.in.bytes, OutPackets: p.out.packets, OutBytes: p.out.bytes,
		}
		if p.drops != nil {
			counts.Drops = map[string]uint64{}
			for reason, count := range p.drops {
				if count > 0 {
					counts.Drops[Drop(reason).String()] = count
				}
			}
		}
		all = append(all, counts)
	}
	return all
}
