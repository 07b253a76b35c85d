package spec

import (
	"math"
	"slices"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
	"mvdp/nfvm/steering"
)

func (r *rules) flow(flow *Flow, at document.Node) {
	about := subject{"flow", flow.Name}
	r.name(about, at)
	r.number(about, "rate", flow.Rate, at)
	switch {
	case len(flow.Chain) == 0:
		r.Errorf(field(at, "chain"), "%s needs a chain of at least one function", about)
	case len(flow.Chain) > MaxChain:
		r.Errorf(at.Get("chain"), "%s: %s", about, overChain)
	}
	for position := range flow.Chain {
		r.step(flow, position, at)
	}
	if len(flow.Chain) <= MaxChain && flow.Size() > MaxChain {
		r.Errorf(field(at, "chain"), "%s: with its replicas, %s", about, overChain)
	}
	for i := range flow.Ingress {
		r.server(about, &flow.Ingress[i], item(at.Get("ingress"), i), true)
		if slices.Index(flow.Ingress, flow.Ingress[i]) < i {
			r.Errorf(item(at.Get("ingress"), i), "%s repeats the ingress %q", about, flow.Ingress[i])
		}
	}
	r.flowOnNetwork(about, flow, at)
	if flow.Egress.Server != "" {
		r.server(about, &flow.Egress.Server, field(at.Get("egress"), "server"), false)
	}
	if flow.Egress.Exit != (steering.Exit{}) {
		if err := flow.Egress.Validate(); err != nil {
			r.Errorf(at.Get("egress"), "the egress of %s: %v", about, err)
		}
	}
	if err := checkMatch(flow); err != nil {
		r.Errorf(at.Get("match"), "%s: %v", about, err)
	}
	r.entries(about, flow, at)
	r.replies(about, flow, at)
}

func (r *rules) server(about subject, name *string, at document.Node, inList bool) {
	if _, known := r.servers.resolve(name); known || reported(*name, at) {
		return
	}
	hint := r.Hint(*name, r.servers.inOrder)
	if inList {
		hint = r.servers.hintInList(r.Checker, *name)
	}
	r.Errorf(at, "%s names the unknown server %q%s", about, *name, hint)
}

func (r *rules) step(flow *Flow, position int, flowAt document.Node) {
	about, step := subject{"flow", flow.Name}, &flow.Chain[position]
	at := func() document.Node { return item(flowAt.Get("chain"), position) }
	if step.Override != nil {
		r.profile(about, step.Override, at())
	}
	index, known := r.functions.resolve(&step.Function)
	if !known {
		if !r.Full() && !reported(step.Function, flowAt) {
			r.Errorf(field(at(), "function"), "%s names the unknown function %q%s", about, step.Function, r.functions.hintInList(r.Checker, step.Function))
		}
		return
	}
	function := &r.d.Functions[index]
	r.replicate(flow, position, function, at)
	if flow.Rate == 0 || !slices.Contains(r.resources, Cores) {
		return
	}
	rate := flow.RateAt(&flow.Chain[position])
	for _, serverType := range namedTypes(function, step) {
		layers := layersOf(function, step, serverType)
		if cores := layers.demand(Cores, rate); !isWhole(cores) && isWhole(layers.demand(Cores, 0)) {
			r.Errorf(at(), "at %s, %s of %s needs %g cores, but cores are dedicated and whole; %s",
				quantity.FormatRate(rate), step.Function, about, cores, sharedCPUHint)
			return
		}
	}
}

// isWhole forgives the rounding in a product such as 0.1 × 30.
func isWhole(value float64) bool { return math.Abs(value-math.Round(value)) < 1e-9 }

// namedTypes lists the server types on which a VNF's needs can differ, with "" for all the others.
func namedTypes(function *Function, step *Step) []string {
	types := []string{""}
	for _, override := range function.ByType {
		types = append(types, override.Type)
	}
	if step.Override != nil {
		for _, override := range step.Override.ByType {
			types = append(types, override.Type)
		}
	}
	return types
}
