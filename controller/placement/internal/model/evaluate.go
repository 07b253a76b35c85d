package model

import (
	"slices"
	"sort"
	"time"
)

// Evaluation is what an assignment costs and uses, and the rules that it breaks.
type Evaluation struct {
	// Cost is that of the VNFs plus LinkCost.
	Cost, LinkCost float64
	// Loads holds what is used of each resource on each server.
	Loads [][]float64
	// LinkLoads holds the Gbps on each node's uplink. It is nil without a Network.
	LinkLoads []Duplex
	// PeakLoad is the largest share of any capacity or link in use.
	PeakLoad float64
	// Violations is empty where the assignment fits.
	Violations []Violation
}

// Rule names something that a placement must respect.
type Rule string

// The rules. Package placement describes them.
const (
	RulePlaced   Rule = "placed"
	RuleAllowed  Rule = "allowed"
	RuleSpread   Rule = "spread"
	RuleCapacity Rule = "capacity"
	RuleLink     Rule = "link"
	RuleLatency  Rule = "latency"
)

// Violation is one breach of a rule. A field that the rule does not involve is -1.
type Violation struct {
	Rule                  Rule
	VNF, Server, Resource int
	// Link has a meaning only for RuleLink.
	Link Link
}

// Evaluate recomputes an assignment's cost and loads from a valid problem.
// A VNF whose server is missing or out of range counts as unplaced.
// It keeps accounts of its own, apart from State, because it is the check on every algorithm.
func Evaluate(p *Problem, assignment []int) Evaluation {
	e := Evaluation{Loads: Rows(len(p.Servers), len(p.Resources))}
	for j, k := range p.VNFs {
		i, kind := serverOf(p, assignment, j), &p.Kinds[k]
		if i == Unplaced {
			e.note(RulePlaced, j, -1, -1)
			continue
		}
		e.Cost += kind.CostOn(&p.Servers[i])
		for r, amount := range kind.DemandOn(&p.Servers[i]) {
			e.Loads[i][r] += amount
		}
		if !kind.Allowed.Has(i) {
			e.note(RuleAllowed, j, i, -1)
		}
	}
	linkLoads := e.checkFlows(p, assignment)
	slices.SortStableFunc(e.Violations, func(a, b Violation) int { return a.VNF - b.VNF })
	for i, loads := range e.Loads {
		for r, load := range loads {
			if e.exceeds(load, p.Servers[i].Capacity[r]) {
				e.note(RuleCapacity, -1, i, r)
			}
		}
	}
	if p.Network != nil {
		e.checkLinks(p.Network.Uplinks, linkLoads)
	}
	return e
}

func serverOf(p *Problem, assignment []int, vnf int) int {
	if vnf >= len(assignment) || assignment[vnf] < 0 || assignment[vnf] >= len(p.Servers) {
		return Unplaced
	}
	return assignment[vnf]
}

func appendServers(servers []int, p *Problem, assignment []int, flow Flow) []int {
	for vnf := range flow.Length {
		servers = append(servers, serverOf(p, assignment, flow.First+vnf))
	}
	return servers
}

func (e *Evaluation) note(rule Rule, vnf, server, resource int) {
	e.Violations = append(e.Violations, Violation{Rule: rule, VNF: vnf, Server: server, Resource: resource})
}

// checkFlows checks the rules that concern one flow, and returns the loads by LinkID.
func (e *Evaluation) checkFlows(p *Problem, assignment []int) []float64 {
	var shapes Shapes
	var servers []int
	tree := TreeOf(p)
	loads := make([]float64, 2*len(tree))
	for _, flow := range p.Flows {
		if !flow.Spread && (flow.Traffic == nil || p.Network == nil && flow.Traffic.MaxLatency == 0) {
			continue
		}
		route := shapes.Route(flow)
		servers = appendServers(servers[:0], p, assignment, flow)
		for vnf, server := range servers {
			if server != Unplaced && route.Rival(servers[:vnf], vnf, server) >= 0 {
				e.note(RuleSpread, flow.First+vnf, server, -1)
			}
		}
		if route.Late(tree, servers) {
			e.note(RuleLatency, flow.First, -1, -1)
		}
		if p.Network != nil {
			e.LinkCost += route.Cross(tree, route.Legs, servers, func(link LinkID, gbps float64) { loads[link] += gbps })
		}
	}
	e.Cost += e.LinkCost
	return loads
}

