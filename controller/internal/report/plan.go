package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// widestCoreMask is the highest CPU that OpenNetVM's core mask can name.
const widestCoreMask = 63

// Plan describes a plan, with each VNF's command line if asked.
func Plan(p *plan.Plan, commands bool) *service.Plan {
	r := p.Result
	report := &service.Plan{
		Cost: r.Cost, LowerBound: r.LowerBound, Optimal: r.Optimal, PeakLoad: min(r.PeakLoad, math.MaxFloat64), Repaired: r.Repaired, Interrupted: r.Interrupted,
		StayingCost: p.StayingCost, Servers: loads(p.Model, r.Assignment), VNFs: make([]service.PlannedVNF, 0, len(r.Assignment)),
	}
	if len(p.State.Flows) > 0 && !p.Options.Overbook {
		report.PreviousCost = capacity.Declared(p.State).Cost()
	}
	report.Links, report.LinkCost = Links(p.Model, r.Assignment)
	report.Ways = ways(p.Model, p.After)
	for f, chain := range p.After {
		for index := range chain.VNFs {
			vnf := plannedVNF(p, f, index)
			if commands {
				vnf.Command = commandLine(p.Servers[p.Index(vnf.Server)], &chain.VNFs[index])
			}
			report.VNFs = append(report.VNFs, vnf)
		}
		report.Stopped = appendStopped(report.Stopped, p.Before[f], chain)
	}
	for _, chain := range p.Removed {
		report.Stopped = appendStopped(report.Stopped, chain, nil)
	}
	for _, change := range p.Measured {
		report.Measured = append(report.Measured, service.MeasuredDemand{
			Function: change.Function, ServerType: change.Type, Resource: change.Resource,
			Declared: change.DeclaredFixed, Measured: change.Fixed, DeclaredPerGbps: change.DeclaredPerGbps, MeasuredPerGbps: change.PerGbps,
		})
	}
	report.Changes = count(p, report)
	report.Notes, report.Warnings = assumptions(p), warnings(p, report)
	return report
}

// Teardown describes the end of every flow.
func Teardown(s *state.State) *service.Plan {
	deployed := capacity.Declared(s)
	report := &service.Plan{Optimal: true, PreviousCost: deployed.Cost(), VNFs: []service.PlannedVNF{}, Servers: []service.ServerLoad{}}
	for _, chain := range deployed.Chains {
		report.Stopped = appendStopped(report.Stopped, chain, nil)
	}
	report.Changes.Stop = len(report.Stopped)
	return report
}

func plannedVNF(p *plan.Plan, f, index int) service.PlannedVNF {
	old, vnf := p.Predecessor(f, index), &p.After[f].VNFs[index]
	inProblem := p.Problem.Flows[f].First + index
	planned := service.PlannedVNF{VNF: VNF(p.After[f], index), Change: service.Start, Break: p.Breaks[inProblem]}
	// A VNF can end as the process that it began as, and still be restarted on the way.
	restarted := func(pending state.Pending) bool { return !pending.Chain.Runs(old) }
	switch {
	case old == nil || old.Server == "":
		if vnf.CoreList == "" && p.Servers[p.Result.Assignment[inProblem]].Inventory == nil {
			planned.ServiceID = 0 // which IDs it can have depends on a platform that is not known yet
		}
	case !slices.ContainsFunc(p.Pending[f], restarted):
		planned.Change = service.Keep
	case old.Server == vnf.Server:
		planned.Change, planned.Reason = service.Replace, vnf.Reason
	default:
		planned.Change, planned.Reason, planned.From = service.Move, vnf.Reason, old.Server
	}
	if planned.Change == service.Replace || planned.Change == service.Move {
		_, at := p.Before[f].Find(old.ID)
		planned.Was = new(VNF(p.Before[f], at))
	}
	return planned
}

