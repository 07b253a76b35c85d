package render

import (
	"cmp"
	"io"
	"reflect"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// review prints a plan beside what runs. Unless it is to be whole, what stays is only counted.
func review(out io.Writer, plan *service.Plan, whole bool) error {
	p, now := &page{out: out, width: cli.TerminalWidth(out)}, cmp.Or(plan.Review, &service.Review{})
	vnfs := slices.Concat(plan.VNFs, plan.Stopped)
	servers := pairUp(now.Servers, plan.Servers, func(load service.ServerLoad) string { return load.Name })
	links := pairUp(now.Links, plan.Links, func(link service.LinkLoad) [2]any { return [2]any{link.Name, link.Switch} })
	ways := pairUp(now.Ways, plan.Ways, func(way service.FlowWay) string { return way.Flow })
	var folded []string
	if !whole {
		vnfs = changed(plan)
		count := func(number int, noun string) {
			if number > 0 {
				folded = append(folded, cli.Count(number, noun))
			}
		}
		servers, links, ways = differing(servers), differing(links), differing(ways)
		count(now.Flows-touchedFlows(plan, ways), "flow")
		count(plan.Changes.Keep, "VNF")
		count(len(plan.Servers)-len(servers), "server")
		count(len(plan.Links)-len(links), "link")
	}
	p.edits(now.Edits)
	p.vnfs(vnfs)
	p.servers(servers)
	p.links(links)
	p.ways(ways)
	if len(folded) > 0 {
		p.lines("Unchanged: " + strings.Join(folded, ", ") + ". --all shows them.")
	}
	p.commands(plan)
	p.measured(plan.Measured)
	p.explanation(plan.Explanation)
	p.lines(append(costLines(plan), summary(plan, "Plan", "no VNF changes"))...)
	return p.err
}

// touchedFlows counts the flows that remain after a plan, and that its review shows.
func touchedFlows(plan *service.Plan, ways []pair[service.FlowWay]) int {
	if plan.Review == nil {
		return 0
	}
	touched := map[string]bool{}
	for _, vnf := range changed(plan) {
		touched[vnf.Flow] = true
	}
	for _, way := range ways {
		touched[way.new.Flow] = true
	}
	for _, edit := range plan.Review.Edits {
		if edit.Kind == service.EditFlow && edit.Change == service.EditRemove {
			delete(touched, edit.Name)
		} else if edit.Kind == service.EditFlow {
			touched[edit.Name] = true
		}
	}
	return len(touched)
}

// edits prints one table of all the keys that change, and then one for each kind of part that is added or removed.
func (p *page) edits(edits []service.Edit) {
	table, anyChanged := cli.NewTable("CHANGED", "KEY", "OLD", "NEW"), false
	var groups [][]service.Edit
	for _, edit := range edits {
		if edit.Change == service.EditChange {
			for _, key := range edit.Keys {
				table.Row(strings.TrimSpace(edit.Kind+" "+edit.Name), key.Key, key.Old, key.New)
			}
			anyChanged = true
		} else if last := len(groups) - 1; last >= 0 && groups[last][0].Kind == edit.Kind && groups[last][0].Change == edit.Change {
			groups[last] = append(groups[last], edit)
		} else {
			groups = append(groups, []service.Edit{edit})
		}
	}
	if anyChanged {
		p.table(table)
	}
	for _, group := range groups {
		p.addedOrRemoved(group)
	}
}

// addedOrRemoved has a column for each key that any of the parts sets.
func (p *page) addedOrRemoved(group []service.Edit) {
	heading := "NEW "
	if group[0].Change == service.EditRemove {
		heading = "REMOVED "
	}
	headings := []string{heading + strings.ToUpper(group[0].Kind)}
	for _, edit := range group {
		for _, key := range edit.Keys {
			if name := strings.ToUpper(key.Key); !slices.Contains(headings, name) {
				headings = append(headings, name)
			}
		}
	}
	table := cli.NewTable(headings...)
	for _, edit := range group {
		row := make([]string, len(headings))
		row[0] = edit.Name
		for _, key := range edit.Keys {
			row[slices.Index(headings, strings.ToUpper(key.Key))] = cmp.Or(key.New, key.Old)
		}
		table.Texts(row...)
	}
	p.table(table)
}

// pair is something as it is and as it will be. What is new has the same value for both.
type pair[T any] struct {
	old, new T
	isNew    bool
}

func pairUp[T any, K comparable](before, after []T, identify func(T) K) []pair[T] {
	old := make(map[K]T, len(before))
	for _, value := range before {
		old[identify(value)] = value
	}
	pairs := unpaired(after)
	for i := range pairs {
		if was, exists := old[identify(after[i])]; exists {
			pairs[i].old, pairs[i].isNew = was, false
		}
	}
	return pairs
}

func unpaired[T any](values []T) []pair[T] {
	pairs := make([]pair[T], len(values))
	for i, value := range values {
		pairs[i] = pair[T]{value, value, true}
	}
	return pairs
}

func differing[T any](pairs []pair[T]) []pair[T] {
	return slices.DeleteFunc(pairs, func(p pair[T]) bool { return !p.isNew && reflect.DeepEqual(p.old, p.new) })
}

// compare prints a table in which a cell that changes has both its values.
func compare[T any](p *page, headings []string, pairs []pair[T], cells func(T) []string) {
	if len(pairs) == 0 {
		return
	}
	table := cli.NewTable(headings...)
	for _, pair := range pairs {
		row := cells(pair.new)
		if !pair.isNew {
			for i, old := range cells(pair.old) {
				row[i] = arrow(old, row[i])
			}
		}
		table.Texts(row...)
	}
	p.table(table)
}

func arrow(before, after string) string {
	switch {
	case before == after:
		return after
	case strings.Contains(before+after, ">"): // a way has arrows of its own
		return after + " (was " + before + ")"
	}
	return cmp.Or(before, "none") + " -> " + cmp.Or(after, "none")
}