func (e *Evaluation) checkLinks(tree Tree, loads []float64) {
	e.LinkLoads = ByNode(loads)
	for link := range LinkID(len(loads)) {
		if speed := tree[link.Node()].Gbps; speed > 0 && e.exceeds(loads[link]+(speed-tree.Speed(link)), speed) {
			e.Violations = append(e.Violations, Violation{RuleLink, -1, -1, -1, link.Link()})
		}
	}
}

// exceeds reports whether a load is past its capacity, and counts it towards the peak.
func (e *Evaluation) exceeds(load, capacity float64) bool {
	switch {
	case load > capacity*(1+CheckTolerance):
		e.PeakLoad = max(e.PeakLoad, load/capacity)
		return true
	case load > 0:
		e.PeakLoad = max(e.PeakLoad, min(load/capacity, 1))
	}
	return false
}

// Way is how one flow goes through the network. Package placement describes it.
type Way struct {
	Crossings []Crossing
	Cost      float64
	Latency   time.Duration
	Hops      float64
}

// Crossing is the Gbps that one leg of a flow takes on a link.
type Crossing struct {
	Link Link
	Gbps float64
}

// Ways returns the way of each of a valid problem's flows. It leaves out the legs of a VNF that has no server.
func Ways(p *Problem, assignment []int) []Way {
	var shapes Shapes
	tree, ways := TreeOf(p), make([]Way, len(p.Flows))
	for f, flow := range p.Flows {
		route, servers, way := shapes.Route(flow), appendServers(nil, p, assignment, flow), &ways[f]
		way.Latency, way.Hops = route.Latency(tree, servers), route.Between(route.Legs, servers)
		way.Cost = route.Cross(tree, route.Legs, servers, func(LinkID, float64) {})
		for _, leg := range route.Legs {
			if from, to, known := route.Nodes(leg, servers); known {
				way.Crossings = appendInOrder(way.Crossings, tree, from, to, leg.Share*route.Load(leg.Inner))
			}
		}
	}
	return ways
}

// appendInOrder appends the crossings from one node to another, in the order in which a packet makes them.
func appendInOrder(crossings []Crossing, tree Tree, from, to int, gbps float64) []Crossing {
	turn := len(crossings)
	for link := range tree.Path(from, to) {
		if crossings = slices.Insert(crossings, turn, Crossing{link.Link(), gbps}); !link.Link().Down {
			turn++
		}
	}
	return crossings
}

// Rows returns a table of zeros.
func Rows(rows, width int) [][]float64 {
	cells, table := make([]float64, rows*width), make([][]float64, rows)
	for i := range table {
		table[i] = cells[i*width : (i+1)*width : (i+1)*width]
	}
	return table
}

// FlowOf returns the index of a VNF's flow, or -1 where the problem lists no flows.
func FlowOf(p *Problem, vnf int) int {
	if len(p.Flows) == 0 {
		return -1
	}
	return sort.Search(len(p.Flows), func(f int) bool { return p.Flows[f].First+p.Flows[f].Length > vnf })
}

// NoFitError reports that no placement was found.
type NoFitError struct {
	// Proved tells "none exists" from "none was found with the work allowed".
	Proved bool
	// VNF is one that could not be placed, and Flow its index in Problem.Flows. Each is -1 where none is to blame.
	VNF, Flow int
	// Spread means that Flow's VNFs cannot each have a server, or a domain, of their own.
	Spread bool
	// Shortages lists what is lacking.
	Shortages []Shortage
	// Totals has, where no flow or VNF is to blame, an entry for each resource, lacking or not: the least that all the
	// VNFs need, and what the servers that they may use offer.
	Totals []Shortage
	// Links lists the links that are too slow.
	Links []LinkShortage
	// Latency, unless it is 0, is the least that Flow was found to take, which is more than it may.
	Latency time.Duration
}

// LinkShortage is a link on which more Gbps are needed than can be had.
type LinkShortage struct {
	Link              Link
	Needed, Available float64
}

// Shortage is a resource of which more is needed than can be had.
type Shortage struct {
	// Resource is an index into Problem.Resources.
	Resource          int
	Needed, Available float64
}

func (e *NoFitError) Error() string {
	if e.Proved {
		return "no placement fits: proved impossible"
	}
	return "found no placement that fits in the time given"
}
