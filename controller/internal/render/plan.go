package render

import (
	"fmt"
	"io"
	"slices"
	"strconv"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/shell"
)

// Plan prints a plan as a review: what changes, old beside new, and a count of what stays.
func Plan(out io.Writer, plan *service.Plan) error { return review(out, plan, false) }

// WholePlan is Plan with a row for everything that stays.
func WholePlan(out io.Writer, plan *service.Plan) error { return review(out, plan, true) }

// Changes prints only what a plan would do to flows and VNFs, and to the cost.
func Changes(out io.Writer, plan *service.Plan) error {
	p := &page{out: out, width: cli.TerminalWidth(out)}
	if plan.Review != nil {
		p.edits(plan.Review.Edits)
	}
	p.vnfs(changed(plan))
	p.measured(plan.Measured)
	p.lines(append(costLines(plan), summary(plan, "Plan", "no VNF changes"))...)
	return p.err
}

// Applied prints what an apply has changed, and what the servers now hold.
func Applied(out io.Writer, plan *service.Plan) error {
	p := &page{out: out}
	p.vnfs(changed(plan))
	p.servers(unpaired(plan.Servers))
	p.links(unpaired(plan.Links))
	p.measured(plan.Measured)
	p.lines(append(costLines(plan), Outcome(plan))...)
	return p.err
}

// Moved prints the moves that were made.
func Moved(out io.Writer, plan *service.Plan) error {
	p := &page{out: out}
	p.vnfs(changed(plan))
	p.lines(append(costLines(plan), Outcome(plan))...)
	return p.err
}

// Destroyed prints how much was stopped.
func Destroyed(out io.Writer, plan *service.Plan) error {
	_, err := fmt.Fprintf(out, "Stopped %s.\n", cli.Count(plan.Changes.Stop, "VNF"))
	return err
}

// Outcome says in a line what was done.
func Outcome(plan *service.Plan) string { return summary(plan, "Done", "no VNF had to change") }

func summary(plan *service.Plan, heading, nothing string) string {
	switch {
	case !plan.Changes.Any():
		return fmt.Sprintf("%s: %s.", heading, nothing)
	case plan.Changes.Waves > 1:
		return fmt.Sprintf("%s: %s, in %d waves.", heading, plan.Changes, plan.Changes.Waves)
	}
	return fmt.Sprintf("%s: %s.", heading, plan.Changes)
}

func changed(plan *service.Plan) []service.PlannedVNF {
	return slices.DeleteFunc(slices.Concat(plan.VNFs, plan.Stopped), func(vnf service.PlannedVNF) bool { return vnf.Change == service.Keep })
}

func costLines(plan *service.Plan) []string {
	quality := ""
	switch {
	case plan.Optimal:
		quality = " (proved optimal)"
	case plan.LowerBound > 0 && plan.Cost >= plan.LowerBound:
		quality = fmt.Sprintf(" (gap %.2f%%)", 100*(plan.Cost/plan.LowerBound-1))
	}
	lines := []string{fmt.Sprintf("Cost %s, lower bound %s%s. Peak load %.1f%%.", cost(plan.Cost), cost(plan.LowerBound), quality, 100*plan.PeakLoad)}
	if plan.LinkCost > 0 {
		lines = append(lines, fmt.Sprintf("The VNFs cost %s, and the links %s.", cost(plan.Cost-plan.LinkCost), cost(plan.LinkCost)))
	}
	switch saving := plan.PreviousCost - plan.Cost; {
	case plan.PreviousCost == 0 || cost(plan.PreviousCost) == cost(plan.Cost):
	case saving > 0:
		lines = append(lines, fmt.Sprintf("That is a saving of %s (%.1f%%) on %s.", cost(saving), 100*saving/plan.PreviousCost, cost(plan.PreviousCost)))
	default:
		lines = append(lines, fmt.Sprintf("That is %s more than %s.", cost(-saving), cost(plan.PreviousCost)))
	}
	if plan.StayingCost > 0 {
		lines = append(lines, fmt.Sprintf("Staying put costs %s: placed afresh, it would cost %s. See `controller rebalance`.", cost(plan.StayingCost), cost(plan.Cost-plan.StayingCost)))
	}
	if plan.Repaired > 0 {
		lines = append(lines, fmt.Sprintf("The repair after rounding moved %s.", cli.Count(plan.Repaired, "VNF")))
	}
	if plan.Interrupted {
		lines = append(lines, "The search was interrupted, and this is the best that it had found.")
	}
	return lines
}

func (p *page) vnfs(vnfs []service.PlannedVNF) {
	if len(vnfs) == 0 {
		return
	}
	table := cli.NewTable("VNF", "FUNCTION", "SERVER", ">CORELIST", ">SERVICE_ID", "CHANGE")
	for _, vnf := range vnfs {
		change := string(vnf.Change)
		if vnf.From != "" {
			change += " from " + vnf.From
		}
		if vnf.Break {
			change += ", with a break"
		}
		if vnf.Reason != "" {
			change += ": " + vnf.Reason
		}
		function, cores := vnf.Function, vnf.CoreList
		if was := vnf.Was; was != nil {
			if function = arrow(was.Function, function); was.Server == vnf.Server {
				cores = arrow(was.CoreList, cores)
			}
		}
		table.Row(vnf.Name(), function, vnf.Server, cores, positive(vnf.ServiceID), change)
	}
	p.table(table)
}

func (p *page) servers(loads []pair[service.ServerLoad]) {
	var all []service.ServerLoad
	for _, load := range loads {
		all = append(all, load.old, load.new)
	}
	resources := resourcesOf(all)
	headings := append([]string{"SERVER", ">VNFS"}, resourceHeadings(resources)...)
	if slices.ContainsFunc(all, func(load service.ServerLoad) bool { return load.SteeredPPS > 0 }) {
		headings = append(headings, ">STEERED MPPS")
	}
	compare(p, headings, loads, func(load service.ServerLoad) []string {
		return slices.Concat([]string{load.Name, strconv.Itoa(load.VNFs)}, loadCells(load, resources), []string{fmt.Sprintf("%.3f", load.SteeredPPS/1e6)})
	})
}

func (p *page) commands(plan *service.Plan) {
	byServer := map[string][]string{}
	for _, vnf := range plan.VNFs {
		if len(vnf.Command) > 0 {
			byServer[vnf.Server] = append(byServer[vnf.Server], shell.Line(vnf.Command...)+"  # "+vnf.Name())
		}
	}
	for _, server := range plan.Servers {
		if lines := byServer[server.Name]; len(lines) > 0 {
			p.linesWithin(0, append([]string{"# on " + server.Name}, lines...)) // so that they can be pasted
		}
	}
}
