package mip

import (
	"fmt"
	"slices"
	"time"

	"mvdp/controller/placement"
)

// A term is a variable times a factor.
type term struct {
	variable string
	factor   float64
}

// A row is a sum that is equal to its limit (sense E), or at most that (sense L).
type row struct {
	name, sense string
	terms       []term
	limit       float64
}

// network states what concerns a whole flow: its crossings, its latency, and a spread that is not plain.
// Apart from the links' own rows, it does so one flow at a time.
type network struct {
	*Model
	uplinks []placement.Uplink
	// nodes lists those whose uplinks have a speed, a cost or a latency, and beneath holds the servers under each node.
	nodes   []int
	beneath [][]int
	legs    [][]placement.Leg
	ends    [][]int
}

func (m *Model) network() *network {
	p := m.Problem
	n := &network{Model: m, legs: make([][]placement.Leg, len(p.Flows)), ends: make([][]int, len(p.Flows))}
	if p.Network != nil {
		n.uplinks, n.beneath = p.Network.Uplinks, make([][]int, len(p.Network.Uplinks))
		for server := range p.Servers {
			for node := server; node != placement.Root; node = n.uplinks[node].To {
				n.beneath[node] = append(n.beneath[node], server)
			}
		}
	}
	for node, u := range n.uplinks {
		if len(n.beneath[node]) > 0 && (u.Gbps > 0 || u.Cost > 0 || u.Latency > 0) {
			n.nodes = append(n.nodes, node)
		}
	}
	for f, flow := range p.Flows {
		if t := flow.Traffic; t != nil && (t.Gbps > 0 && n.nodes != nil || t.MaxLatency > 0) {
			n.legs[f], n.ends[f] = placement.Legs(flow)
		}
	}
	return n
}

// The directions of a link, as they begin the names of its crossings and end that of its row.
const up, down = "u", "d"

func crossing(direction string, flow, leg, node int) string {
	return fmt.Sprintf("%s%d_%d_%d", direction, flow, leg, node)
}

func linkRow(direction string, node int) string { return fmt.Sprintf("l%d%s", node, direction) }

// links yields each direction of each node whose uplink has a speed, with the Gbps that it offers.
func (n *network) links(yield func(direction string, node int, gbps float64)) {
	for _, node := range n.nodes {
		if speed := n.uplinks[node].Gbps * (1 - n.Reserve); speed > 0 {
			yield(up, node, speed)
			yield(down, node, speed)
		}
	}
}

// loads returns what a flow adds to the row of one direction of a link.
func (n *network) loads(flow int, direction string, node int) (terms []term) {
	opposite := up
	if direction == up {
		opposite = down
	}
	for k, leg := range n.legs[flow] {
		if leg.Gbps > 0 {
			terms = append(terms, term{crossing(direction, flow, k, node), leg.Gbps})
		}
		if leg.ReplyGbps > 0 {
			terms = append(terms, term{crossing(opposite, flow, k, node), leg.ReplyGbps})
		}
	}
	return terms
}

// costs returns what a flow's crossings add to the objective.
func (n *network) costs(flow int) (terms []term) {
	for k, leg := range n.legs[flow] {
		for _, node := range n.nodes {
			if cost := leg.ChargedGbps * n.uplinks[node].Cost; cost > 0 {
				terms = append(terms, term{crossing(up, flow, k, node), cost}, term{crossing(down, flow, k, node), cost})
			}
		}
	}
	return terms
}

// rows returns the rows that concern one flow alone.
func (n *network) rows(flow int) []row {
	return slices.Concat(n.crossingRows(flow), n.latencyRows(flow), n.spreadRows(flow))
}

// crossingRows say that a leg goes up a link if it begins beneath it and does not end there, and down in the opposite case.
func (n *network) crossingRows(flow int) (rows []row) {
	first, length := n.Problem.Flows[flow].First, n.Problem.Flows[flow].Length
	for k, leg := range n.legs[flow] {
		for _, node := range n.nodes {
			r := row{name: crossing("c", flow, k, node), sense: "E", terms: []term{{crossing(up, flow, k, node), 1}, {crossing(down, flow, k, node), -1}}}
			add := func(stop int, sign float64) {
				if stop < length {
					r.terms = n.appendOn(r.terms, first+stop, n.beneath[node], -sign)
				} else if _, is := slices.BinarySearch(n.beneath[node], n.ends[flow][stop-length]); is {
					r.limit += sign
				}
			}
			add(leg.From, +1)
			add(leg.To, -1)
			rows = append(rows, r)
		}
	}
	return rows
}

// appendOn appends the terms that add up to factor where a VNF is on one of some servers.
func (n *network) appendOn(terms []term, vnf int, servers []int, factor float64) []term {
	for _, server := range servers {
		if n.has(vnf, server) {
			terms = append(terms, term{variable(vnf, server), factor})
		}
	}
	return terms
}

