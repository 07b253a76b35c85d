package plan

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
)

// widestCoreMask is the highest CPU that OpenNetVM's core mask can name.
const widestCoreMask = 63

// Report describes the plan, with each VNF's command line if asked.
func (p *Plan) Report(commands bool) *service.Plan {
	r := p.result
	report := &service.Plan{
		Cost: r.Cost, LowerBound: r.LowerBound, Optimal: r.Optimal, PeakLoad: min(r.PeakLoad, math.MaxFloat64), Repaired: r.Repaired, Interrupted: r.Interrupted,
		StayingCost: p.stayingCost, Servers: p.loads(r.Assignment), VNFs: make([]service.PlannedVNF, 0, len(r.Assignment)),
	}
	if len(p.state.Flows) > 0 && !p.options.Overbook {
		report.PreviousCost, _ = NewLedger(p.state).Totals()
	}
	for f, chain := range p.after {
		for position := range chain.VNFs {
			vnf := p.reportVNF(f, position)
			if commands {
				vnf.Command = commandLine(p.servers[p.index[vnf.Server]], &chain.VNFs[position])
			}
			report.VNFs = append(report.VNFs, vnf)
		}
		report.Stopped = appendStopped(report.Stopped, p.before[f], len(chain.VNFs))
	}
	for _, chain := range p.removed {
		report.Stopped = appendStopped(report.Stopped, chain, 0)
	}
	for _, change := range p.measured {
		report.Measured = append(report.Measured, service.MeasuredDemand{
			Function: change.Function, ServerType: change.Type, Resource: change.Resource,
			Declared: change.DeclaredFixed, Measured: change.Fixed, DeclaredPerGbps: change.DeclaredPerGbps, MeasuredPerGbps: change.PerGbps,
		})
	}
	report.Changes = p.count(report)
	report.Notes, report.Warnings = p.assumptions(), p.warnings(report)
	return report
}

// Describe returns a VNF of a chain as the controller reports it.
func (c *Chain) Describe(position int) service.VNF {
	vnf := &c.VNFs[position]
	return service.VNF{
		Flow: c.Flow.Name, Position: position, Function: vnf.Function, Server: vnf.Server, CoreList: vnf.CoreList, ServiceID: vnf.ServiceID,
	}
}

// DescribeFlow returns a chain's flow as the controller reports it.
func (c *Chain) DescribeFlow() service.Flow {
	flow := service.Flow{
		Name: c.Flow.Name, Rate: c.Flow.Rate, Match: c.Flow.Packets(), Ingress: c.Ingress, Path: c.Path, Egress: c.Flow.Egress, Online: c.Online,
	}
	for _, step := range c.Flow.Chain {
		flow.Chain = append(flow.Chain, step.Function)
	}
	return flow
}

func (p *Plan) reportVNF(f, position int) service.PlannedVNF {
	planned := service.PlannedVNF{VNF: p.after[f].Describe(position), Change: service.Start}
	old, vnf := p.before[f].at(position), &p.after[f].VNFs[position]
	switch {
	case old == nil:
		if vnf.CoreList == "" && p.servers[p.result.Assignment[p.problem.Flows[f].First+position]].Inventory == nil {
			planned.ServiceID = 0 // which IDs it can have depends on a platform that is not known yet
		}
		return planned
	case old.sameProcess(vnf) && !p.restarts(f, position):
		planned.Change = service.Keep
		return planned
	case old.Server == vnf.Server:
		planned.Change = service.Replace
	default:
		planned.Change, planned.From = service.Move, old.Server
	}
	planned.Reason, planned.Break = vnf.Reason, p.schedule.breaks[p.problem.Flows[f].First+position]
	return planned
}

// restarts reports whether any wave puts another process at a position.
func (p *Plan) restarts(f, position int) bool {
	return slices.ContainsFunc(p.schedule.pending[f], func(pending Pending) bool {
		return !p.before[f].at(position).sameProcess(pending.Chain.at(position))
	})
}

func appendStopped(stopped []service.PlannedVNF, chain *Chain, from int) []service.PlannedVNF {
	for position := from; position < length(chain); position++ {
		if chain.at(position) != nil {
			stopped = append(stopped, service.PlannedVNF{VNF: chain.Describe(position), Change: service.Stop})
		}
	}
	return stopped
}

