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
