package overview

import (
	"slices"
	"strings"
)

// page returns all of an Overview but its history and events.
func (s *snapshot) page(request Request) *Overview {
	page := &Overview{
		Time: s.time, Cost: s.status.Cost, LowerBound: s.status.LowerBound, Changing: s.status.Changing,
		VNFs: s.states, FlowCount: len(s.flows), Emulated: s.emulated, Fleet: make([]Brief, len(s.servers)),
	}
	for i, server := range s.servers {
		page.Fleet[i] = server.Brief
	}

	for _, flow := range s.flows {
		if !flow.Forwarding {
			page.BrokenFlows++
		}
	}

	servers := s.selectServers(request)
	page.Pages = max(1, (len(servers)+pageServers-1)/pageServers)
	page.Page = min(request.Page, page.Pages-1)
	if at := slices.IndexFunc(servers, func(server Server) bool { return server.Name == request.Server }); at >= 0 {
		page.Page = at / pageServers
	}
	page.Servers = servers[page.Page*pageServers : min(len(servers), (page.Page+1)*pageServers)]

	flows := s.selectFlows(request, page.Servers)
	page.Flows, page.FlowsFound = append([]Flow{}, flows[:min(len(flows), pageFlows)]...), len(flows)
	links := s.selectLinks(request)
	page.Links, page.LinksFound, page.LinkCost = links[:min(len(links), pageLinks)], len(links), s.status.LinkCost
	return page
}

func (r Request) finds(name string) bool {
	return r.Search == "" || strings.Contains(strings.ToLower(name), strings.ToLower(r.Search))
}

func (s *snapshot) selectServers(request Request) []Server {
	return filter(s.servers, func(server Server) bool {
		if request.Flow != "" {
			return slices.ContainsFunc(server.VNFs, func(vnf VNF) bool { return vnf.Flow == request.Flow })
		}
		return request.finds(server.Name) || slices.ContainsFunc(server.VNFs, func(vnf VNF) bool { return request.finds(vnf.Flow) })
	})
}

// selectFlows puts first the flows that need attention, and then those that cross the servers shown.
func (s *snapshot) selectFlows(request Request, shown []Server) []Flow {
	flows := filter(s.flows, func(flow Flow) bool {
		if request.Flow != "" {
			return flow.Name == request.Flow
		}
		return (request.Server == "" || slices.Contains(flow.Servers, request.Server)) &&
			(request.finds(flow.Name) || slices.ContainsFunc(flow.Servers, request.finds))
	})
	onPage := map[string]bool{}
	for _, server := range shown {
		for _, vnf := range server.VNFs {
			onPage[vnf.Flow] = true
		}
	}
	rank := func(flow Flow) int {
		return slices.Index([]bool{!flow.Forwarding, len(flow.Doubts) > 0, onPage[flow.Name], true}, true)
	}
	slices.SortStableFunc(flows, func(a, b Flow) int { return rank(a) - rank(b) })
	return flows
}

func filter[T any](all []T, keep func(T) bool) []T {
	kept := []T{}
	for _, item := range all {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}
