package placement

import (
	"context"
	"errors"
	"fmt"

	"mvdp/controller/placement/internal/model"
)

// solveByArrival runs Greedy, Online or Priced: it shows a Placer one flow at a time.
func solveByArrival(ctx context.Context, p *Problem, o Options) (*Result, error) {
	flows := chainsOf(p)
	placer, err := NewPlacer(p, nil, PlacerOptions{Expected: len(flows), Workers: o.Workers, A: o.A, Overbook: o.Overbook})
	if err != nil {
		return nil, err
	}
	result := &Result{Assignment: make([]int, 0, len(p.VNFs))}
	var chain []Kind
	for f, flow := range flows {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		chain = model.AppendKinds(chain[:0], p, flow)
		servers, err := placer.AdmitFlow(ctx, chain, flow, o.Algorithm)
		if refusal := (*NoFitError)(nil); errors.As(err, &refusal) {
			// Other choices for the earlier flows might have left room.
			refusal.Proved = false
			if refusal.Flow = f; refusal.VNF >= 0 {
				refusal.VNF += flow.First
				refusal.Flow = model.FlowOf(p, refusal.VNF)
			}
		}
		if err != nil {
			return nil, err
		}
		result.Assignment = append(result.Assignment, servers...)
	}
	result.Iterations = placer.priced.Iterations
	return result, nil
}

// chainsOf returns the problem's flows, or one for each VNF where it lists none.
func chainsOf(p *Problem) []Flow {
	if len(p.Flows) > 0 {
		return p.Flows
	}
	flows := make([]Flow, len(p.VNFs))
	for j := range flows {
		flows[j] = Flow{First: j, Length: 1}
	}
	return flows
}

// checkAssignment accepts nil, or a server or Unplaced for each VNF.
func checkAssignment(p *Problem, assignment []int) error {
	if assignment != nil && len(assignment) != len(p.VNFs) {
		return fmt.Errorf("the assignment has %d entries for %d VNFs", len(assignment), len(p.VNFs))
	}
	for j, server := range assignment {
		if server < Unplaced || server >= len(p.Servers) {
			return fmt.Errorf("VNF %d: server %d is not one of the %d servers", j, server, len(p.Servers))
		}
	}
	return nil
}

func checkServers(p *Problem, servers []int) error {
	for _, server := range servers {
		if server < 0 || server >= len(p.Servers) {
			return fmt.Errorf("server %d is not one of the %d servers", server, len(p.Servers))
		}
	}
	return nil
}
