package simulate

import (
	"fmt"
	"math"
	"slices"
)

// Claim is something that the paper reports, beside what was found here.
type Claim struct {
	Figure    string  `json:"figure"`
	Statement string  `json:"claim"`
	Paper     string  `json:"paper"`
	Ours      string  `json:"ours"`
	Verdict   Verdict `json:"verdict"`
}

// Verdict says whether a claim holds on this workload.
type Verdict string

// The verdicts.
const (
	Holds    Verdict = "holds"
	Fails    Verdict = "does not hold"
	Untested Verdict = "not tested"
)

// verdictRules tells the report's reader how verdicts are reached.
const verdictRules = `A claim holds if the paper's figure is inside our 95% confidence interval, or ours is better. ` +
	`The paper calls its overbooking negligible, so claims about cost are judged on the algorithms within capacity, ` +
	`and the published forms stand beside them with their peak loads. Its demands and costs are not given, so a ` +
	`verdict is about this workload, and absolute costs are not compared.`

func holdsIf(condition bool) Verdict {
	if condition {
		return Holds
	}
	return Fails
}

// An algorithm is one of the paper's two, with what the paper reports of it. Figures are in percent.
type algorithm struct {
	name            string
	published, safe scheme
	savings         map[study]float64
	// aboveOpt is the paper's limit of 1.3e4 over OPT's 2.4e5, and for Algorithm 2 the larger gap of its Figure 2a.
	aboveOpt, overloaded, excess float64
}

var algorithms = []algorithm{
	{"Algorithm 1", offlinePublished, offline, map[study]float64{byFlows: 33.3, bySwitches: 32.7, byLength: 32.9}, 5.4, 7, 0.05},
	{"Algorithm 2", onlinePublished, online, map[study]float64{byFlows: 28.4, bySwitches: 27.9, byLength: 28.2}, 12.5, 5, 0.4},
}

// claims judges every claim whose runs are finished.
func (r *results) claims() []Claim {
	var claims []Claim
	forEach := func(of study, judge func(algorithm) Claim) {
		for i := 0; i < len(algorithms) && r.has(of); i++ {
			claims = append(claims, judge(algorithms[i]))
		}
	}
	once := func(of study, judges ...func() Claim) {
		for i := 0; i < len(judges) && r.has(of); i++ {
			claims = append(claims, judges[i]())
		}
	}
	most := []float64{float64(r.mostFlows())}
	forEach(byFlows, func(a algorithm) Claim {
		return r.savingClaim("2a", a, byFlows, most, fmt.Sprintf("at %d flows", r.mostFlows()))
	})
	forEach(byFlows, func(a algorithm) Claim { return r.nearOptClaim(a, opt) })
	forEach(byFlows, func(a algorithm) Claim { return r.nearOptClaim(a, optEnlarged) })
	once(byFlows, func() Claim {
		return r.growthClaim("2b", "Greedy's gap to OPT grows with the flows", byFlows, greedy, aboveMetric(opt, ""), "%.0f")
	})
	forEach(bySwitches, func(a algorithm) Claim {
		largest := slices.Max(r.values(bySwitches))
		return r.savingClaim("2c", a, bySwitches, []float64{largest}, "at "+plain(largest)+" switches")
	})
	forEach(byLength, func(a algorithm) Claim {
		return r.savingClaim("2d", a, byLength, r.values(byLength), "over all chain lengths")
	})
	once(byLength, func() Claim {
		return r.growthClaim("2d", "Algorithm 1's cost grows with the chain", byLength, offline, costMetric, "%.0f")
	})
	forEach(byFlows, r.overloadClaim)
	forEach(byFlows, func(a algorithm) Claim {
		return r.growthClaim("3", a.name+" exceeds more capacities with more flows", byFlows, a.published, overloadedMetric, "%.1f%%")
	})
	forEach(byFlows, r.excessClaim)
	once(byFlows, r.unsolvedClaim)
	once(bySmall, r.iterationClaim)
	forEach(byFlows, r.timeClaim)
	once(byFlows, r.optTimeClaim, r.bicriteriaClaim, r.competitiveClaim)
	return claims
}

