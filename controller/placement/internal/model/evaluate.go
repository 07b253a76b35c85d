package model

import "sort"

// Evaluation is what an assignment costs and uses, and the rules that it breaks.
type Evaluation struct {
	Cost float64
	// Loads holds what is used of each resource on each server.
	Loads [][]float64
	// PeakLoad is the largest share of any capacity in use.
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
)

// Violation is one breach of a rule. A field that the rule does not involve is -1.
type Violation struct {
	Rule                  Rule
	VNF, Server, Resource int
}

// Evaluate recomputes an assignment's cost and loads from a valid problem.
// A VNF whose server is missing or out of range counts as unplaced.
// It keeps accounts of its own, apart from State, because it is the check on every algorithm.
func Evaluate(p *Problem, assignment []int) Evaluation {
	e := Evaluation{Loads: Rows(len(p.Servers), len(p.Resources))}
	lastSpread := make([]int, len(p.Servers)) // 1 + the latest spread flow seen on each server
	flow := 0
	for j, k := range p.VNFs {
		if j >= len(assignment) || assignment[j] < 0 || assignment[j] >= len(p.Servers) {
			e.Violations = append(e.Violations, Violation{RulePlaced, j, -1, -1})
			continue
		}
		i, kind := assignment[j], &p.Kinds[k]
		e.Cost += kind.CostOn(&p.Servers[i])
		for r, amount := range kind.DemandOn(&p.Servers[i]) {
			e.Loads[i][r] += amount
		}
		if !kind.Allowed.Has(i) {
			e.Violations = append(e.Violations, Violation{RuleAllowed, j, i, -1})
		}
		for flow < len(p.Flows) && j >= p.Flows[flow].First+p.Flows[flow].Length {
			flow++
		}
		if flow < len(p.Flows) && p.Flows[flow].Spread {
			if lastSpread[i] == flow+1 {
				e.Violations = append(e.Violations, Violation{RuleSpread, j, i, -1})
			}
			lastSpread[i] = flow + 1
		}
	}
	e.checkCapacities(p)
	return e
}

func (e *Evaluation) checkCapacities(p *Problem) {
	for i, loads := range e.Loads {
		for r, load := range loads {
			capacity := p.Servers[i].Capacity[r]
			switch {
			case load > capacity*(1+CheckTolerance):
				e.Violations = append(e.Violations, Violation{RuleCapacity, -1, i, r})
				e.PeakLoad = max(e.PeakLoad, load/capacity)
			case load > 0:
				e.PeakLoad = max(e.PeakLoad, min(load/capacity, 1))
			}
		}
	}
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
	// Spread means that Flow's VNFs cannot each have a server of their own.
	Spread bool
	// Shortages lists what is lacking.
	Shortages []Shortage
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