// latencyRows give each stop a time, in microseconds, that is at least that of every stop before it plus the leg between.
func (n *network) latencyRows(flow int) (rows []row) {
	traffic, legs := n.Problem.Flows[flow].Traffic, n.legs[flow]
	if len(legs) == 0 || traffic.MaxLatency == 0 {
		return nil
	}
	micros := func(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
	reached := func(stop int) string { return "t" + pair(flow, stop) }
	for k, leg := range legs {
		r := row{name: "w" + pair(flow, k), sense: "L", terms: []term{{reached(leg.From), 1}, {reached(leg.To), -1}}}
		for _, node := range n.nodes {
			if latency := micros(n.uplinks[node].Latency); latency > 0 {
				r.terms = append(r.terms, term{crossing(up, flow, k, node), latency}, term{crossing(down, flow, k, node), latency})
			}
		}
		rows = append(rows, r)
	}
	return append(rows, row{fmt.Sprint("m", flow), "L", []term{{reached(legs[len(legs)-1].To), 1}}, micros(traffic.MaxLatency - traffic.Processing)})
}

// plainlySpread reports whether a flow has the rows sF_I of one VNF to a server, and none from spreadRows.
func plainlySpread(flow placement.Flow) bool {
	return flow.Spread && flow.Domains == nil && (flow.Traffic == nil || len(flow.Traffic.Replicas) == 0)
}

// spreadRows let one position into each domain. The replicas of a position take it together.
func (n *network) spreadRows(f int) (rows []row) {
	flow := n.Problem.Flows[f]
	if !flow.Spread || plainlySpread(flow) {
		return nil
	}
	replicas := slices.Repeat([]int{1}, flow.Length)
	if flow.Traffic != nil && len(flow.Traffic.Replicas) > 0 {
		replicas = flow.Traffic.Replicas
	}
	for _, servers := range domainsOf(flow, len(n.Problem.Servers)) {
		once, vnf := row{name: spreadRow(f, servers[0]), sense: "L", limit: 1}, flow.First
		for _, count := range replicas {
			if count == 1 {
				once.terms = n.appendOn(once.terms, vnf, servers, 1)
			} else {
				taken := "y" + pair(vnf, servers[0])
				for replica := vnf; replica < vnf+count; replica++ {
					rows = append(rows, row{name: "p" + pair(replica, servers[0]), sense: "L", terms: n.appendOn([]term{{taken, -1}}, replica, servers, 1)})
				}
				once.terms = append(once.terms, term{taken, 1})
			}
			vnf += count
		}
		rows = append(rows, once)
	}
	return rows
}

// domainsOf returns the servers of each domain of a spread flow.
func domainsOf(flow placement.Flow, servers int) (domains [][]int) {
	place := map[int]int{}
	for server := range servers {
		domain := server
		if flow.Domains != nil {
			domain = flow.Domains.Of[server]
		}
		if _, known := place[domain]; !known {
			place[domain], domains = len(domains), append(domains, nil)
		}
		domains[place[domain]] = append(domains[place[domain]], server)
	}
	return domains
}

// An entry is a variable's factor in a row.
type entry struct {
	row    string
	factor float64
}

// columns returns a flow's part of the model by variable, and its variables in the order in which they first appear.
func (n *network) columns(flow int, costFactor float64) (entries map[string][]entry, order []string) {
	entries = map[string][]entry{}
	add := func(row string, terms []term, factor float64) {
		for _, t := range terms {
			if entries[t.variable] == nil {
				order = append(order, t.variable)
			}
			entries[t.variable] = append(entries[t.variable], entry{row, factor * t.factor})
		}
	}
	add("cost", n.costs(flow), costFactor)
	n.links(func(direction string, node int, _ float64) {
		add(linkRow(direction, node), n.loads(flow, direction, node), 1)
	})
	for _, r := range n.rows(flow) {
		add(r.name, r.terms, 1)
	}
	return entries, order
}

func (n *network) writeLegend(out *stream, comment string) {
	if n.nodes != nil {
		out.printf("%s uF_K_N and dF_K_N are 1 where leg K of flow F goes up or down the uplink of node N, by row cF_K_N.\n", comment)
		out.printf("%s Rows lNu and lNd are that link's Gbps. The nodes are the servers, and then the switches.\n", comment)
	}
	if slices.ContainsFunc(n.Problem.Flows, func(flow placement.Flow) bool { return flow.Traffic != nil && flow.Traffic.MaxLatency > 0 }) {
		out.printf("%s tF_S is when flow F reaches its stop S, in microseconds, by rows wF_K. Row mF is its limit.\n", comment)
	}
	if slices.ContainsFunc(n.Problem.Flows, func(flow placement.Flow) bool { return flow.Spread && !plainlySpread(flow) }) {
		out.printf("%s In sF_I, yJ_I and pJ_I, I stands for its whole domain. yJ_I is 1 where VNF J or a replica is there, by rows pJ_I.\n", comment)
	}
}
