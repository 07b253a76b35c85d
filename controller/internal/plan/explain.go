package plan

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/suggest"
)

// Explain says which resources bind and, if a VNF is named, why it is not on a cheaper server.
func (p *Plan) Explain(id *service.VNFID) (*service.Explanation, error) {
	open := p.problem.Without(p.closed)
	explanation := &service.Explanation{Binding: []service.Binding{}}
	for _, constraint := range placement.Binding(open, p.result) {
		binding := service.Binding{
			Resource: open.Resources[constraint.Resource], Used: constraint.Used, Capacity: constraint.Capacity, Saving: constraint.Saving,
		}
		for _, server := range constraint.Servers {
			binding.Servers = append(binding.Servers, p.servers[server].Name)
		}
		explanation.Binding = append(explanation.Binding, binding)
	}
	if id == nil {
		return explanation, nil
	}
	f, err := Find(p.after, *id)
	if err != nil {
		return nil, err
	}
	first := p.problem.Flows[f].First
	explanation.VNF = new(p.after[f].Describe(id.Position))
	for _, alternative := range placement.Alternatives(open, p.result, first+id.Position) {
		explanation.Cheaper = append(explanation.Cheaper, service.Alternative{
			Server: p.servers[alternative.Server].Name, Saving: alternative.Saving, Reason: p.describeObstacle(alternative, first),
		})
	}
	return explanation, nil
}

// Find returns the index of the chain that holds a VNF.
func Find(chains []*Chain, id service.VNFID) (int, error) {
	f := slices.IndexFunc(chains, func(c *Chain) bool { return c.Flow.Name == id.Flow })
	if f < 0 {
		names := make([]string, len(chains))
		for i, chain := range chains {
			names[i] = chain.Flow.Name
		}
		return 0, NoSuchFlow(id.Flow, names)
	}
	if last := len(chains[f].VNFs) - 1; id.Position < 0 || id.Position > last {
		return 0, service.Errorf(service.CodeNotFound, "flow %s has no position %d: its VNFs are at 0 to %d", id.Flow, id.Position, last)
	}
	return f, nil
}

// NoSuchFlow returns the error for a name that is not among those of the flows.
func NoSuchFlow(name string, names []string) error {
	slices.Sort(names)
	return service.Errorf(service.CodeNotFound, "there is no flow %q%s", name, suggest.Hint(name, names))
}

func (p *Plan) describeObstacle(a placement.Alternative, first int) string {
	switch {
	case !p.servers[a.Server].Open():
		return "the server is drained or lost"
	case a.Obstacle == placement.ObstacleForbidden:
		return "it is not allowed there"
	case a.Obstacle == placement.ObstacleTooSmall:
		return "the server is too small: it " + p.describeShortages(a.Shortages, "the server has")
	case a.Obstacle == placement.ObstacleSpread:
		return fmt.Sprintf("its flow is spread, and position %d is there", a.Peer-first)
	case a.Obstacle == placement.ObstacleFull:
		return fmt.Sprintf("the server is full: it %s; that room is worth %.4g to others", p.describeShortages(a.Shortages, "there is room for"), a.Displaced)
	default:
		return "nothing keeps it from there: rebalance would move it"
	}
}

func (m *model) describeShortages(shortages []placement.Shortage, has string) string {
	var parts []string
	for _, shortage := range shortages {
		resource := m.problem.Resources[shortage.Resource]
		amount := func(amount float64) string { return spec.FormatAmount(resource, amount) }
		parts = append(parts, fmt.Sprintf("needs %s %s and %s %s (%s short)",
			amount(shortage.Needed), resource, has, amount(shortage.Available), amount(shortage.Needed-shortage.Available)))
	}
	return strings.Join(parts, ", and ")
}

// explainNoFit names the flow or the resource for want of which nothing fits.
func (p *Plan) explainNoFit(open *placement.Problem, noFit *placement.NoFitError) error {
	lines := []string{noFit.Error()}
	if noFit.Flow < 0 && noFit.VNF >= 0 {
		noFit.Flow = slices.IndexFunc(open.Flows, func(f placement.Flow) bool { return noFit.VNF < f.First+f.Length })
	}
	total := noFit.Shortages
	if noFit.Flow >= 0 {
		own := *noFit
		if own.VNF >= 0 {
			own.VNF -= open.Flows[own.Flow].First
		}
		lines, total = append(lines, p.describeRefusal(&p.deployment.Flows[own.Flow], &own)), nil
	}
	if len(total) > 0 {
		lines = append(lines, "the deployment "+p.describeShortages(total, "the servers offer"))
	}
	if len(p.closed) > 0 {
		lines = append(lines, fmt.Sprintf("%d of the %d servers are drained or lost", len(p.closed), len(p.servers)))
	}
	if share := p.options.Reserve; share > 0 {
		lines = append(lines, fmt.Sprintf("that is after --reserve has held back %.4g%% of each capacity", 100*share))
	}
	if !noFit.Proved {
		lines = append(lines, "a longer search may find one: try --time-limit")
	}
	return service.Errorf(service.CodeNoFit, "%s", strings.Join(lines, "\n  "))
}

// describeRefusal says why a flow has no place. The refusal's VNF is a position in its chain.
func (m *model) describeRefusal(flow *spec.Flow, refusal *placement.NoFitError) string {
	what := "flow " + flow.Name
	if refusal.Spread {
		return fmt.Sprintf("%s is spread, and its %d VNFs cannot each have a server of their own with room", what, len(flow.Chain))
	}
	if refusal.VNF >= 0 {
		what += fmt.Sprintf(": %s at position %d", flow.Chain[refusal.VNF].Function, refusal.VNF)
	}
	if len(refusal.Shortages) == 0 {
		return what + " has no open server that allows it and has room"
	}
	return what + " " + m.describeShortages(refusal.Shortages, "the best server offers")
}
