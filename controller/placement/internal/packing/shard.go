package packing

import (
	"math/rand/v2"
	"slices"
)

// shard is some of the servers with the VNFs on them. It is searched on its own, by one thread, and is
// numbered afresh so that what it touches lies close together.
type shard struct {
	*guide
	random *rand.Rand
	hosts  []host
	guests []guest
	// byPool lists the hosts of each pool.
	byPool [][]int32
	// work counts what has been done, in steps of a few nanoseconds.
	work int
	// The rest is scratch for one exchange.
	sides                 [2]side
	slope, tilt, standing []float64
}

// host is a server in a shard.
type host struct {
	Server
	index  int
	guests []int32
	prices []float64
	// excess is each load less the most that fits. surcharge is what a unit of it costs beyond its price, while it is positive.
	excess, surcharge []float64
}

// guest is a VNF in a shard.
type guest struct {
	Kind
	vnf, kind int
	host      int32
	// seat is its place in its host's guests.
	seat int32
	// sibling is the next guest of its spread chain, in a ring, or itself.
	sibling int32
}

// newShard copies out the given servers and VNFs, each in ascending order. local holds each server's place in its shard.
func (g *guide) newShard(servers, vnfs, assignment, local []int, seed uint64) *shard {
	d := g.Resources
	s := &shard{
		guide: g, random: rand.New(rand.NewPCG(seed, 3)),
		hosts: make([]host, len(servers)), guests: make([]guest, len(vnfs)), byPool: make([][]int32, g.pools()),
	}
	numbers := make([]float64, 0, len(servers)*4*d+len(vnfs)*(d+1))
	keep := func(values []float64) []float64 {
		numbers = append(numbers, values...)
		return numbers[len(numbers)-len(values):]
	}
	for h, i := range servers {
		server := g.Servers[i]
		server.Capacity = keep(server.Capacity)
		s.hosts[h] = host{Server: server, index: i, prices: keep(g.pricesOn(&server)), excess: keep(server.Capacity), surcharge: keep(server.Capacity)}
		s.byPool[server.Pool] = append(s.byPool[server.Pool], int32(h))
	}
	for v, j := range vnfs {
		kind, h := g.Kinds[g.KindOf[j]], &s.hosts[local[assignment[j]]]
		if len(kind.Cost) == 1 && len(kind.Demand) == d {
			kind.Cost, kind.Demand = keep(kind.Cost), keep(kind.Demand)
		}
		s.guests[v] = guest{kind, j, g.KindOf[j], int32(local[assignment[j]]), int32(len(h.guests)), int32(v)}
		h.guests = append(h.guests, int32(v))
	}
	s.linkSiblings()
	s.recount()
	return s
}

func (s *shard) linkSiblings() {
	v := 0
	for _, chain := range s.Spread {
		for v < len(s.guests) && s.guests[v].vnf < chain.First {
			v++
		}
		for first := v; v < len(s.guests) && s.guests[v].vnf < chain.First+chain.Length; v++ {
			if s.guests[v].sibling = int32(first); v > first {
				s.guests[v-1].sibling = int32(v)
			}
		}
	}
}

// recount adds up the loads afresh, which rids them of the rounding errors of many moves.
func (s *shard) recount() {
	for h := range s.hosts {
		at := &s.hosts[h]
		clear(at.excess)
		for _, v := range at.guests {
			at.charge(&s.guests[v], 1)
		}
		for r, capacity := range at.Capacity {
			at.excess[r] -= capacity * (1 + s.Tolerance)
		}
	}
}

func (h *host) charge(g *guest, sign float64) {
	for r, amount := range g.demandOn(&h.Server) {
		h.excess[r] += sign * amount
	}
}

func (h *host) overfull() bool {
	return slices.ContainsFunc(h.excess, func(excess float64) bool { return excess > 0 })
}

func (s *shard) move(v, to int32) {
	g := &s.guests[v]
	from, target := &s.hosts[g.host], &s.hosts[to]
	last := from.guests[len(from.guests)-1]
	from.guests[g.seat], s.guests[last].seat = last, g.seat
	from.guests = from.guests[:len(from.guests)-1]
	from.charge(g, -1)
	g.host, g.seat, target.guests = to, int32(len(target.guests)), append(target.guests, v)
	target.charge(g, 1)
}

// siblingOn returns the guest of the same spread chain that is on a host, or -1.
func (s *shard) siblingOn(v, h int32) int32 {
	for other := s.guests[v].sibling; other != v; other = s.guests[other].sibling {
		if s.guests[other].host == h {
			return other
		}
	}
	return -1
}

func (s *shard) cost() float64 {
	total := 0.0
	for v := range s.guests {
		g := &s.guests[v]
		total += g.costOn(&s.hosts[g.host].Server)
	}
	return total
}

func (s *shard) overfullHosts() (list []int32) {
	for h := range s.hosts {
		if s.hosts[h].overfull() {
			list = append(list, int32(h))
		}
	}
	return list
}

func (s *shard) writeTo(assignment []int) {
	for v := range s.guests {
		assignment[s.guests[v].vnf] = s.hosts[s.guests[v].host].index
	}
}
