package chains

import (
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/dense/table"
)

// nobody stands for no VNF.
const nobody = -1

// Walker is one thread's search. Its assignment keeps every flow spread, but may overfill servers.
type Walker struct {
	*Guide
	random *rand.Rand
	budget *table.Budget

	assignment []int
	cost       float64
	residents  [][]resident
	// gauges holds a row of resources for each server.
	gauges []gauge
	// holder is, for each spread flow and server, the flow's VNF there or nobody.
	holder []int

	// waiting holds the servers whose VNFs may start an improving chain.
	waiting   []int
	isWaiting []bool

	// chain holds the moves being tried, and inChain marks their VNFs.
	chain   []move
	inChain []bool
	// reach is how many steps may be tried from one start, and steps what is left of that.
	reach, steps int
}

type move struct{ vnf, to int }

type resident struct {
	vnf           int
	reduced, size float64
	// elsewhere is its least reduced cost on another server.
	elsewhere float64
}

// gauge is one resource of one server.
type gauge struct {
	room, price, penalty float64
}

// regret returns what it costs to leave this much room, or to lack it.
func (g *gauge) regret(room float64) float64 {
	// With neither factor negative, one of the two products is the answer and the other is at most 0.
	return max(g.price*room, -g.penalty*room)
}

// NewWalker returns a walker whose choices follow from the seed. The start must keep flows spread.
func NewWalker(g *Guide, start []int, seed uint64) *Walker {
	t := g.table
	w := &Walker{
		Guide: g, reach: mostSteps, random: rand.New(rand.NewPCG(seed, 0)),
		assignment: slices.Clone(start), residents: make([][]resident, t.Servers),
		gauges: make([]gauge, len(t.Capacities)), holder: make([]int, len(t.Flows)*t.Servers),
		isWaiting: make([]bool, t.Servers), inChain: make([]bool, t.VNFs),
	}
	w.loosen()
	return w
}

// recount works out all that follows from the assignment, and keeps the penalties learned so far.
func (w *Walker) recount() {
	for at, capacity := range w.table.Capacities {
		w.gauges[at].room = capacity
	}
	for at := range w.holder {
		w.holder[at] = nobody
	}
	for server := range w.residents {
		w.residents[server] = w.residents[server][:0]
	}
	w.cost = 0
	for vnf, server := range w.assignment {
		w.occupy(vnf, server)
		w.register(vnf, server)
	}
	w.budget.Spend(30*len(w.assignment) + len(w.holder))
}

func (w *Walker) gaugesOf(server int) []gauge {
	return w.gauges[server*w.table.Resources:][:w.table.Resources]
}

// occupy and vacate change only what a chain under trial needs: rooms and holders.
func (w *Walker) occupy(vnf, server int) { w.shift(vnf, server, -1, vnf) }
func (w *Walker) vacate(vnf, server int) { w.shift(vnf, server, 1, nobody) }

func (w *Walker) shift(vnf, server int, sign float64, holder int) {
	gauges := w.gaugesOf(server)
	for k, amount := range w.table.Demand(vnf, server) {
		gauges[k].room += sign * amount
	}
	if flow := w.table.Flow[vnf]; flow != table.NotSpread {
		w.holder[flow*w.table.Servers+server] = holder
	}
}

// rival returns the VNF that keeps this one off a server by being in its spread flow, or nobody.
func (w *Walker) rival(vnf, server int) int {
	if flow := w.table.Flow[vnf]; flow != table.NotSpread {
		return w.holder[flow*w.table.Servers+server]
	}
	return nobody
}

// register and unregister do the rest of a move, once it is accepted.
func (w *Walker) register(vnf, server int) {
	t, options := w.table, w.options[vnf]
	w.assignment[vnf] = server
	w.cost += t.Cost(vnf, server)
	w.wake(server)
	if len(options) == 1 {
		return
	}
	other := options[0]
	if other.server == server {
		other = options[1]
	}
	w.residents[server] = append(w.residents[server],
		resident{vnf, w.reduced[t.Pair(vnf, server)], t.Demand(vnf, server)[0], other.reduced})
}

func (w *Walker) unregister(vnf int) {
	server := w.assignment[vnf]
	w.cost -= w.table.Cost(vnf, server)
	w.wake(server)
	residents := w.residents[server]
	residents[slices.IndexFunc(residents, func(r resident) bool { return r.vnf == vnf })] = residents[len(residents)-1]
	w.residents[server] = residents[:len(residents)-1]
}

func (w *Walker) wake(server int) {
	if !w.isWaiting[server] {
		w.isWaiting[server] = true
		w.waiting = append(w.waiting, server)
	}
}

func (w *Walker) regret(server int) float64 {
	sum := 0.0
	for _, g := range w.gaugesOf(server) {
		sum += g.regret(g.room)
	}
	return sum
}

// laterRegret returns a server's regret in all resources but the first, were one VNF to arrive and another, or nobody, to leave.
func (w *Walker) laterRegret(server, arriving, leaving int) float64 {
	sum, gauges := 0.0, w.gaugesOf(server)
	for k := 1; k < len(gauges); k++ {
		room := gauges[k].room - w.table.Demand(arriving, server)[k]
		if leaving != nobody {
			room += w.table.Demand(leaving, server)[k]
		}
		sum += gauges[k].regret(room)
	}
	return sum
}

func (w *Walker) fits() bool {
	return !slices.ContainsFunc(w.gauges, func(g gauge) bool { return g.room < 0 })
}