// across estimates a metric's mean over several points. Points of one run share a seed, so runs are the sample.
func (r *results) across(of study, xs []float64, s scheme, m metric) estimate {
	means := make([]float64, r.Runs)
	for _, x := range xs {
		for run, sample := range r.samples(of, x, s) {
			means[run] += m.value(sample) / float64(len(xs))
		}
	}
	return estimateOf(slices.DeleteFunc(means, math.IsNaN))
}

func (e estimate) percent() string {
	if math.Abs(e.mean) < 0.05 {
		e.mean = 0 // or it could read -0.0
	}
	switch {
	case math.IsNaN(e.mean):
		return "no plan"
	case math.IsNaN(e.margin):
		return fmt.Sprintf("%.1f%%", e.mean)
	}
	return fmt.Sprintf("%.1f ± %.1f%%", e.mean, e.margin)
}

// costClaim describes a cost metric for both forms of an algorithm, and returns its estimate within capacity.
func (r *results) costClaim(a algorithm, of study, xs []float64, m metric) (string, estimate) {
	safe := r.across(of, xs, a.safe, m)
	text := safe.percent()
	if refused := r.across(of, xs, a.safe, refusedMetric).mean; refused > 0 {
		text += fmt.Sprintf(", refusing %.1f flows", refused)
	}
	return fmt.Sprintf("%s; as published %s at a peak load of %.2f", text,
		r.across(of, xs, a.published, m).percent(), r.across(of, xs, a.published, peakMetric).mean), safe
}

func (r *results) savingClaim(figure string, a algorithm, of study, xs []float64, where string) Claim {
	ours, saving := r.costClaim(a, of, xs, savingMetric)
	return Claim{figure, a.name + " saves on Greedy " + where, plain(a.savings[of]) + "%", ours, holdsIf(saving.mean+saving.slack() >= a.savings[of])}
}

func (r *results) nearOptClaim(a algorithm, reference scheme) Claim {
	ours, gap := r.costClaim(a, byFlows, []float64{float64(r.mostFlows())}, percentAboveMetric(reference))
	return Claim{"2b", a.name + " is close to " + reference.label, "at most " + plain(a.aboveOpt) + "% above", ours, holdsIf(gap.mean-gap.slack() <= a.aboveOpt)}
}

func (r *results) growthClaim(figure, statement string, of study, s scheme, m metric, format string) Claim {
	var means []float64
	for _, x := range r.values(of) {
		means = append(means, r.estimate(of, x, s, m).mean)
	}
	first, last := means[0], means[len(means)-1]
	claim := Claim{figure, statement, "grows", fmt.Sprintf("from "+format+" to "+format, first, last), holdsIf(slices.IsSorted(means) && last > first)}
	if len(means) == 1 {
		claim.Verdict = Untested
	}
	return claim
}

func (r *results) overloadClaim(a algorithm) Claim {
	const papersFlows = 4000
	flows := slices.MinFunc(r.ByFlows.Flows, func(a, b int) int { return max(a-papersFlows, papersFlows-a) - max(b-papersFlows, papersFlows-b) })
	share := r.estimate(byFlows, float64(flows), a.published, overloadedMetric)
	return Claim{"3", fmt.Sprintf("%s exceeds few capacities at %d flows", a.name, flows), plain(a.overloaded) + "%", share.percent(),
		holdsIf(share.mean-share.slack() <= a.overloaded)}
}

func (r *results) excessClaim(a algorithm) Claim {
	claim := Claim{"4", a.name + " exceeds a capacity only slightly", "under " + plain(a.excess) + "%", "never exceeded", Holds}
	if excesses := slices.Sorted(slices.Values(r.excesses(a.published))); len(excesses) > 0 {
		largest := excesses[len(excesses)-1]
		claim.Ours, claim.Verdict = fmt.Sprintf("median %.1f%%, largest %.1f%%", excesses[len(excesses)/2], largest), holdsIf(largest < a.excess)
	}
	return claim
}

