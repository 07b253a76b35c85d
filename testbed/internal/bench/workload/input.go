// Package workload makes and reads the benchmarks' inputs, and checks answers against them.
//
// A check shares no arithmetic with the controller. It shares no reader either,
// except for a deployment file that someone else wrote.
package workload

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"mvdp/controller/placement"
)

// tolerance is the share of a capacity by which a load may pass it.
const tolerance = 1e-9

// Input is a file for the controller, with the problem that it states.
type Input struct {
	Name, Path string
	Problem    *placement.Problem
	// Servers and Flows hold a deployment file's names, and are nil for a matrix.
	Servers, Flows []string
	// Instance counts from 1 within a matrix file.
	Instance int
	Maximize bool
	// BestKnown is the best published value, or 0.
	BestKnown float64
	// Trace, if not nil, says when the flows come and go. They need not all fit at once.
	Trace []Event
}

// IsMatrix tells a matrix from a deployment file.
func (in *Input) IsMatrix() bool { return in.Servers == nil }

// Answer is a result that passed its check.
type Answer struct {
	// Cost was worked out afresh. Bound is as claimed: an upper one if the input is maximised.
	Cost, Bound float64
	Optimal     bool
}

// claim is the JSON of solve and of plan.
type claim struct {
	Cost       float64 `json:"cost"`
	LowerBound float64 `json:"lower_bound"`
	UpperBound float64 `json:"upper_bound"`
	Optimal    bool    `json:"optimal"`
	Assignment []int   `json:"assignment"`
	VNFs       []struct {
		Flow     string `json:"flow"`
		Position int    `json:"position"`
		Replica  int    `json:"replica"`
		Server   string `json:"server"`
	} `json:"vnfs"`
}

// Check reads the controller's JSON, and fails unless its placement fits, costs what it says and respects its bound.
func (in *Input) Check(output []byte) (Answer, error) {
	const agreement = 1e-7
	var c claim
	if err := json.Unmarshal(output, &c); err != nil {
		return Answer{}, fmt.Errorf("reading the answer: %w", err)
	}
	if !in.IsMatrix() {
		c.Assignment = in.assignmentOf(&c)
	}
	cost, err := in.Cost(c.Assignment)
	if err != nil {
		return Answer{}, err
	}
	bound, beyond := c.LowerBound, c.LowerBound-cost
	if in.Maximize {
		bound, beyond = c.UpperBound, cost-c.UpperBound
	}
	switch slack := agreement * math.Abs(cost); {
	case math.Abs(cost-c.Cost) > slack:
		return Answer{}, fmt.Errorf("the cost is given as %v, but is %v", c.Cost, cost)
	case beyond > slack:
		return Answer{}, fmt.Errorf("the bound %v is beaten by its own placement, at %v", bound, cost)
	case c.Optimal && beyond < -slack:
		return Answer{}, fmt.Errorf("the cost %v is called optimal with a bound of %v", cost, bound)
	}
	return Answer{Cost: cost, Bound: bound, Optimal: c.Optimal}, nil
}

// assignmentOf returns nil if the plan lists a VNF that the input does not have, or too many or too few.
func (in *Input) assignmentOf(c *claim) []int {
	servers, flows := indexOf(in.Servers), indexOf(in.Flows)
	assignment := slices.Repeat([]int{placement.Unplaced}, len(c.VNFs))
	if len(assignment) != len(in.Problem.VNFs) {
		return nil
	}
	for _, vnf := range c.VNFs {
		server, knownServer := servers[vnf.Server]
		f, knownFlow := flows[vnf.Flow]
		if !knownServer || !knownFlow {
			return nil
		}
		flow := in.Problem.Flows[f]
		positions := byPosition(assignment[flow.First:][:flow.Length], flow.Traffic)
		if vnf.Position < 0 || vnf.Position >= len(positions) || vnf.Replica < 0 || vnf.Replica >= len(positions[vnf.Position]) {
			return nil
		}
		positions[vnf.Position][vnf.Replica] = server
	}
	return assignment
}

func indexOf(names []string) map[string]int {
	index := make(map[string]int, len(names))
	for i, name := range names {
		index[name] = i
	}
	return index
}

// Cost returns what an assignment costs, or the first rule that it breaks.
func (in *Input) Cost(assignment []int) (float64, error) {
	p, d := in.Problem, len(in.Problem.Resources)
	if len(assignment) != len(p.VNFs) {
		return 0, fmt.Errorf("the answer does not list the %d VNFs", len(p.VNFs))
	}
	cost, loads := 0.0, make([]float64, len(p.Servers)*d)
	for vnf, server := range assignment {
		if server < 0 || server >= len(p.Servers) || !p.Kinds[p.VNFs[vnf]].Allowed.Has(server) {
			return 0, fmt.Errorf("VNF %d may not be on server %d", vnf, server)
		}
		cost += p.Cost(vnf, server)
		for k, amount := range p.Demand(vnf, server) {
			if loads[server*d+k] += amount; loads[server*d+k] > p.Servers[server].Capacity[k]*(1+tolerance) {
				return 0, fmt.Errorf("server %d is overbooked in resource %d", server, k)
			}
		}
	}
	onLinks, err := checkFlows(p, assignment)
	return cost + onLinks, err
}
