package chains

import "math"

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
	server, vnf int
	// gain is the chain's after it, and promise that less the ejected VNF's cheapest way to land.
	gain, promise float64
}

// improveFrom looks for a chain that starts by lifting the VNF and lowers the regret, and makes it.
func (w *Walker) improveFrom(server int, first resident) bool {
	before := w.regret(server)
	if first.reduced+before <= first.elsewhere {
		return false
	}
	w.vacate(first.vnf, server)
	w.inChain[first.vnf] = true
	w.steps = w.reach
	after := w.regret(server)
	found := w.extend(first.vnf, first.reduced+before-after, after)
	w.inChain[first.vnf] = false
	if !found {
		w.occupy(first.vnf, server)
		return false
	}
	for _, m := range w.chain {
		w.unregister(m.vnf)
		w.register(m.vnf, m.to)
	}
	w.chain = w.chain[:0]
	return true
}

// extend tries to land the VNF in hand so that the chain gains, ejecting others
// on the way. The hope is what the chain's first server would still gain if it
// were filled exactly. On success the moves stay in chain, and else all is as it was.
func (w *Walker) extend(vnf int, gain, hope float64) bool {
	w.steps--
	var buffer [breadth]ejection
	best := buffer[:0:max(1, breadth-len(w.chain))]
	from, work := w.assignment[vnf], 70
	for _, o := range w.options[vnf] {
		allowance := gain + hope - o.reduced
		if allowance <= 0 {
			break
		}
		if o.server == from {
			continue
		}
		first := &w.gauges[o.server*w.table.Resources]
		credit, rival := gain-o.reduced+w.regret(o.server), w.rival(vnf, o.server)
		if rival == nobody && credit-first.regret(first.room-o.size)-w.laterRegret(o.server, vnf, nobody) > w.noise {
			w.occupy(vnf, o.server)
			w.chain = append(w.chain, move{vnf, o.server})
			w.budget.Spend(work)
			return true
		}
		work += 25
		if len(w.chain) < longestChain && w.steps > 0 {
			best = w.addEjections(best, vnf, o, rival, credit, allowance, w.hopeAfter(o.server, hope))
			work += 2 * len(w.residents[o.server])
		}
	}
	w.budget.Spend(work)
	for _, e := range best {
		if w.steps > 0 && w.follow(vnf, e, w.hopeAfter(e.server, hope)) {
			return true
		}
	}
	return false
}

// addEjections keeps in best the most promising VNFs to eject from one server. The credit is the chain's
// gain before the server's new regret is paid, and the allowance is the most that this regret may be.
func (w *Walker) addEjections(best []ejection, vnf int, o option, rival int, credit, allowance, hope float64) []ejection {
	first := w.gauges[o.server*w.table.Resources]
	room := first.room - o.size
	// Only sizes within this window keep the first resource's regret below the allowance.
	low, high := -allowance/first.penalty-room, allowance/first.price-room
	middle, reach := (low+high)/2, (high-low)/2
	if first.price == 0 {
		middle, reach = 0, math.Inf(1)
	}
	for i := range w.residents[o.server] {
		r := &w.residents[o.server][i]
		if math.Abs(r.size-middle) >= reach || w.inChain[r.vnf] || rival != nobody && r.vnf != rival {
			continue
		}
		regret := first.regret(room + r.size)
		if w.table.Resources > 1 {
			regret += w.laterRegret(o.server, vnf, r.vnf)
			w.budget.Spend(5 * w.table.Resources)
		}
		gain := credit - regret + r.reduced
		if promise := gain + hope - r.elsewhere; regret < allowance && promise > w.noise {
			best = keepBest(best, ejection{o.server, r.vnf, gain, promise})
		}
	}
	return best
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

// hopeAfter returns the hope that remains after an ejection from a server: none, once the chain is back at its first.
func (w *Walker) hopeAfter(server int, hope float64) float64 {
	if len(w.chain) > 0 && server == w.assignment[w.chain[0].vnf] {
		return 0
	}
	return hope
}

func (w *Walker) follow(vnf int, e ejection, hope float64) bool {
	w.vacate(e.vnf, e.server)
	w.occupy(vnf, e.server)
	w.chain = append(w.chain, move{vnf, e.server})
	w.inChain[e.vnf] = true
	found := w.extend(e.vnf, e.gain, hope)
	w.inChain[e.vnf] = false
	if !found {
		w.chain = w.chain[:len(w.chain)-1]
		w.vacate(vnf, e.server)
		w.occupy(e.vnf, e.server)
	}
	return found
}
