package plan

import (
	"context"
	"errors"
	"slices"

	"mvdp/controller/placement"
)

// salvage finds servers for the stranded VNFs of as many flows as fit, flow by flow. The rest stay where they were.
func (p *Plan) salvage(ctx context.Context, assignment []int, shun []string) error {
	placer, err := placement.NewPlacer(p.Open, assignment, placement.PlacerOptions{})
	if err != nil {
		return err
	}
	held := map[string]bool{}
	for _, name := range shun {
		if server := p.Index(name); server != placement.Unplaced {
			placer.SetClosed(server, true)
		}
		for flow := range p.State.FlowsOn(name) {
			held[flow] = true
		}
	}
	for f, flow := range p.Open.Flows {
		if servers := assignment[flow.First : flow.First+flow.Length]; !held[p.After[f].Flow.Name] && slices.ContainsFunc(servers, p.strands) {
			p.rescue(ctx, placer, flow, servers)
		}
	}
	if slices.Contains(assignment, placement.Unplaced) {
		return errors.New("there is no room to start the VNFs that have no server")
	}
	p.settleFor(assignment)
	return nil
}

// strands reports whether a VNF that has this server does not run.
func (p *Plan) strands(server int) bool {
	return server == placement.Unplaced || p.Servers[server].Lost
}

// rescue gives a flow's stranded VNFs other servers, if it can give them all one. Links, latency and spread concern
// the whole flow, so all of it is admitted again, with a stand-in that needs nothing on the server of each VNF that stays.
func (p *Plan) rescue(ctx context.Context, placer *placement.Placer, flow placement.Flow, servers []int) {
	kinds, arriving, staying := make([]placement.Kind, len(servers)), make([]placement.Kind, len(servers)), slices.Clone(servers)
	for i, server := range servers {
		kinds[i] = p.Open.Kinds[p.Open.VNFs[flow.First+i]]
		if p.strands(server) {
			arriving[i], staying[i] = kinds[i], placement.Unplaced
			continue
		}
		arriving[i] = placement.Kind{Cost: []float64{0}, Demand: make([]float64, len(p.Open.Resources)), Allowed: &placement.ServerSet{}}
		arriving[i].Allowed.Add(server)
	}
	placer.ReleaseFlow(kinds, flow, servers)
	placer.Hold(kinds, staying)
	if found, err := placer.AdmitFlow(ctx, arriving, flow, placement.Greedy); err == nil {
		copy(servers, found)
	} else {
		placer.HoldFlow(arriving, flow, servers)
	}
}
