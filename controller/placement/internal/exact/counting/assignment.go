package counting

import (
	"math"
	"slices"
)

// assignment turns counts into a server for each VNF. It returns nil if they
// do not place each VNF once, or cannot be spread.
func (m *formulation) assignment(counts []float64) []int {
	assignment := make([]int, m.table.VNFs)
	for i := range m.classes {
		c := &m.classes[i]
		servers := c.servers(counts, m.table.Servers)
		if servers == nil {
			return nil
		}
		if len(c.flows[0]) > 1 {
			servers = colour(servers, len(c.flows), m.table.Servers)
		}
		for at, server := range servers {
			assignment[c.flows[at%len(c.flows)][at/len(c.flows)]] = server
		}
	}
	return assignment
}

// servers lists a server for each VNF of the class: all the flows' first positions, then their second, and so on.
func (c *class) servers(counts []float64, serverCount int) []int {
	var servers []int
	held := make([]int, serverCount)
	for _, b := range c.batches {
		wanted := len(servers) + b.perFlow*len(c.flows)
		for server, variable := range b.variables {
			if variable < 0 {
				continue
			}
			for range int(math.Round(counts[variable])) {
				servers = append(servers, server)
				held[server]++
			}
		}
		if len(servers) != wanted || slices.Max(held) > len(c.flows) {
			return nil
		}
	}
	return servers
}

// colour reorders each position's servers so that no flow has a server twice.
// Positions and servers are the sides of a bipartite graph, and flows the colours of its edges.
func colour(servers []int, flows, serverCount int) []int {
	const free = -1
	serverOf := make([]int, len(servers))
	positionOf := slices.Repeat([]int{free}, serverCount*flows)
	for at, server := range servers {
		flow := at % flows
		serverOf[at] = server
		// Where the server has this flow already, the flow trades places with one that
		// it lacks, all along the path on which the two alternate.
		spare := slices.Index(positionOf[server*flows:][:flows], free)
		for arriving := at / flows; ; {
			displaced := positionOf[server*flows+flow]
			positionOf[server*flows+flow] = arriving
			if displaced == free {
				break
			}
			positionOf[server*flows+spare] = displaced
			next := serverOf[displaced*flows+spare]
			serverOf[displaced*flows+spare], serverOf[displaced*flows+flow] = server, next
			positionOf[next*flows+spare] = free
			server, arriving = next, displaced
		}
	}
	return serverOf
}
