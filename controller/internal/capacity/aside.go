package capacity

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// SetAside withholds the room of the VNFs that the changes under way have yet to stop, or start only on their
// way. The model's flows are as those changes leave them, on the servers in assignment.
// A server is never made overfull by this, since one change may use the same room twice, in two waves.
func (m *Model) SetAside(s *state.State, assignment []int) {
	if len(s.Changes) == 0 {
		return
	}
	m.aside = map[int][]*state.VNF{}
	loads, servers := placement.Evaluate(m.Problem, assignment).Loads, slices.Clone(m.Problem.Servers)
	for _, change := range s.ChangeIDs() {
		for _, name := range s.Members(change) {
			forms := s.Flows[name].Forms()
			for n, form := range forms {
				if form == s.Flows[name].Final() {
					continue
				}
				kinds, _ := m.Kinds(&form.Flow) // a function that has left the file holds only its cores
				for position, vnf := range form.Placed() {
					i := m.Index(vnf.Server)
					if i == placement.Unplaced || slices.ContainsFunc(forms[n+1:], func(later *state.Chain) bool { return later.Runs(vnf) }) {
						continue
					}
					demand := make([]float64, len(m.Problem.Resources))
					if len(kinds) == len(form.VNFs) {
						copy(demand, kinds[position].DemandOn(&m.Problem.Servers[i]))
					}
					if m.cores >= 0 {
						demand[m.cores] = float64(len(vnf.CPUs()))
					}
					m.aside[i], servers[i].Capacity = append(m.aside[i], vnf), slices.Clone(servers[i].Capacity)
					for k, room := range servers[i].Capacity {
						servers[i].Capacity[k] = max(room-demand[k], min(room, loads[i][k]))
					}
				}
			}
		}
	}
	m.Problem.Servers = servers
	if m.Problem.Network != nil {
		m.setLinksAside(s, assignment)
	}
}

// setLinksAside slows each link by the most that a changing flow takes of it beyond what it will in the end.
// A speed holds for both directions, so both lose as much as either needs.
func (m *Model) setLinksAside(s *state.State, assignment []int) {
	loads, uplinks := placement.Evaluate(m.Problem, assignment).LinkLoads, slices.Clone(m.Problem.Network.Uplinks)
	for _, change := range s.ChangeIDs() {
		for _, name := range s.Members(change) {
			extra, final := map[int]float64{}, m.Crossings(s.Flows[name].Final())
			for _, form := range s.Flows[name].Forms() {
				for link, gbps := range m.Crossings(form) {
					extra[link.Node] = max(extra[link.Node], gbps-final[link])
				}
			}
			for node, gbps := range extra {
				if speed := uplinks[node].Gbps; speed > 0 {
					const oneBit = 1 / BitsPerGbps // a speed of 0 would be no limit
					uplinks[node].Gbps = max(speed-gbps, min(speed, max(loads[node].Up, loads[node].Down, oneBit)))
				}
			}
		}
	}
	m.Problem.Network = &placement.Network{Uplinks: uplinks}
}

// withholdsID reports whether a service ID belongs to a VNF that is set aside.
func (p *pool) withholdsID(id int) bool {
	return slices.ContainsFunc(p.aside, func(vnf *state.VNF) bool { return vnf.ServiceID == id })
}

// withholdsCore does the same for the core of a CPU.
func (p *pool) withholdsCore(cpu int) bool {
	return slices.ContainsFunc(p.aside, func(vnf *state.VNF) bool {
		return slices.ContainsFunc(vnf.CPUs(), func(own int) bool { return p.coreOf(own) == p.coreOf(cpu) })
	})
}
