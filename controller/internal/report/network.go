package report

import (
	"math"
	"slices"
	"time"

	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// Links says what each uplink carries, the servers' first, and what the flows pay for them. It has none where no network is described.
func Links(m *capacity.Model, assignment []int) (links []service.LinkLoad, cost float64) {
	if m.Problem.Network == nil {
		return nil, 0
	}
	evaluation := placement.Evaluate(m.Problem, assignment)
	for node, load := range evaluation.LinkLoads {
		uplink := m.Problem.Network.Uplinks[node]
		link := service.LinkLoad{Switch: node >= len(m.Servers), Speed: bits(uplink.Gbps), Up: bits(load.Up), Down: bits(load.Down)}
		link.Name, link.To = m.Ends(placement.Link{Node: node})
		if uplink.Gbps > 0 {
			link.Load = max(load.Up, load.Down) / uplink.Gbps
		}
		links = append(links, link)
	}
	return links, evaluation.LinkCost
}

// bits rounds away the noise of summing Gbps.
func bits(gbps float64) float64 { return math.Round(gbps * capacity.BitsPerGbps) }

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

// Way describes how a chain's packets go. It is nil where the deployment has neither a network nor any latency.
func Way(m *capacity.Model, chain *state.Chain) *service.Way {
	if !m.Timed && m.Problem.Network == nil && chain.Flow.MaxLatency == 0 {
		return nil
	}
	flow, way := m.WayOf(chain)
	described := &service.Way{
		Servers: stops(chain), LinkCost: way.Cost,
		LatencyUS: microseconds(way.Latency), MaxLatencyUS: microseconds(flow.Traffic.MaxLatency),
	}
	for _, crossing := range way.Crossings {
		if _, name := m.Ends(placement.Link{Node: crossing.Link.Node}); name != "" && !slices.Contains(described.Switches, name) {
			described.Switches = append(described.Switches, name)
		}
	}
	return described
}

// stops returns the servers that a chain's packets visit in turn.
func stops(chain *state.Chain) [][]string {
	visited := [][]string{}
	visit := func(servers ...string) {
		servers = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(servers))), func(name string) bool { return name == "" })
		if len(servers) > 0 {
			visited = append(visited, servers)
		}
	}
	visit(chain.Ingress...)
	for position := range chain.Flow.Chain {
		var servers []string
		for _, replica := range chain.Replicas(position) {
			servers = append(servers, replica.Server)
		}
		visit(servers...)
	}
	visit(chain.Flow.Egress.Server)
	return slices.CompactFunc(visited, slices.Equal)
}

func ways(m *capacity.Model, chains []*state.Chain) []service.FlowWay {
	var all []service.FlowWay
	for _, chain := range chains {
		if way := Way(m, chain); way != nil {
			all = append(all, service.FlowWay{Flow: chain.Flow.Name, Way: *way})
		}
	}
	return all
}

func bindingLinks(p *plan.Plan) []service.BindingLink {
	var links []service.BindingLink
	for _, c := range placement.BindingLinks(p.Open, p.Result) {
		if negligible(p, c.Saving*c.Speed) {
			continue
		}
		from, to := p.Ends(c.Link)
		links = append(links, service.BindingLink{From: from, To: to, Used: bits(c.Used), Speed: bits(c.Speed), Saving: c.Saving})
	}
	return links
}
