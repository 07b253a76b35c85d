package plan

import (
	"slices"
	"sync"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/spec"
)

// scale carries over the replicas that readings have added to running flows, as far
// as the deployment still allows them, and then adds or removes those that are asked for.
func (p *Plan) scale(rescalings []feedback.Rescaling) {
	functions := map[string]*spec.Function{}
	for i := range p.deployment.Functions {
		functions[p.deployment.Functions[i].Name] = &p.deployment.Functions[i]
	}
	by := map[feedback.StepID]int{}
	for _, rescaling := range rescalings {
		by[rescaling.StepID] = rescaling.By
	}
	own := sync.OnceFunc(func() { p.deployment.Flows = slices.Clone(p.deployment.Flows) }) // they are the caller's
	for f, before := range p.Before {
		if before == nil || len(by) == 0 && !slices.ContainsFunc(before.Flow.Chain, func(s spec.Step) bool { return s.Added > 0 }) {
			continue
		}
		// Each function's steps hand their replicas on in order, so inserting another function changes nothing.
		added := map[string][]int{}
		for _, step := range before.Flow.Chain {
			added[step.Function] = append(added[step.Function], step.Added)
		}
		flow := p.After[f].Flow.Declared()
		for position, step := range flow.Chain {
			if earlier := added[step.Function]; len(earlier) > 0 {
				added[step.Function] = earlier[1:]
				room := min(functions[step.Function].ScalingAt(&step).MaxReplicas-step.Count(), spec.MaxChain-flow.Size())
				flow.SetAdded(position, max(0, min(earlier[0]+by[feedback.StepID{Flow: flow.Name, Position: position}], room)))
			}
		}
		own()
		p.deployment.Flows[f], p.After[f].Flow = flow, flow
	}
}
