package model

import "math"

// A Host is a server with its load.
type Host struct {
	Server
	// Index is its number in the Problem.
	Index int
	Load  []float64
	// VNFs lists those that it holds, if it is part of a State.
	VNFs  []int
	count int
}

// NewHosts returns a problem's servers, empty.
func NewHosts(p *Problem) []Host { return newHosts(p, Indexes(len(p.Servers))) }

func newHosts(p *Problem, servers []int) []Host {
	hosts, rows := make([]Host, len(servers)), Rows(2*len(servers), len(p.Resources))
	for h, i := range servers {
		hosts[h] = Host{Server: p.Servers[i], Index: i, Load: rows[2*h]}
		hosts[h].Capacity = append(rows[2*h+1][:0], p.Servers[i].Capacity...)
	}
	return hosts
}

// Charge adds a VNF to the load (+1), or takes one off (-1).
func (h *Host) Charge(kind *Kind, change int) {
	h.count += change
	for k, amount := range kind.DemandOn(&h.Server) {
		// An empty host starts from 0 again, so that rounding error does not pile up for ever.
		if h.Load[k] += float64(change) * amount; h.Load[k] < 0 || h.count == 0 {
			h.Load[k] = 0
		}
	}
}

// Free is Room as it is reported to people: never negative, and without the tolerance.
func (h *Host) Free(resource int) float64 { return max(0, h.Capacity[resource]-h.Load[resource]) }

// Lacking returns the resources of which the host has too little free for a kind.
func (h *Host) Lacking(kind *Kind) (shortages []Shortage) {
	for k, amount := range kind.DemandOn(&h.Server) {
		if h.lacks(k, amount) {
			shortages = append(shortages, Shortage{Resource: k, Needed: amount, Available: h.Free(k)})
		}
	}
	return shortages
}

// A Cluster is all of a problem's hosts, indexed so that the cheapest one with room is found without trying each.
type Cluster struct {
	Hosts []Host
	// Overbook makes every host look empty to Cheapest.
	Overbook bool
	closed   []bool
	tree     *serverTree
}

// NewCluster returns a problem's servers, empty and open.
func NewCluster(p *Problem, overbook bool) *Cluster {
	return indexHosts(p, NewHosts(p), overbook)
}

func indexHosts(p *Problem, hosts []Host, overbook bool) *Cluster {
	c := &Cluster{Hosts: hosts, Overbook: overbook, closed: make([]bool, len(hosts)), tree: newServerTree(p.Servers, len(p.Resources))}
	for host := range hosts {
		c.refresh(host)
	}
	return c
}

// Charge adds a VNF to a host's load (+1), or takes one off (-1).
func (c *Cluster) Charge(kind *Kind, host, change int) {
	c.Hosts[host].Charge(kind, change)
	c.refresh(host)
}

// Closed reports whether a host takes no new VNFs.
func (c *Cluster) Closed(host int) bool { return c.closed[host] }

// SetClosed stops or resumes placing on a host.
func (c *Cluster) SetClosed(host int, closed bool) {
	c.closed[host] = closed
	c.refresh(host)
}

// refresh tells the tree what room a host has now. On a nil Cluster it does nothing.
func (c *Cluster) refresh(host int) {
	if c == nil {
		return
	}
	room := c.tree.roomOf(host)
	for k := range room {
		switch {
		case c.closed[host]:
			room[k] = -1
		case c.Overbook:
			room[k] = Limit(c.Hosts[host].Capacity[k])
		default:
			room[k] = max(0, c.Hosts[host].Room(k))
		}
	}
	c.tree.refresh(host)
}

// SetPrices gives Cheapest a price for each resource of a host.
func (c *Cluster) SetPrices(host int, prices []float64) {
	copy(c.tree.pricesOf(host), prices)
	c.tree.refresh(host)
}

// Prices returns what SetPrices gave a host.
func (c *Cluster) Prices(host int) []float64 { return c.tree.pricesOf(host) }

// Cheapest returns the wanted host with room where a kind's cost plus weight times its priced demand is least.
// It is Unplaced if there is none.
func (c *Cluster) Cheapest(kind *Kind, weight float64, wanted func(host int) bool) int {
	return c.tree.cheapest(kind, weight, func(host int) bool { return !c.closed[host] && kind.Allowed.Has(host) && wanted(host) })
}

// AsGood reports whether a host could take a kind as well as the one that Cheapest chose: at the same cost or, where
// prices count, as a server of the same shape.
func (c *Cluster) AsGood(kind *Kind, weight float64, host, chosen int) bool {
	h, other := &c.Hosts[host], &c.Hosts[chosen].Server
	return !c.closed[host] && kind.Allowed.Has(host) && h.HasRoom(kind) &&
		(SameShape(&h.Server, other) || weight == 0 && kind.CostOn(&h.Server) == kind.CostOn(other))
}

// NearestMiss returns what a kind lacks on the allowed host that comes closest to having room for it.
func (c *Cluster) NearestMiss(kind *Kind) (nearest []Shortage) {
	least := math.Inf(1)
	for host := range c.Hosts {
		if c.closed[host] || !kind.Allowed.Has(host) {
			continue
		}
		shortages, missing := c.Hosts[host].Lacking(kind), 0.0
		for _, shortage := range shortages {
			missing += 1 - shortage.Available/shortage.Needed
		}
		if len(shortages) > 0 && missing < least {
			nearest, least = shortages, missing
		}
	}
	return nearest
}
