package plan

import (
	"errors"
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// ErrOutdated means that the placement of an earlier plan does not suit the state as it is now.
var ErrOutdated = errors.New("the deployment changed during the search")

// adopt takes over the placement that an earlier plan has found, in a time that does not depend
// on how long that search took. The flows that have arrived or changed since stay where they are.
func (p *Plan) adopt(earlier *Plan, assignment []int) error {
	// A cordoned server stays closed when it is lost or returns, but whether it may keep its VNFs changes.
	keepsAlike := func(a, b *state.Server) bool { return a.Vacated() == b.Vacated() }
	if !slices.Equal(p.Closed, earlier.Closed) || !slices.EqualFunc(p.Servers, earlier.Servers, keepsAlike) {
		return ErrOutdated
	}
	index := make(map[string]int, len(earlier.After))
	for f, chain := range earlier.After {
		index[chain.Flow.Name] = f
	}
	p.moves = map[int]placement.MoveReason{}
	for f, flow := range p.Problem.Flows {
		e, planned := index[p.After[f].Flow.Name]
		planned = planned && earlier.Before[e] == p.Before[f] && earlier.Problem.Flows[e].Length == flow.Length
		for i := range flow.Length {
			vnf := flow.First + i
			if planned {
				was := earlier.Problem.Flows[e].First + i
				assignment[vnf] = p.Index(earlier.Servers[earlier.Result.Assignment[was]].Name)
				if reason, moved := earlier.moves[was]; moved {
					p.moves[vnf] = reason
				}
			}
			if assignment[vnf] == placement.Unplaced || !planned && p.Servers[assignment[vnf]].Drained && !p.State.Servers[p.Servers[assignment[vnf]].Name].Drained {
				return ErrOutdated
			}
		}
	}
	tolerated := placement.Evaluate(earlier.Problem, earlier.Result.Assignment).Violations
	if len(placement.Evaluate(p.Problem, assignment).Violations) > len(tolerated) {
		return ErrOutdated
	}
	p.settleFor(assignment)
	p.Notes = earlier.Notes
	return nil
}

// movesBusy reports whether the placement moves a VNF of a flow that belongs to another change.
func (p *Plan) movesBusy(current []int) bool {
	for f, flow := range p.Problem.Flows {
		from, to := flow.First, flow.First+flow.Length
		if p.held[p.After[f].Flow.Name] && !slices.Equal(current[from:to], p.Result.Assignment[from:to]) {
			return true
		}
	}
	return false
}
