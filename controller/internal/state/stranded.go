package state

import "slices"

// Down reports whether a server cannot be relied on to carry packets or to take a change. It may be nil.
func (s *Server) Down() bool { return s == nil || s.Lost || s.Impaired != "" }

// Vacated reports whether flows are to enter elsewhere, unless the file pins them here.
func (s *Server) Vacated() bool { return s.Down() || s.Drained || s.Retired }

// Entrances returns the servers that classify the flow's packets.
func (c *Chain) Entrances() []string {
	if len(c.FormerIngress) == 0 {
		return c.Ingress
	}
	return slices.Concat(c.Ingress, c.FormerIngress)
}

// Needs reports whether a server is on the chain's own way, as a former ingress is not. The chain may be nil.
func (c *Chain) Needs(server string) bool {
	return c != nil && (slices.Contains(c.Ingress, server) || c.Flow.Egress.Server == server ||
		slices.ContainsFunc(c.VNFs, func(vnf VNF) bool { return vnf.Server == server }))
}

// Pins reports whether the file has the flow enter or leave at a server. The chain may be nil.
func (c *Chain) Pins(server string) bool {
	return c != nil && (slices.Contains(c.Flow.Ingress, server) || c.Flow.Egress.Server == server)
}

// Stranded reports whether a chain has a VNF without a working server, or enters at
// a server that is down although it could enter elsewhere. The chain may be nil.
func (s *State) Stranded(c *Chain) bool {
	if c == nil {
		return false
	}
	up := func(name string) bool { return !s.Servers[name].Down() }
	return slices.ContainsFunc(c.VNFs, func(vnf VNF) bool { return !up(vnf.Server) }) ||
		len(c.Flow.Ingress) == 0 && !slices.ContainsFunc(c.Ingress, up)
}

// CutOff reports whether a chain's packets have no way in, or none out, because servers are down.
func (s *State) CutOff(c *Chain) bool {
	up := func(name string) bool { return !s.Servers[name].Down() }
	return !slices.ContainsFunc(c.Ingress, up) || c.Flow.Egress.Server != "" && !up(c.Flow.Egress.Server)
}

// StrandedFlows returns the names of the flows that run stranded, in order.
func (s *State) StrandedFlows() []string {
	var names []string
	for name, flow := range s.Flows {
		if s.Stranded(flow.Live) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
