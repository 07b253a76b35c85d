package feedback

import (
	"maps"
	"slices"

	"mvdp/controller/spec"
)

// Change is a demand that differs from the one declared.
type Change struct {
	Estimate
	DeclaredFixed, DeclaredPerGbps float64
}

// Apply returns a copy of a deployment with measured demands in place of declared
// ones. It shares the servers and flows with the original.
//
// On a type where a function has not run, its memory is taken to be at least the
// most that it used elsewhere. Otherwise a VNF moved away for overfilling one
// server would arrive at the next with the demand that was just shown to be wrong.
func (demands Demands) Apply(d *spec.Deployment) (*spec.Deployment, []Change) {
	byFunction := map[string]Demands{}
	for _, estimate := range demands {
		byFunction[estimate.Function] = append(byFunction[estimate.Function], estimate)
	}
	offered := offeredByType(d)
	measured := *d
	measured.Functions = slices.Clone(d.Functions)
	var changes []Change
	for i := range measured.Functions {
		function := &measured.Functions[i]
		own := byFunction[function.Name].changes(function, offered)
		function.ByType = withChanges(function.ByType, own)
		changes = append(changes, own...)
	}
	return &measured, changes
}

func offeredByType(d *spec.Deployment) map[string]spec.Amounts {
	offered := map[string]spec.Amounts{}
	for _, server := range d.Servers {
		if offered[server.Type] == nil {
			offered[server.Type] = spec.Amounts{}
		}
		maps.Copy(offered[server.Type], server.Capacity)
	}
	return offered
}

// changes compares one function's estimates with what it declares.
func (demands Demands) changes(function *spec.Function, offered map[string]spec.Amounts) []Change {
	var changes []Change
	var mostMemory Estimate
	hasMemory := map[string]bool{}
	for _, estimate := range demands {
		if _, still := offered[estimate.Type][estimate.Resource]; !still {
			continue
		}
		changes = append(changes, changeTo(estimate, function))
		if estimate.Resource == spec.Memory {
			hasMemory[estimate.Type] = true
			mostMemory = Estimate{Key: estimate.Key, Fixed: max(mostMemory.Fixed, estimate.Fixed), PerGbps: max(mostMemory.PerGbps, estimate.PerGbps)}
		}
	}
	for _, serverType := range slices.Sorted(maps.Keys(offered)) {
		if _, has := offered[serverType][spec.Memory]; has && len(hasMemory) > 0 && !hasMemory[serverType] {
			mostMemory.Type = serverType
			change := changeTo(mostMemory, function)
			change.Fixed, change.PerGbps = max(change.Fixed, change.DeclaredFixed), max(change.PerGbps, change.DeclaredPerGbps)
			changes = append(changes, change)
		}
	}
	return slices.DeleteFunc(changes, func(c Change) bool { return c.Fixed == c.DeclaredFixed && c.PerGbps == c.DeclaredPerGbps })
}

func changeTo(estimate Estimate, function *spec.Function) Change {
	change := Change{Estimate: estimate}
	change.DeclaredFixed, change.DeclaredPerGbps = function.DemandOn(estimate.Type, estimate.Resource)
	return change
}

// withChanges returns a copy of a function's overrides with the changes made.
func withChanges(overrides []spec.TypeNeeds, changes []Change) []spec.TypeNeeds {
	overrides = slices.Clone(overrides)
	position := map[string]int{}
	for i, override := range overrides {
		position[override.Type] = i
	}
	with := func(amounts spec.Amounts, resource string, amount float64) spec.Amounts {
		changed := spec.Amounts{}
		maps.Copy(changed, amounts)
		changed[resource] = amount
		return changed
	}
	for _, change := range changes {
		if _, listed := position[change.Type]; !listed {
			position[change.Type], overrides = len(overrides), append(overrides, spec.TypeNeeds{Type: change.Type})
		}
		needs := &overrides[position[change.Type]].Needs
		needs.Demand = with(needs.Demand, change.Resource, change.Fixed)
		needs.DemandPerGbps = with(needs.DemandPerGbps, change.Resource, change.PerGbps)
	}
	return overrides
}
