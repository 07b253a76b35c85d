package placement

import (
	"fmt"
	"sort"
)

const (
	// capacityTolerance is the share of a capacity by which the algorithms let a load pass it, so that 0.1 + 0.2 fits in 0.3.
	capacityTolerance = 1e-10
	// checkTolerance is what Evaluate allows. It is wider because the same demands, added in another order, round differently.
	checkTolerance = 5 * capacityTolerance
)

func withinCapacity(load, capacity float64) bool {
	return load <= capacity*(1+capacityTolerance)
}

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

// The rules.
const (
	// RulePlaced says that every VNF has a server.
	RulePlaced Rule = "placed"
	// RuleAllowed says that a VNF is on a server that its Kind allows.
	RuleAllowed Rule = "allowed"
	// RuleSpread says that no two VNFs of a spread flow share a server.
	RuleSpread Rule = "spread"
	// RuleCapacity says that no load exceeds its capacity.
	RuleCapacity Rule = "capacity"
)

// Violation is one breach of a rule. A field that the rule does not involve is -1.
type Violation struct {
	Rule                  Rule
	VNF, Server, Resource int
}

// Evaluate recomputes an assignment's cost and loads from a valid problem.
// A VNF whose server is missing or out of range counts as unplaced.
func Evaluate(p *Problem, assignment []int) Evaluation {
	d := len(p.Resources)
	e := Evaluation{Loads: rowsOf(make([]float64, len(p.Servers)*d), len(p.Servers), d)}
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
			case load > capacity*(1+checkTolerance):
				e.Violations = append(e.Violations, Violation{RuleCapacity, -1, i, r})
				e.PeakLoad = max(e.PeakLoad, load/capacity)
			case load > 0:
				e.PeakLoad = max(e.PeakLoad, min(load/capacity, 1))
			}
		}
	}
}

// check is the last guard against an algorithm's own faults.
func (e *Evaluation) check(overbook bool) error {
	for _, v := range e.Violations {
		if !overbook || v.Rule == RulePlaced || v.Rule == RuleAllowed {
			return fmt.Errorf("internal error: the placement found breaks a rule: %+v", v)
		}
	}
	return nil
}

// rowsOf cuts a table that is stored row after row into its rows.
func rowsOf(table []float64, rows, width int) [][]float64 {
	cut := make([][]float64, rows)
	for i := range cut {
		cut[i] = table[i*width : (i+1)*width : (i+1)*width]
	}
	return cut
}

// flowIndex returns the index of a VNF's flow, or -1 where the problem lists no flows.
func (p *Problem) flowIndex(vnf int) int {
	if len(p.Flows) == 0 {
		return -1
	}
	return sort.Search(len(p.Flows), func(f int) bool { return p.Flows[f].First+p.Flows[f].Length > vnf })
}
