package layout

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// A Layout is a server for each VNF of a chain.
type Layout struct {
	// Servers is nil if none was found. The finder's next search overwrites it.
	Servers []int
	// Cost is the true cost with all charges, and Floor is at most that of any layout.
	Cost, Floor float64
}

// Effort bounds a search, in VNFs placed for each VNF of the chain.
type Effort struct {
	// ToFind holds until there is a layout, and ToImprove from then on.
	ToFind, ToImprove int
}

// Thorough is for a search whose failure is a refusal.
var Thorough = Effort{ToFind: 2000, ToImprove: 8}

// descent is the state of the depth-first search.
type descent struct {
	// at holds the servers of the VNFs that are placed, and kept those of the best layout.
	at, kept []int
	found    Layout
	// steps counts down the VNFs that may still be placed, and toImprove is what it is cut to by the first layout.
	steps, toImprove int
	// taken and carried hold what the chain has taken of each candidate's resources and of each link.
	taken, carried []float64
	// trail lets the latest changes to those be undone exactly.
	trail []undoing
	// estimates holds each VNF's ranking of the candidates, and arrivals the latency with which it would reach each.
	estimates, arrivals grid
	inbound             []float64
}

type undoing struct {
	cell *float64
	was  float64
}

// Cheapest returns the cheapest layout that it finds within the effort. A layout keeps to spread and latency, and pays no
// infinite charge. The search starts from the best of some known layouts, the first of equals, and returns that unless
// it finds a cheaper one.
func (f *Finder) Cheapest(chain Chain, effort Effort, known ...[]int) Layout {
	if chain.Length == 0 {
		return Layout{Servers: []int{}}
	}
	f.measure(chain)
	if chain.Traffic.MaxLatency > 0 {
		f.measureDelays()
	}
	f.at, f.inbound = sized(f.at, chain.Length), sized(f.inbound, f.candidates)
	f.taken, f.carried = sized(f.taken, len(f.hostTariffs)), sized(f.carried, len(f.linkTariffs))
	f.estimates.resize(chain.Length, f.candidates)
	f.arrivals.resize(chain.Length, f.candidates)
	f.found = Layout{Cost: never, Floor: never}
	f.steps, f.toImprove = effort.ToFind*chain.Length, effort.ToImprove*chain.Length
	for vnf := range f.at {
		f.at[vnf] = model.Unplaced
	}
	entry := f.chargeLegs(chain.Legs[:len(chain.Traffic.Ingresses)], anyStop)
	if entry < never {
		for _, servers := range known {
			f.follow(servers, entry)
		}
		f.extend(0, entry)
	}
	f.undo(0)
	f.found.Floor = min(f.found.Floor, f.found.Cost)
	return f.found
}

// follow offers a given layout as the best so far. It ignores an empty one.
func (f *Finder) follow(servers []int, cost float64) {
	if len(servers) == 0 {
		return
	}
	mark := len(f.trail)
	for vnf := 0; vnf < len(servers) && cost < never; vnf++ {
		if servers[vnf] == model.Unplaced || f.chain.Rival(f.at, vnf, servers[vnf]) >= 0 {
			cost = never
		} else {
			cost += f.put(vnf, f.place(servers[vnf]))
		}
	}
	if cost < never {
		f.finish(cost)
	}
	f.undo(mark)
	for vnf := range f.at {
		f.at[vnf] = model.Unplaced
	}
}

// extend tries the candidates for a VNF, the most promising first. cost is what those before it pay.
func (f *Finder) extend(vnf int, cost float64) {
	if vnf == f.chain.Length {
		f.finish(cost)
		return
	}
	estimates, rest := f.estimate(vnf)
	for {
		best := 0
		for c, estimate := range estimates {
			if estimate < estimates[best] {
				best = c
			}
		}
		floor := cost + rest + estimates[best]
		if f.Work += 4 + len(estimates)/2; !f.beats(floor) {
			return
		}
		if f.steps <= 0 {
			f.found.Floor = min(f.found.Floor, floor)
			return
		}
		f.steps--
		mark := len(f.trail)
		if next := cost + f.put(vnf, best); next < never {
			f.extend(vnf+1, next)
		}
		f.undo(mark)
		estimates[best], f.at[vnf] = never, model.Unplaced
	}
}

// beats reports whether a cost is below the best by more than rounding error.
func (f *Finder) beats(cost float64) bool {
	const rounding = 1e-13
	return cost+rounding*math.Abs(cost) < f.found.Cost
}

// estimate returns the least that a VNF and its share of all later positions would pay on each candidate, and the
// least that its fellow replicas will add to that.
func (f *Finder) estimate(vnf int) (estimates []float64, rest float64) {
	chain, position := &f.chain, f.chain.PositionOf[vnf]
	clear(f.inbound)
	for _, leg := range chain.LegsAt[vnf] {
		if leg.To != vnf {
			continue
		}
		crossing := f.outer
		if leg.Inner {
			crossing = f.inner
		}
		from, _, _ := chain.Nodes(leg, f.at)
		for c, cost := range f.distances(f.place(from), crossing, outward) {
			f.inbound[c] += leg.Share * cost
		}
		f.Work += 2 * len(f.nodes)
	}
	estimates = f.estimates.row(vnf)
	if chain.Forks {
		rest = f.estimateReplica(vnf, estimates)
	} else {
		copy(estimates, f.enter.row(position))
		for earlier, server := range f.at[:vnf] {
			if c := f.place(server); !f.roomy[c] && !chain.Spread && (earlier == 0 || server != f.at[earlier-1]) {
				estimates[c], _ = f.cheapestRun(position, c, f.takenOf(c))
			}
		}
	}
	for c := range estimates {
		if estimates[c] += f.inbound[c]; chain.Spread && chain.Rival(f.at[:vnf], vnf, f.nodes[c]) >= 0 {
			estimates[c] = never
		}
	}
	if chain.Traffic.MaxLatency > 0 {
		f.barLate(vnf, estimates)
	}
	return estimates, rest
}

