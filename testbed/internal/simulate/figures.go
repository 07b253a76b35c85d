package simulate

import (
	"fmt"
	"slices"
)

// A figure is written as name.svg and name.csv.
type figure struct {
	name, title string
	// studies lists those that it needs.
	studies []study
	sheet   func(*results) sheet
	notes   func(*results) []string
}

var figures = []figure{
	costFigure("fig2a", "Figure 2a. Cost by number of flows", byFlows),
	{"fig2b", "Figure 2b. Cost above OPT by number of flows", []study{byFlows}, (*results).gapSheet,
		func(r *results) []string { return r.costNotes(byFlows) }},
	costFigure("fig2c", "Figure 2c. Cost by number of access switches", bySwitches),
	costFigure("fig2d", "Figure 2d. Cost by chain length", byLength),
	{"fig3", "Figure 3. Share of capacities exceeded", []study{byFlows}, (*results).overloadSheet,
		func(r *results) []string {
			return []string{r.meansNote(), "The schemes that are not drawn are in the table, and exceed no capacity."}
		}},
	{"fig4", "Figure 4. How far capacities are exceeded", []study{byFlows}, (*results).excessSheet,
		func(r *results) []string {
			return []string{fmt.Sprintf("Every exceeded capacity of %d runs with %d flows.", r.Runs, r.mostFlows())}
		}},
	{"fig5", "Figure 5. Solver iterations, and how often OPT is proved", []study{byFlows, bySmall}, (*results).iterationSheet,
		func(r *results) []string {
			return []string{r.meansNote(), r.optNote()}
		}},
	{"fig6", "Figure 6. Running time", []study{byFlows}, (*results).timeSheet,
		func(r *results) []string {
			return []string{fmt.Sprintf("%d runs with %d flows. OPT stops after a fixed amount of work, so this is not its time to a proof.", r.Runs, r.mostFlows())}
		}},
	{"overbooking", "Algorithm 2's overbooking, by its parameter a and by the spread of prices", []study{byA, byExponent}, (*results).overbookingSheet,
		func(r *results) []string {
			return []string{r.meansNote(), fmt.Sprintf("%d flows. The analysis needs a < 1. Equal prices are in the table, since the axis has no zero.", r.mostFlows())}
		}},
	{"churn", "Flows come and go while their mix drifts", []study{byEpoch}, (*results).churnSheet,
		func(r *results) []string {
			return []string{r.meansNote(), fmt.Sprintf("%d of %d flows are replaced in each epoch. The bound is for the flows that a scheme admitted.",
				r.replacedEachEpoch(), r.Churn.Flows)}
		}},
	{"network", "Cost and link load, planned without and with the network", []study{byNetwork}, (*results).networkSheet, (*results).networkNotes},
}

// FigureNames lists the figures.
func FigureNames() []string {
	var names []string
	for _, f := range figures {
		names = append(names, f.name)
	}
	return names
}

func chooseFigures(names []string) []figure {
	return slices.DeleteFunc(slices.Clone(figures), func(f figure) bool { return len(names) > 0 && !slices.Contains(names, f.name) })
}

func studiesOf(wanted []figure) []study {
	return slices.DeleteFunc(slices.Clone(studies), func(s study) bool {
		return !slices.ContainsFunc(wanted, func(f figure) bool { return slices.Contains(f.studies, s) })
	})
}

// costFigure sets cost beside peak load and refusals, since overbooking or refusing is the easy way to be cheap.
// Under a family whose costs nearly coincide, a logarithmic panel parts them.
func costFigure(name, title string, of study) figure {
	return figure{
		name: name, title: title, studies: []study{of},
		sheet: func(r *results) sheet {
			s := sheet{table: r.table([]study{of}, schemes, costMetric, peakMetric, refusedMetric, savingMetric, planCostMetric, provedMetric, switchesMetric)}
			above := percentAboveMetric(opt)
			s.panels = append(r.byFamily(of, costMetric), r.panel(of, offlineFamily, above), r.panel(of, onlineFamily, above), r.panel(of, overbookedFamily, peakMetric))
			if r.anyRefused(of) {
				s.panels = append(s.panels, r.byFamily(of, refusedMetric)...)
			}
			return s
		},
		notes: func(r *results) []string { return r.costNotes(of) },
	}
}

func (r *results) anyRefused(of study) bool {
	return slices.ContainsFunc(r.jobs([]study{of}), func(j job) bool {
		return slices.ContainsFunc(r.records[j].Outcomes, func(o outcome) bool { return o.Refused > 0 })
	})
}

