package report

import (
	"fmt"
	"slices"

	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/internal/suggest"
)

// Explain says which resources bind and, if a VNF is named, why it is not on a cheaper server.
func Explain(p *plan.Plan, id *service.VNFID) (*service.Explanation, error) {
	open := p.Open
	explanation := &service.Explanation{Binding: []service.Binding{}, BindingLinks: bindingLinks(p)}
	for _, constraint := range placement.Binding(open, p.Result) {
		if negligible(p, constraint.Saving*constraint.Capacity) {
			continue
		}
		binding := service.Binding{
			Resource: open.Resources[constraint.Resource], Used: constraint.Used, Capacity: constraint.Capacity, Saving: constraint.Saving,
		}
		for _, server := range constraint.Servers {
			binding.Servers = append(binding.Servers, p.Servers[server].Name)
		}
		explanation.Binding = append(explanation.Binding, binding)
	}
	if id == nil {
		return explanation, nil
	}
	f, index, err := Find(p.After, *id)
	if err != nil {
		return nil, err
	}
	explanation.VNF = new(VNF(p.After[f], index))
	for _, alternative := range placement.Alternatives(open, p.Result, p.Problem.Flows[f].First+index) {
		explanation.Cheaper = append(explanation.Cheaper, service.Alternative{
			Server: p.Servers[alternative.Server].Name, Saving: alternative.Saving, Reason: describeObstacle(p, alternative, f),
		})
	}
	return explanation, nil
}

// negligible reports whether what a whole resource or link is worth, by its price, is only the inexactness of that price.
func negligible(p *plan.Plan, worth float64) bool {
	const shareOfAVNF = 1e-4
	return worth < shareOfAVNF*p.Result.Cost/float64(max(1, len(p.Result.Assignment)))
}

// Find returns the index of the chain that holds a VNF, and the VNF's own within it.
func Find(chains []*state.Chain, id service.VNFID) (f, index int, err error) {
	f = slices.IndexFunc(chains, func(c *state.Chain) bool { return c.Flow.Name == id.Flow })
	if f < 0 {
		names := make([]string, len(chains))
		for i, chain := range chains {
			names[i] = chain.Flow.Name
		}
		return 0, 0, NoSuchFlow(id.Flow, names)
	}
	if last := len(chains[f].Flow.Chain) - 1; id.Position < 0 || id.Position > last {
		return 0, 0, service.Errorf(service.CodeNotFound, "flow %s has no position %d: its VNFs are at 0 to %d", id.Flow, id.Position, last)
	}
	first, end := chains[f].Flow.Span(id.Position)
	if id.Replica < 0 || first+id.Replica >= end {
		return 0, 0, service.Errorf(service.CodeNotFound, "%s/%d has no replica %d: it has %d, counted from 0", id.Flow, id.Position, id.Replica, end-first)
	}
	return f, first + id.Replica, nil
}

// NoSuchFlow returns the error for a name that is not among those of the flows.
func NoSuchFlow(name string, names []string) error {
	slices.Sort(names)
	return service.Errorf(service.CodeNotFound, "there is no flow %q%s", name, suggest.Hint(name, names))
}

func describeObstacle(p *plan.Plan, a placement.Alternative, f int) string {
	switch {
	case p.Servers[a.Server].OnlyCordoned():
		return "the server is cordoned"
	case !p.Servers[a.Server].Open():
		return "the server is impaired, drained or lost"
	case a.Obstacle == placement.ObstacleForbidden:
		return "it is not allowed there"
	case a.Obstacle == placement.ObstacleTooSmall:
		return "the server is too small: it " + p.DescribeShortages(a.Shortages, "the server has")
	case a.Obstacle == placement.ObstacleSpread && p.Result.Assignment[a.Peer] != a.Server:
		return "its flow is spread, and has a VNF on " + p.Servers[p.Result.Assignment[a.Peer]].Name + ", whose label has the same value"
	case a.Obstacle == placement.ObstacleSpread:
		return fmt.Sprintf("its flow is spread, and position %d is there", VNF(p.After[f], a.Peer-p.Problem.Flows[f].First).Position)
	case a.Obstacle == placement.ObstacleFull:
		return fmt.Sprintf("the server is full: it %s; that room is worth %.4g to others", p.DescribeShortages(a.Shortages, "there is room for"), a.Displaced)
	case a.Obstacle == placement.ObstacleLink:
		return "its flow would overload a link"
	case a.Obstacle == placement.ObstacleLatency:
		return "its flow would take longer than its max_latency"
	default:
		return "nothing keeps it from there: rebalance would move it"
	}
}
