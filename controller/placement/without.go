package placement

import "slices"

// Without returns the problem with no VNF allowed on some servers, such as those
// that are drained or lost. Every server keeps its index.
func (p *Problem) Without(servers []int) *Problem {
	if len(servers) == 0 {
		return p
	}
	var excluded ServerSet
	for _, server := range servers {
		excluded.Add(server)
	}
	narrowed := *p
	narrowed.Kinds = slices.Clone(p.Kinds)
	sets := map[*ServerSet]*ServerSet{}
	for i, kind := range p.Kinds {
		if sets[kind.Allowed] == nil {
			sets[kind.Allowed] = selectServers(len(p.Servers), func(server int) bool {
				return kind.Allowed.Has(server) && !excluded.Has(server)
			})
		}
		narrowed.Kinds[i].Allowed = sets[kind.Allowed]
	}
	return &narrowed
}

// selectServers returns the set of those of the first count indexes that are wanted.
func selectServers(count int, wanted func(server int) bool) *ServerSet {
	set := &ServerSet{}
	for server := range count {
		if wanted(server) {
			set.Add(server)
		}
	}
	return set
}
