package capacity

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// OpenTo returns the problem with no VNF allowed on a closed server, except that one which is on a cordoned server may stay.
// It takes the index of the server that each VNF runs on, or placement.Unplaced.
func (m *Model) OpenTo(current []int) *placement.Problem {
	open := m.Problem.Without(m.Closed)
	if !slices.ContainsFunc(m.Servers, (*state.Server).OnlyCordoned) {
		return open
	}
	open.VNFs = slices.Clone(open.VNFs)
	type setAndServer struct {
		set    *placement.ServerSet
		server int
	}
	kinds, sets := map[[2]int]int{}, map[setAndServer]*placement.ServerSet{}
	for vnf, server := range current {
		k := open.VNFs[vnf]
		if server == placement.Unplaced || !m.Servers[server].OnlyCordoned() || !m.Problem.Kinds[k].Allowed.Has(server) {
			continue
		}
		if _, made := kinds[[2]int{k, server}]; !made {
			kind := open.Kinds[k]
			key := setAndServer{kind.Allowed, server}
			if sets[key] == nil {
				sets[key] = &placement.ServerSet{}
				for i := range m.Servers {
					if i == server || kind.Allowed.Has(i) {
						sets[key].Add(i)
					}
				}
			}
			kind.Allowed = sets[key]
			kinds[[2]int{k, server}], open.Kinds = len(open.Kinds), append(open.Kinds, kind)
		}
		open.VNFs[vnf] = kinds[[2]int{k, server}]
	}
	return open
}