func (r *results) gapSheet() sheet {
	above, aboveEnlarged := aboveMetric(opt, "above_opt"), aboveMetric(optEnlarged, "above_opt_dr")
	return sheet{
		panels: slices.Concat(r.byFamily(byFlows, above), r.byFamily(byFlows, aboveEnlarged)),
		table:  r.table([]study{byFlows}, schemes, above, percentAboveMetric(opt), aboveEnlarged, savingMetric, peakMetric, refusedMetric),
	}
}

var overbooking = []scheme{offlinePublished, onlinePublished, optEnlarged}

func (r *results) overloadSheet() sheet {
	return sheet{
		panels: r.panels(byFlows, family{schemes: overbooking}, overloadedMetric, peakMetric),
		table:  r.table([]study{byFlows}, schemes, overloadedMetric, peakMetric),
	}
}

// excesses returns (load − R)/R in percent, for every capacity that a scheme exceeded with the most flows.
func (r *results) excesses(s scheme) []float64 {
	var values []float64
	for _, sample := range r.samples(byFlows, float64(r.mostFlows()), s) {
		for _, excess := range sample.Excess {
			values = append(values, 100*float64(excess))
		}
	}
	return values
}

func (r *results) excessSheet() sheet {
	x := metric{column: "excess_percent", label: "(load − R)/R, where the load exceeds R (%)", log: true}
	return distribution(x, "exceeded capacities with at most this (%)", []family{{schemes: overbooking[:2]}}, r.excesses)
}

func (r *results) iterationSheet() sheet {
	both := []scheme{offlinePublished, opt}
	s := sheet{table: r.table([]study{byFlows, bySmall}, both, iterationsMetric, provedMetric, gapMetric)}
	for _, size := range []struct {
		study    study
		switches int
	}{{byFlows, r.Topology.AccessSwitches}, {bySmall, r.Small.AccessSwitches}} {
		title := fmt.Sprintf("%d servers", size.switches*r.Topology.ServersPerSwitch)
		s.panels = append(s.panels, r.panel(size.study, family{title, both}, iterationsMetric))
		// An overbooked plan has no proof and no gap.
		s.panels = append(s.panels, r.panels(size.study, family{title, []scheme{opt}}, provedMetric, gapMetric)...)
	}
	return s
}

func (r *results) seconds(s scheme) []float64 {
	return secondsMetric.over(r.samples(byFlows, float64(r.mostFlows()), s))
}

func (r *results) timeSheet() sheet {
	return distribution(secondsMetric, "runs that took at most this (%)", families, r.seconds)
}

func (r *results) overbookingSheet() sheet {
	plotted := []metric{peakMetric, savingMetric, overloadedMetric}
	published := family{schemes: []scheme{onlinePublished}}
	return sheet{
		panels: slices.Concat(r.panels(byA, published, plotted...), r.panels(byExponent, published, plotted...)),
		table:  r.table([]study{byA, byExponent}, published.schemes, plotted...),
	}
}

func (r *results) churnSheet() sheet {
	return sheet{
		panels: r.panels(byEpoch, family{schemes: policies}, gapMetric, movesMetric, refusedMetric),
		table:  r.table([]study{byEpoch}, policies, gapMetric, movesMetric, refusedMetric, peakMetric, boundMetric),
	}
}

func (r *results) meansNote() string {
	if r.Runs == 1 {
		return "One seeded run."
	}
	return fmt.Sprintf("Means of %d seeded runs, with 95%% confidence intervals.", r.Runs)
}

func (r *results) optNote() string {
	return fmt.Sprintf("OPT has %s of its usual fixed work. A problem too large to branch on gets auto's search, with that share of its work, and the LP's bound.", plain(r.OptEffort))
}

func (r *results) costNotes(of study) []string {
	unproved, runs := map[scheme]int{}, 0
	for _, x := range r.values(of) {
		runs += r.Runs
		for _, s := range []scheme{opt, optEnlarged} {
			unproved[s] += len(slices.DeleteFunc(r.samples(of, x, s), func(s sample) bool { return s.Proved }))
		}
	}
	refusals := " No scheme refused a flow."
	if r.anyRefused(of) {
		refusals = " Some flows were refused, and cost nothing."
	}
	return []string{r.meansNote() + refusals, fmt.Sprintf("Where OPT was not proved, its lower bound is drawn: in %d of %d runs, and with d·R in %d.",
		unproved[opt], runs, unproved[optEnlarged])}
}
