package plan

import (
	"context"
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// salvage finds servers for the stranded VNFs of as many flows as fit, flow by flow. The rest stay where they were.
func (p *Plan) salvage(ctx context.Context, assignment []int, request Request) error {
	placer, err := placement.NewPlacer(p.Open, assignment, placement.PlacerOptions{})
	if err != nil {
		return err
	}
	for _, server := range p.indexes(request.Avoid) {
		placer.SetClosed(server, true)
	}
	for f, flow := range p.Open.Flows {
		name := p.After[f].Flow.Name
		if servers := assignment[flow.First : flow.First+flow.Length]; !p.held[name] && slices.ContainsFunc(servers, p.strands) {
			p.rescue(ctx, placer, flow, servers, p.indexes(request.Shun[name]))
		}
	}
	var gaps gapsError
	for f, flow := range p.Open.Flows {
		if slices.Contains(assignment[flow.First:flow.First+flow.Length], placement.Unplaced) {
			gaps = append(gaps, p.After[f].Flow.Name)
		}
	}
	if len(gaps) > 0 {
		return gaps
	}
	p.settleFor(assignment)
	return nil
}

// gapsError names the flows that a salvage leaves with a VNF that has no server at all, which a plan cannot express.
type gapsError []string

func (gapsError) Error() string { return "there is no room to start the VNFs that have no server" }

// leftOut returns a copy of a state in which a change is removing the flows. A plan then neither
// places them nor uses their room, so they keep no other flow from being saved.
func (flows gapsError) leftOut(s *state.State) *state.State {
	id := s.LastChange + 1
	u := state.Update{Flows: map[string]*state.Flow{}, Changes: map[uint64]*state.Progress{id: {Cause: "salvage", Waves: 1, Stage: state.Starting}}}
	for _, name := range flows {
		u.Flows[name] = &state.Flow{Live: s.Flows[name].Final(), Change: id, Pending: []state.Pending{{}}}
	}
	copied := s.Clone()
	copied.Apply(u)
	return copied
}

func (p *Plan) indexes(servers []string) (listed []int) {
	for _, name := range servers {
		if i := p.Index(name); i != placement.Unplaced {
			listed = append(listed, i)
		}
	}
	return listed
}

// strands reports whether a VNF that has this server does not run.
func (p *Plan) strands(server int) bool {
	return server == placement.Unplaced || p.Servers[server].Down()
}

// rescue gives a flow's stranded VNFs other servers, if it can give them all one. Links, latency and spread concern
// the whole flow, so all of it is admitted again, with a stand-in that needs nothing on the server of each VNF that stays.
func (p *Plan) rescue(ctx context.Context, placer *placement.Placer, flow placement.Flow, servers, shunned []int) {
	kinds, arriving, staying := make([]placement.Kind, len(servers)), make([]placement.Kind, len(servers)), slices.Clone(servers)
	for i, server := range servers {
		kinds[i] = p.Open.Kinds[p.Open.VNFs[flow.First+i]]
		if p.strands(server) {
			alone := placement.Problem{Servers: p.Open.Servers, Kinds: kinds[i : i+1]}
			arriving[i], staying[i] = alone.Without(shunned).Kinds[0], placement.Unplaced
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