// appendStopped adds the VNFs of one chain that another, which may be nil, does not have.
func appendStopped(stopped []service.PlannedVNF, before, after *state.Chain) []service.PlannedVNF {
	for index, vnf := range before.Placed() {
		if successor, _ := after.Find(vnf.ID); successor == nil {
			stopped = append(stopped, service.PlannedVNF{VNF: VNF(before, index), Change: service.Stop})
		}
	}
	return stopped
}

func count(p *plan.Plan, report *service.Plan) service.Changes {
	changes := service.Changes{Stop: len(report.Stopped), Breaks: len(p.Breaks), Waves: p.Waves}
	for i := range report.VNFs {
		switch report.VNFs[i].Change {
		case service.Start:
			changes.Start++
		case service.Move:
			changes.Move++
		case service.Replace:
			changes.Replace++
		default:
			changes.Keep++
		}
	}
	for f, before := range p.Before {
		if before != nil && resteered(before, p.After[f]) {
			changes.Resteer++
		}
	}
	return changes
}

func resteered(before, after *state.Chain) bool {
	was, is := &before.Flow, &after.Flow
	return was.Packets() != is.Packets() || was.Priority != is.Priority || was.Egress != is.Egress || was.Symmetric != is.Symmetric ||
		!slices.Equal(was.MorePorts.Source, is.MorePorts.Source) || !slices.Equal(was.MorePorts.Destination, is.MorePorts.Destination) ||
		!slices.Equal(before.Ingress, after.Ingress) || before.Addressed != after.Addressed || !slices.Equal(was.Entry, is.Entry) ||
		was.Replies.Exit != is.Replies.Exit || !slices.Equal(was.Replies.Entry, is.Replies.Entry)
}

// withoutIPv6 lists the servers at which flows of both IP versions enter, and that are known to classify only IPv4.
func withoutIPv6(p *plan.Plan) []string {
	var servers []string
	for _, chain := range p.After {
		if m := chain.Flow.Match; m == nil || m.Source.IsValid() || m.Destination.IsValid() {
			continue
		}
		for _, name := range chain.Ingress {
			if i := p.Index(name); i != placement.Unplaced && p.Servers[i].Inventory != nil && !p.Servers[i].DualStack {
				servers = append(servers, name)
			}
		}
	}
	slices.Sort(servers)
	return slices.Compact(servers)
}

func assumptions(p *plan.Plan) []string {
	var unseen, cordoned, closed []string
	notes := slices.Clone(p.Notes)
	for i, server := range p.Servers {
		if server.Inventory == nil && p.Cores(p.Problem.Servers[i].Capacity) > 0 {
			unseen = append(unseen, server.Name)
		}
		if server.OnlyCordoned() {
			cordoned = append(cordoned, server.Name)
		} else if !server.Open() {
			closed = append(closed, server.Name)
		}
	}
	if len(unseen) > 0 {
		notes = append(notes, fmt.Sprintf("no inventory is known for %s: core lists assume that the platform has CPUs 0-%d and that the rest follow, and apply asks the agents",
			Abridge(unseen), capacity.AssumedReserved-1))
	}
	if len(cordoned) > 0 {
		notes = append(notes, "these servers get no new VNF, since they are cordoned: "+Abridge(cordoned))
	}
	if servers := withoutIPv6(p); len(servers) > 0 {
		notes = append(notes, fmt.Sprintf("a match without addresses takes only IPv4 at %s, until mvdp is upgraded there and the file is applied again", Abridge(servers)))
	}
	if len(closed) > 0 {
		notes = append(notes, "these servers get no VNF, since they are impaired, drained or lost: "+Abridge(closed))
	}
	var redirected []string
	for f, before := range p.Before {
		if after := p.After[f]; before != nil && !after.Addressed && len(after.Flow.Ingress) == 0 && !slices.Contains(before.Ingress, after.Ingress[0]) {
			redirected = append(redirected, after.Flow.Name+" at "+after.Ingress[0])
		}
	}
	if len(redirected) > 0 {
		notes = append(notes, "senders must follow the flows that enter at another server: "+Abridge(redirected))
	}
	if changing := p.State.Changing(); changing != "" {
		notes = append(notes, fmt.Sprintf("a change is unfinished (%s), and this plan starts from its end", changing))
	}
	return notes
}

