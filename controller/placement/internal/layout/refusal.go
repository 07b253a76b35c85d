package layout

import (
	"slices"

	"mvdp/controller/placement/internal/model"
)

// Explain says why a search found no layout of a chain, by lifting one rule after another until there is one. The
// refusal's Flow is -1. It names no cause if the servers' resources are to blame. The tariffs must be set anew afterwards.
func (f *Finder) Explain(chain Chain, failed Layout) *model.NoFitError {
	refusal := &model.NoFitError{Proved: failed.Floor == never, VNF: -1, Flow: -1}
	route, traffic := *chain.Route, *chain.Traffic
	route.Traffic, chain.Route = &traffic, &route
	// A penalty above all costs leads to the layout that overloads least.
	for link := range f.linkTariffs {
		f.linkTariffs[link].Penalty = model.MaxAmount
	}
	if found := f.Cheapest(chain, Thorough); found.Servers != nil {
		refusal.Links = f.lackingLinks(&route, found.Servers)
		return refusal
	}
	for link := range f.linkTariffs {
		f.linkTariffs[link] = Within(never, 0)
	}
	traffic.MaxLatency, chain.Haste = 0, model.MaxAmount
	if found := f.Cheapest(chain, Thorough); found.Servers != nil {
		refusal.Latency = route.Latency(f.tree, found.Servers)
		return refusal
	}
	if route.Spread {
		route.Spread = false
		refusal.Spread = f.Cheapest(chain, Thorough).Servers != nil
	}
	return refusal
}

func (f *Finder) lackingLinks(route *model.Route, servers []int) (shortages []model.LinkShortage) {
	alone := model.NewWires(f.tree)
	alone.Charge(route, route.Legs, servers, +1)
	for link, tariff := range f.linkTariffs {
		id := model.UpFrom(f.nodes[link/2]) + model.LinkID(link%2)
		if needed := alone.Load[id]; needed > tariff.Room {
			// The room includes the tolerance, which people are not shown.
			tolerance := f.tree.Limit(id) - f.tree.Speed(id)
			shortages = append(shortages, model.LinkShortage{Link: id.Link(), Needed: needed, Available: max(0, tariff.Room-tolerance)})
		}
	}
	slices.SortStableFunc(shortages, func(a, b model.LinkShortage) int { return a.Link.Node - b.Link.Node })
	return shortages
}