func (f *Finder) estimateReplica(vnf int, estimates []float64) (rest float64) {
	position := f.chain.PositionOf[vnf]
	first, end, after := f.chain.Starts[position], f.chain.Starts[position+1], f.after.row(position)
	// Where no ingress is named, the other replicas are reached from the first, and not as it is.
	share, reachedAlike := 1/float64(end-first), vnf > 0 || len(f.chain.Traffic.Ingresses) > 0
	for _, server := range f.at[first:vnf] {
		rest += share * after[f.place(server)]
	}
	for replica := end - 1; replica >= vnf; replica-- {
		least := never
		for c := range estimates {
			if estimates[c] = f.single(replica, c, f.takenOf(c)) + share*after[c]; reachedAlike {
				least = min(least, estimates[c]+f.inbound[c])
			} else {
				least = min(least, estimates[c])
			}
		}
		if f.Work += 4 * len(estimates); replica > vnf {
			rest += least
		}
	}
	return rest
}

// barLate rules out the candidates from which the flow could not end in time.
func (f *Finder) barLate(vnf int, estimates []float64) {
	arrivals, traffic := f.arrivals.row(vnf), f.chain.Traffic
	clear(arrivals)
	for _, leg := range f.chain.LegsAt[vnf] {
		if leg.To != vnf {
			continue
		}
		from, _, _ := f.chain.Nodes(leg, f.at)
		departure := float64(f.tree.Latency(model.Root, from))
		if leg.From < vnf {
			departure = f.arrivals.row(leg.From)[f.place(from)]
		}
		for c, delay := range f.distances(f.place(from), f.delay, outward) {
			arrivals[c] = max(arrivals[c], departure+delay)
		}
	}
	const slack = 0.5 // of a nanosecond, for rounding
	for c, after := range f.delayAfter.row(f.chain.PositionOf[vnf]) {
		if arrivals[c]+after > float64(traffic.MaxLatency-traffic.Processing)+slack {
			estimates[c] = never
		}
	}
	f.Work += 3 * len(f.nodes)
}

func (f *Finder) takenOf(c int) []float64 { return f.taken[c*f.resources:][:f.resources] }

// put places a VNF, and returns what it and the legs that lead to it pay.
func (f *Finder) put(vnf, c int) float64 {
	taken := f.takenOf(c)
	cost := f.single(vnf, c, taken)
	for k, amount := range f.demand(vnf, c) {
		f.add(&taken[k], amount)
	}
	f.at[vnf] = f.nodes[c]
	f.Work += 20
	return cost + f.chargeLegs(f.chain.LegsAt[vnf], vnf)
}

const anyStop = -1

// chargeLegs loads the links with those of some legs that end at a stop, and returns what they pay.
func (f *Finder) chargeLegs(legs []model.Leg, stop int) (cost float64) {
	for _, leg := range legs {
		if stop != anyStop && leg.To != stop {
			continue
		}
		from, to, _ := f.chain.Nodes(leg, f.at)
		gbps := leg.Share * f.chain.Load(leg.Inner)
		for id := range f.tree.Path(from, to) {
			link := 2*f.place(id.Node()) + int(id-model.UpFrom(id.Node()))
			if cost += leg.Share*f.flatCharge(link, leg.Inner) + f.carry(link, gbps); f.chain.Traffic.Symmetric {
				cost += f.carry(link^1, gbps)
			}
			if !(cost < never) {
				return never
			}
		}
	}
	return cost
}

func (f *Finder) carry(link int, gbps float64) float64 {
	cost := f.linkTariffs[link].onTop(f.carried[link], gbps)
	f.add(&f.carried[link], gbps)
	return cost
}

func (f *Finder) add(cell *float64, amount float64) {
	f.trail = append(f.trail, undoing{cell, *cell})
	*cell += amount
}

func (f *Finder) undo(mark int) {
	for _, u := range slices.Backward(f.trail[mark:]) {
		*u.cell = u.was
	}
	f.trail = f.trail[:mark]
}

// finish adds the legs that lead out, and keeps the layout if it is the best.
func (f *Finder) finish(cost float64) {
	chain := &f.chain
	exits := chain.Length - chain.Starts[f.positions()-1]
	if egresses := len(chain.Traffic.Egresses); egresses > 0 {
		exits = (exits + 1) * egresses
	}
	if cost += f.chargeLegs(chain.Legs[len(chain.Legs)-exits:], anyStop); f.beats(cost) && !chain.Late(f.tree, f.at) {
		f.kept = append(f.kept[:0], f.at...)
		f.found.Servers, f.found.Cost, f.steps = f.kept, cost, min(f.steps, f.toImprove)
	}
}