func warnings(p *plan.Plan, report *service.Plan) []string {
	var broken, cut []string
	warnings := AbridgeWarnings(p.Hidden())
	beyondMask := ""
	for i := range report.VNFs {
		vnf := &report.VNFs[i]
		if vnf.Break {
			broken = append(broken, vnf.Name())
		}
		if cpus, _ := api.ParseCoreList(vnf.CoreList); len(cpus) > 0 && slices.Max(cpus) > widestCoreMask && p.Servers[p.Index(vnf.Server)].Inventory == nil {
			beyondMask = vnf.Server
		}
	}
	for _, chain := range p.After {
		if p.CutOff(chain.Ingress, chain.Flow.Egress) {
			cut = append(cut, chain.Flow.Name)
		}
	}
	if len(broken) > 0 {
		warnings = append(warnings, fmt.Sprintf("the servers are too full for a lossless change: %s must stop before starting again, and packets are lost meanwhile", Abridge(broken)))
	}
	if len(p.Strained) > 0 {
		warnings = append(warnings, "no order of the waves was found that keeps every limit meanwhile; exceeded until the change is done: "+Abridge(p.Strained))
	}
	if len(cut) > 0 {
		warnings = append(warnings, "may be cut off, since they enter or leave at a server that is lost or impaired: flows "+Abridge(cut))
	}
	warnings = append(warnings, pinnedAtDrained(p)...)
	if beyondMask != "" {
		warnings = append(warnings, fmt.Sprintf("%s is given CPUs above %d, which OpenNetVM cannot use: on that platform, apply places fewer VNFs there", beyondMask, widestCoreMask))
	}
	if !p.Options.Overbook {
		return warnings
	}
	if p.Result.PeakLoad > 1+capacity.LoadTolerance {
		warnings = append(warnings, "this placement is overbooked, so cores and service IDs may be given twice; apply never deploys such a one")
	}
	violations := placement.Evaluate(p.Problem, p.Result.Assignment).Violations
	if slices.ContainsFunc(violations, func(v placement.Violation) bool { return v.Rule == placement.RuleSpread }) {
		warnings = append(warnings, "this placement puts VNFs of a spread flow on one server, so it may cost less than the bound; apply never deploys such a one")
	}
	if slices.ContainsFunc(violations, func(v placement.Violation) bool {
		return v.Rule == placement.RuleLink || v.Rule == placement.RuleLatency
	}) {
		warnings = append(warnings, "this placement overloads a link, or takes a flow past its max_latency; apply never deploys such a one")
	}
	return warnings
}

// pinnedAtDrained names every flow that would be cut off if a drained server were switched off.
func pinnedAtDrained(p *plan.Plan) (warnings []string) {
	if len(p.Closed) == 0 {
		return nil
	}
	pinned := map[string][]string{}
	for _, chain := range p.After {
		for _, name := range chain.Servers() {
			if i := p.Index(name); i != placement.Unplaced && p.Servers[i].Drained && chain.Needs(name) {
				pinned[name] = append(pinned[name], chain.Flow.Name)
			}
		}
	}
	for _, server := range p.Servers {
		if flows := pinned[server.Name]; len(flows) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s is drained, but must be on for the flows that are pinned there: %s", server.Name, strings.Join(flows, ", ")))
		}
	}
	return warnings
}

// AbridgeWarnings keeps the first of many warnings about hidden flows, and counts the rest.
func AbridgeWarnings(warnings []string) []string {
	const shown = 20
	if len(warnings) <= shown {
		return warnings
	}
	return append(warnings[:shown:shown], fmt.Sprintf("%d more flows are hidden: `controller validate` lists those of a file", len(warnings)-shown))
}

// Abridge lists the first few of some names, and counts the rest.
func Abridge(names []string) string {
	const shown = 5
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