func (r *results) unsolvedClaim() Claim {
	most := float64(r.mostFlows())
	proved, gap := r.estimate(byFlows, most, opt, provedMetric), r.estimate(byFlows, most, opt, gapMetric)
	claim := Claim{"5", fmt.Sprintf("OPT cannot solve every instance of %d flows", r.mostFlows()), "13% unsolved after 10 hours",
		fmt.Sprintf("%.0f%% unproved after %.2g s, with plans %.2f%% above the bound", 100-proved.mean, estimateOf(r.seconds(opt)).mean, gap.mean), Untested}
	if proved.mean == 100 { // every run was proved with far less work than ten hours
		claim.Verdict = Fails
	}
	return claim
}

// iterationClaim counts only runs that OPT proved, since the iterations of any other show its budget and not its need.
func (r *results) iterationClaim() Claim {
	claim := Claim{"5", "OPT needs far more iterations than Algorithm 1", "significantly more, taken as 10 times", "no run was proved", Untested}
	var exact, rounded, proofs float64
	for _, flows := range r.values(bySmall) {
		for _, s := range r.samples(bySmall, flows, opt) {
			if s.Proved && !s.Failed {
				exact, rounded, proofs = exact+float64(s.Iterations), rounded+float64(s.of(offlinePublished).Iterations), proofs+1
			}
		}
	}
	if proofs > 0 {
		claim.Ours = fmt.Sprintf("%.0f against %.0f, in the %.0f small runs that it proved", exact/proofs, rounded/proofs, proofs)
		claim.Verdict = holdsIf(exact >= 10*rounded)
	}
	return claim
}

func (r *results) timeClaim(a algorithm) Claim {
	const papersSeconds = 6
	slowest := slices.Max(r.seconds(a.published))
	return Claim{"6", fmt.Sprintf("%s places %d flows quickly", a.name, r.mostFlows()), "within 6 s",
		fmt.Sprintf("at most %.2g s on one thread", slowest), holdsIf(slowest <= papersSeconds)}
}

func (r *results) optTimeClaim() Claim {
	return Claim{"6", "OPT is about 100 times slower", "500 s", fmt.Sprintf("stopped after at most %.2g s", slices.Max(r.seconds(opt))), Untested}
}

// everySample returns a scheme's outcomes for every number of flows.
func (r *results) everySample(s scheme) []sample {
	var samples []sample
	for _, x := range r.values(byFlows) {
		samples = append(samples, r.samples(byFlows, x, s)...)
	}
	return samples
}

// boundTolerance allows for rounding error in a bound.
const boundTolerance = 1e-6

func (r *results) bicriteriaClaim() Claim {
	const resources = 2
	claim := Claim{"Theorem 3", "Algorithm 1 costs no more than the LP, and loads no server past d+1", "always", "no plan", Untested}
	samples := r.everySample(offlinePublished)
	if gaps := gapMetric.over(samples); len(gaps) > 0 {
		ratio, peak := 1+slices.Max(gaps)/100, slices.Max(peakMetric.over(samples))
		claim.Ours = fmt.Sprintf("at most %.4f of the LP and a load of %.2f, in %d runs", ratio, peak, len(gaps))
		claim.Verdict = holdsIf(ratio <= 1+boundTolerance && peak <= resources+1)
	}
	return claim
}

func (r *results) competitiveClaim() Claim {
	claim := Claim{"Theorem 5", "Algorithm 2 costs at most OPT/(1−a)", "always", "no plan", Untested}
	toOpt := metric{value: func(s sample) float64 { return s.cost() / s.of(opt).cost() }}
	if ratios := toOpt.over(r.everySample(onlinePublished)); len(ratios) > 0 {
		claim.Ours = fmt.Sprintf("at most %.2f of OPT's bound, in %d runs", slices.Max(ratios), len(ratios))
		if slices.Max(ratios) <= 1+boundTolerance { // then it holds for any a; a greater ratio refutes nothing, as it is to OPT's bound
			claim.Verdict = Holds
		}
	}
	return claim
}
