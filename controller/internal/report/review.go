package report

import (
	"cmp"
	"fmt"
	"slices"

	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// mostFirstFlows is the most flows that the review of a first deployment lists. Nobody reads more, and the list only repeats the file.
const mostFirstFlows = 1000

// Review compares a plan with what runs. In the plan's own state the servers already have the file's names and
// addresses, so those that they have now come from deployed. The demands are the measured ones that are in force.
func Review(p *plan.Plan, deployed *spec.Deployment, demands feedback.Demands) *service.Review {
	review, planned := &service.Review{Edits: []service.Edit{}, Flows: len(p.After)}, p.Deployment()
	var running []*state.Chain
	if len(deployed.Servers) > 0 && !p.Options.Overbook {
		now := capacity.Of(p.State, demands, false)
		running = now.Chains
		review.Servers, review.Ways = Loads(now), ways(now.Model, running)
		review.Links, _ = Links(now.Model, now.Assignment)
		review.Edits = slices.Concat(
			review.Edits,
			serverEdits(deployed.Servers, planned.Servers),
			edits("deployment", []*spec.Deployment{deployed}, []*spec.Deployment{planned}, deploymentKeys),
			edits("switch", deployed.Network.Switches, planned.Network.Switches, switchKeys),
			edits("function", p.State.Functions, planned.Functions, functionKeys),
		)
	}
	if len(deployed.Servers) > 0 || len(p.After) <= mostFirstFlows {
		review.Edits = append(review.Edits, edits(service.EditFlow, running, p.After, flowKeys)...)
	}
	return review
}

// ReviewNotes says what the file leaves out that its author may not have meant to.
func ReviewNotes(p *plan.Plan) (notes []string) {
	unmatched := make([]string, 0, len(p.After))
	for _, chain := range p.After {
		if chain.Flow.Match == nil {
			unmatched = append(unmatched, chain.Flow.Name)
		}
	}
	const remedy = "only test packets, from `controller trace` or `testbed traffic`; for real traffic add a `match`, such as `match: {}` for all of it"
	if len(unmatched) == 1 {
		notes = append(notes, fmt.Sprintf("flow %s has no match, so it will see %s", unmatched[0], remedy))
	} else if len(unmatched) > 1 {
		notes = append(notes, fmt.Sprintf("flows %s have no match, so they will see %s", Abridge(unmatched), remedy))
	}
	if lack := WithoutAgents(p.Deployment()); lack != "" {
		notes = append(notes, "this file can only be planned: "+lack)
	}
	return notes
}

// WithoutAgents says which of a file's servers have no agent, and is empty if all have one.
func WithoutAgents(d *spec.Deployment) string {
	var without []string
	for _, server := range d.Servers {
		if server.Agent == "" {
			without = append(without, server.Name)
		}
	}
	if len(without) == 0 {
		return ""
	}
	return "apply needs each server's `agent: HOST:PORT`, and the file gives none for " + Abridge(without)
}

// serverEdits knows a server by its agent, as apply does, so that a new name is a change to one server.
func serverEdits(before, after []spec.Server) []service.Edit {
	names, taken := map[string]string{}, map[string]bool{}
	for _, server := range after {
		names[server.Agent] = server.Name
	}
	delete(names, "")
	for _, server := range before {
		taken[names[server.Agent]] = true
	}
	old, formerly := slices.Clone(before), map[string]string{}
	for i, server := range before {
		if name, stays := names[server.Agent]; stays && name != server.Name {
			old[i].Name, formerly[name] = name, server.Name
			if server.Type == server.Name { // the default, which follows the name
				old[i].Type = name
			}
		} else if !stays && taken[server.Name] { // another host takes its name
			old[i].Name = fmt.Sprintf("%s (%s)", server.Name, server.Agent)
		}
	}
	var renamed []service.Edit
	for _, server := range after {
		if former, is := formerly[server.Name]; is {
			renamed = append(renamed, service.Edit{
				Kind: "server", Name: server.Name, Change: service.EditChange, Keys: []service.KeyEdit{{Key: "name", Old: former, New: server.Name}},
			})
		}
	}
	return append(renamed, edits("server", old, after, serverKeys)...)
}

// key is a key of the file with its value, which is empty where it is not set.
type key struct{ name, value string }

// edits pairs the parts of one kind by their names. Describe gives the same keys, in the same order, for each.
func edits[T any](kind string, before, after []T, describe func(T) (name string, keys []key)) (all []service.Edit) {
	var names []string
	old := make(map[string][]key, len(before))
	for _, part := range before {
		name, keys := describe(part)
		names, old[name] = append(names, name), keys
	}
	for _, part := range after {
		name, keys := describe(part)
		if was, exists := old[name]; !exists {
			all = append(all, service.Edit{Kind: kind, Name: name, Change: service.EditAdd, Keys: differences(make([]key, len(keys)), keys)})
		} else if changed := differences(was, keys); len(changed) > 0 {
			all = append(all, service.Edit{Kind: kind, Name: name, Change: service.EditChange, Keys: changed})
		}
		delete(old, name)
	}
	for _, name := range names {
		if was, left := old[name]; left {
			all = append(all, service.Edit{Kind: kind, Name: name, Change: service.EditRemove, Keys: differences(was, make([]key, len(was)))})
		}
	}
	return all
}

func differences(before, after []key) []service.KeyEdit {
	changed := []service.KeyEdit{}
	for i := range before {
		if before[i].value != after[i].value {
			changed = append(changed, service.KeyEdit{Key: cmp.Or(before[i].name, after[i].name), Old: before[i].value, New: after[i].value})
		}
	}
	return changed
}
