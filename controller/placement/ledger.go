package placement

import "slices"

// A ledger records how much of each server is in use while VNFs come and go one at a time.
type ledger struct {
	servers   []Server
	resources int
	// load has a row of resources for each server.
	load      []float64
	residents []int
	closed    []bool
	// overbook makes every server look empty to the search.
	overbook bool
	tree     *serverTree
}

func newLedger(p *Problem, overbook bool) *ledger {
	l := &ledger{
		servers:   p.Servers,
		resources: len(p.Resources),
		load:      make([]float64, len(p.Servers)*len(p.Resources)),
		residents: make([]int, len(p.Servers)),
		closed:    make([]bool, len(p.Servers)),
		overbook:  overbook,
		tree:      newServerTree(p.Servers, len(p.Resources)),
	}
	for server := range p.Servers {
		l.publish(server)
	}
	return l
}

func (l *ledger) loadOf(server int) []float64 {
	return l.load[server*l.resources : (server+1)*l.resources]
}

// slack is what a server has left of a resource. It is negative on one that is overfull.
func (l *ledger) slack(server, resource int) float64 {
	return l.servers[server].Capacity[resource]*(1+capacityTolerance) - l.load[server*l.resources+resource]
}

// free is slack as it is reported to people: never negative, and without the tolerance.
func (l *ledger) free(server, resource int) float64 {
	return max(0, l.servers[server].Capacity[resource]-l.load[server*l.resources+resource])
}

// fits reports whether a server is open and has room for one more VNF of a kind.
func (l *ledger) fits(kind *Kind, server int) bool {
	return !l.closed[server] && l.tree.hasRoom(server, kind.DemandOn(&l.servers[server]))
}

func (l *ledger) add(kind *Kind, server int) {
	load := l.loadOf(server)
	for k, amount := range kind.DemandOn(&l.servers[server]) {
		load[k] += amount
	}
	l.residents[server]++
	l.publish(server)
}

func (l *ledger) remove(kind *Kind, server int) {
	load := l.loadOf(server)
	for k, amount := range kind.DemandOn(&l.servers[server]) {
		load[k] = max(0, load[k]-amount)
	}
	if l.residents[server]--; l.residents[server] == 0 {
		clear(load) // so that rounding error does not pile up for ever
	}
	l.publish(server)
}

func (l *ledger) setClosed(server int, closed bool) {
	l.closed[server] = closed
	l.publish(server)
}

// publish tells the tree what room a server has now.
func (l *ledger) publish(server int) {
	room := l.tree.roomOf(server)
	for k := range room {
		switch {
		case l.closed[server]:
			room[k] = -1
		case l.overbook:
			room[k] = l.servers[server].Capacity[k] * (1 + capacityTolerance)
		default:
			room[k] = max(0, l.slack(server, k))
		}
	}
	l.tree.refresh(server)
}

// setPrices gives the search a price for each resource of a server.
func (l *ledger) setPrices(server int, prices []float64) {
	copy(l.tree.pricesOf(server), prices)
	l.tree.refresh(server)
}

// cheapest returns the server with room, other than those taken, where a kind's
// cost plus weight times its priced demand is least. It is Unplaced if there is none.
func (l *ledger) cheapest(kind *Kind, weight float64, taken []int) int {
	return l.tree.cheapest(kind, weight, func(server int) bool {
		return !l.closed[server] && kind.Allowed.Has(server) && !slices.Contains(taken, server)
	})
}

// shortlist returns up to limit servers in the order in which cheapest prefers them.
func (l *ledger) shortlist(kind *Kind, weight float64, limit int) []int {
	var servers []int
	for len(servers) < limit {
		server := l.cheapest(kind, weight, servers)
		if server == Unplaced {
			break
		}
		servers = append(servers, server)
	}
	return servers
}

// lacking returns the resources of which a server has too little free for a kind.
func (l *ledger) lacking(kind *Kind, server int) []Shortage {
	var shortages []Shortage
	for k, amount := range kind.DemandOn(&l.servers[server]) {
		if amount > max(0, l.slack(server, k)) {
			shortages = append(shortages, Shortage{Resource: k, Needed: amount, Available: l.free(server, k)})
		}
	}
	return shortages
}

// nearestMiss returns what a kind lacks on the allowed server that comes closest to having room for it.
func (l *ledger) nearestMiss(kind *Kind) []Shortage {
	var nearest []Shortage
	least := 0.0
	for server := range l.servers {
		if l.closed[server] || !kind.Allowed.Has(server) {
			continue
		}
		shortages, missing := l.lacking(kind, server), 0.0
		for _, shortage := range shortages {
			missing += 1 - shortage.Available/shortage.Needed
		}
		if len(shortages) > 0 && (nearest == nil || missing < least) {
			nearest, least = shortages, missing
		}
	}
	return nearest
}