func (p *Plan) count(report *service.Plan) service.Changes {
	changes := service.Changes{Stop: len(report.Stopped), Breaks: len(p.schedule.breaks), Waves: p.schedule.waves}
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
	for f, before := range p.before {
		if after := p.after[f]; before != nil &&
			(before.Flow.Packets() != after.Flow.Packets() || before.Flow.Egress != after.Flow.Egress || !slices.Equal(before.Ingress, after.Ingress)) {
			changes.Resteer++
		}
	}
	return changes
}

func (m *model) loads(assignment []int) []service.ServerLoad {
	loads := make([]service.ServerLoad, len(m.servers))
	for i, used := range placement.Evaluate(m.problem, assignment).Loads {
		loads[i] = service.ServerLoad{Name: m.servers[i].Name, Used: m.amounts(used), Capacity: m.amounts(m.problem.Servers[i].Capacity)}
	}
	for _, server := range assignment {
		if server != placement.Unplaced {
			loads[server].VNFs++
		}
	}
	return loads
}

func (p *Plan) assumptions() []string {
	var unseen, closed []string
	notes := slices.Clone(p.notes)
	for i, server := range p.servers {
		if server.Inventory == nil && p.amountOfCores(p.problem.Servers[i].Capacity) > 0 {
			unseen = append(unseen, server.Name)
		}
		if !server.Open() {
			closed = append(closed, server.Name)
		}
	}
	if len(unseen) > 0 {
		notes = append(notes, fmt.Sprintf("no inventory is known for %s: core lists assume that the platform has CPUs 0-%d and that the rest follow, and apply asks the agents",
			Abridge(unseen), assumedReserved-1))
	}
	if len(closed) > 0 {
		notes = append(notes, "drained or lost, and so given no VNF: "+Abridge(closed))
	}
	if p.state.Progress != nil {
		notes = append(notes, fmt.Sprintf("a change is unfinished (%s), and this plan starts from its end", p.state.Progress))
	}
	return notes
}

func (p *Plan) warnings(report *service.Plan) []string {
	var broken, warnings []string
	beyondMask := ""
	for i := range report.VNFs {
		vnf := &report.VNFs[i]
		if vnf.Break {
			broken = append(broken, fmt.Sprintf("%s/%d", vnf.Flow, vnf.Position))
		}
		if cpus := cpusOf(vnf.CoreList); len(cpus) > 0 && slices.Max(cpus) > widestCoreMask && p.servers[p.index[vnf.Server]].Inventory == nil {
			beyondMask = vnf.Server
		}
	}
	if len(broken) > 0 {
		warnings = append(warnings, fmt.Sprintf("the servers are too full for a lossless change: %s must stop before starting again, and packets are lost meanwhile", Abridge(broken)))
	}
	if cut := p.cutOff(); len(cut) > 0 {
		warnings = append(warnings, "cut off, since they enter or leave at a server that is lost: flows "+Abridge(cut))
	}
	if beyondMask != "" {
		warnings = append(warnings, fmt.Sprintf("%s is given CPUs above %d, which OpenNetVM cannot use: on that platform, apply places fewer VNFs there", beyondMask, widestCoreMask))
	}
	return append(warnings, p.overbooking(report)...)
}

func (p *Plan) overbooking(report *service.Plan) []string {
	if !p.options.Overbook {
		return nil
	}
	var warnings []string
	if report.PeakLoad > 1+loadTolerance {
		warnings = append(warnings, "this placement is overbooked, so cores and service IDs may be given twice; apply never deploys such a one")
	}
	violations := placement.Evaluate(p.problem, p.result.Assignment).Violations
	if slices.ContainsFunc(violations, func(v placement.Violation) bool { return v.Rule == placement.RuleSpread }) {
		warnings = append(warnings, "this placement puts VNFs of a spread flow on one server, so it may cost less than the bound; apply never deploys such a one")
	}
	return warnings
}

// cutOff names the flows that cannot forward wherever their VNFs are.
func (p *Plan) cutOff() []string {
	var names []string
	for _, chain := range p.after {
		if p.isCutOff(chain) {
			names = append(names, chain.Flow.Name)
		}
	}
	return names
}

func (m *model) isCutOff(chain *Chain) bool {
	ends := service.Flow{Ingress: chain.Ingress, Egress: chain.Flow.Egress}
	return ends.CutOff(func(name string) bool {
		server, listed := m.index[name]
		return listed && m.servers[server].Lost
	})
}

// Abridge lists the first few of some names, and counts the rest.
func Abridge(names []string) string {
	const shown = 5
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
