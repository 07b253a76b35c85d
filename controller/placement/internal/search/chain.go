package search

import (
	"math"

	"mvdp/controller/placement/internal/model"
)

const (
	// longestChain bounds the ejections in a chain.
	longestChain = 8
	// From one start, at least enough steps are tried for a swap.
	leastSteps, mostSteps = 2, 100
	// breadth is how many first ejections are followed. Each later level follows one fewer, down to one.
	breadth = 4
)

// ejection is a way to go on: the VNF in hand takes the place of another.
type ejection struct {
	host, vnf int
	// gain is the chain's after it, and promise that less the ejected VNF's cheapest way to land.
	gain, promise float64
}

// improveFrom looks for a chain that starts by lifting the VNF and lowers the objective, and makes it. No term of the
// objective is negative, so a chain is dropped once it has spent more than it has gained (Lin and Kernighan's criterion).
func (w *Walker) improveFrom(vnf, host int) bool {
	before, first := w.loadCost(host), w.standing[vnf]
	if first.reduced+before <= first.elsewhere {
		return false
	}
	w.steps = w.reach
	w.Move(vnf, model.Unplaced)
	after := w.loadCost(host)
	if !w.extend(vnf, host, first.reduced+before-after, after) {
		w.Move(vnf, host)
		return false
	}
	for _, st := range w.chain {
		w.cost += w.Gain(st.vnf, st.from) // what going back would save
		w.wake(st.from)
		w.note(st.vnf)
	}
	w.chain = w.chain[:0]
	return true
}

// extend tries to land the VNF in hand so that the chain gains, ejecting others on the way. The hope is what the chain's
// first host would still gain if it were filled exactly. On success the steps stay in chain, and else all is as it was.
func (w *Walker) extend(vnf, from int, gain, hope float64) bool {
	w.steps--
	var buffer [breadth]ejection
	best := buffer[:0:max(1, breadth-len(w.chain))]
	work := 70
	for _, o := range w.options[vnf] {
		allowance := gain + hope - o.reduced
		if allowance <= 0 {
			break
		}
		if o.host == from {
			continue
		}
		credit, rival := gain-o.reduced+w.loadCost(o.host), w.Conflict(vnf, o.host)
		if rival == nobody && credit-w.weightsOf(o.host)[0].on(w.Hosts[o.host].Room(0)-o.size)-w.laterLoadCost(o.host, vnf, nobody) > w.noise {
			w.Move(vnf, o.host)
			w.chain = append(w.chain, step{vnf, from, o.host})
			w.budget.Spend(work)
			return true
		}
		work += 25
		if len(w.chain) < longestChain && w.steps > 0 {
			best = w.addEjections(best, vnf, o, rival, credit, allowance, w.hopeAfter(o.host, hope))
			work += 2 * len(w.Hosts[o.host].VNFs)
		}
	}
	w.budget.Spend(work)
	for _, e := range best {
		if w.steps > 0 && w.follow(step{vnf, from, e.host}, e, w.hopeAfter(e.host, hope)) {
			return true
		}
	}
	return false
}

// addEjections keeps in best the most promising VNFs to eject from one host. The credit is the chain's
// gain before the host's new load cost is paid, and the allowance is the most that this cost may be.
func (w *Walker) addEjections(best []ejection, vnf int, o option, rival int, credit, allowance, hope float64) []ejection {
	first, room := w.weightsOf(o.host)[0], w.Hosts[o.host].Room(0)-o.size
	// Only sizes within this window keep the first resource's load cost below the allowance.
	low, high := -allowance/first.penalty-room, allowance/first.idle-room
	middle, reach := (low+high)/2, (high-low)/2
	if first.idle == 0 {
		middle, reach = 0, math.Inf(1)
	}
	standings := w.standing
	for _, other := range w.Hosts[o.host].VNFs {
		r := &standings[other]
		if math.Abs(r.size-middle) >= reach || r.elsewhere > math.MaxFloat64 || rival != nobody && other != rival {
			continue
		}
		cost := first.on(room + r.size)
		if w.resources > 1 {
			cost += w.laterLoadCost(o.host, vnf, other)
			w.budget.Spend(5 * w.resources)
		}
		gain := credit - cost + r.reduced
		if promise := gain + hope - r.elsewhere; cost < allowance && promise > w.noise {
			best = keepBest(best, ejection{o.host, other, gain, promise})
		}
	}
	return best
}

// laterLoadCost returns a host's load cost in all resources but the first, were one VNF to arrive and another, or nobody, to leave.
func (w *Walker) laterLoadCost(host, arriving, leaving int) (total float64) {
	for k := 1; k < w.resources; k++ {
		room := w.Hosts[host].Room(k) - w.Demand(arriving, host)[k]
		if leaving != nobody {
			room += w.Demand(leaving, host)[k]
		}
		total += w.weights[host*w.resources+k].on(room)
	}
	return total
}

// keepBest inserts e into a list ordered by falling promise, which never outgrows its capacity.
func keepBest(best []ejection, e ejection) []ejection {
	if len(best) < cap(best) {
		best = append(best, e)
	} else if e.promise <= best[len(best)-1].promise {
		return best
	}
	at := len(best) - 1
	for ; at > 0 && best[at-1].promise < e.promise; at-- {
		best[at] = best[at-1]
	}
	best[at] = e
	return best
}

// hopeAfter returns the hope that remains after an ejection from a host: none, once the chain is back at its first.
func (w *Walker) hopeAfter(host int, hope float64) float64 {
	if len(w.chain) > 0 && host == w.chain[0].from {
		return 0
	}
	return hope
}

func (w *Walker) follow(st step, e ejection, hope float64) bool {
	elsewhere := w.standing[st.vnf].elsewhere
	w.Move(e.vnf, model.Unplaced)
	w.Move(st.vnf, st.to)
	w.chain, w.standing[st.vnf].elsewhere = append(w.chain, st), math.Inf(1)
	if w.extend(e.vnf, e.host, e.gain, hope) {
		return true
	}
	w.chain, w.standing[st.vnf].elsewhere = w.chain[:len(w.chain)-1], elsewhere
	w.Move(st.vnf, model.Unplaced)
	w.Move(e.vnf, e.host)
	return false
}
