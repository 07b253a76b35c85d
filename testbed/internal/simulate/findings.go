package simulate

import (
	"fmt"
	"math"
	"slices"
)

// findings are what a reader should learn first, from the studies whose runs are finished. They only state figures, so they hold for any settings.
func (r *results) findings(claims []Claim) (findings []string) {
	if r.has(byFlows) {
		first, second := algorithms[0], algorithms[1]
		findings = append(findings,
			fmt.Sprintf("With %d flows on %d servers, Algorithm 1 within capacity %s. The paper reports a saving of %s%%.",
				r.mostFlows(), r.Topology.AccessSwitches*r.Topology.ServersPerSwitch, r.standing(first.safe), plain(first.savings[byFlows])),
			fmt.Sprintf("Algorithm 2 as published saves %s on Greedy, but loads a server to %.1f times its capacity. Within capacity it %s. The paper reports a saving of %s%%.",
				r.atMost(second.published, savingMetric).percent(), r.atMost(second.published, peakMetric).mean, r.standing(second.safe), plain(second.savings[byFlows])),
			fmt.Sprintf("mvdp's own offline method, auto, %s.", r.standing(auto)),
			fmt.Sprintf("Its online method, priced, %s, when it is told how many flows will come. Live, without that, it %s.", r.standing(priced), r.standing(pricedLive)),
		)
	}
	if r.has(byEpoch) {
		findings = append(findings, r.churnFinding())
	}
	if r.has(byNetwork) {
		findings = append(findings, r.networkFinding())
	}
	if len(claims) > 0 {
		verdicts := map[Verdict]int{}
		for _, claim := range claims {
			verdicts[claim.Verdict]++
		}
		findings = append(findings, fmt.Sprintf("Of %d claims in the paper, %d hold on this workload, %d do not, and %d could not be tested.",
			len(claims), verdicts[Holds], verdicts[Fails], verdicts[Untested]))
	}
	return findings
}

// atMost estimates a metric with the most flows.
func (r *results) atMost(s scheme, m metric) estimate {
	return r.estimate(byFlows, float64(r.mostFlows()), s, m)
}

// standing says how a scheme does with the most flows.
func (r *results) standing(s scheme) string {
	saving := r.atMost(s, savingMetric)
	if math.IsNaN(saving.mean) {
		return "has no plan"
	}
	text := fmt.Sprintf("saves %s on Greedy", saving.percent())
	if above := r.atMost(s, percentAboveMetric(opt)); !math.IsNaN(above.mean) {
		text += fmt.Sprintf(", at %s above OPT's bound", above.percent())
	}
	if refused := r.atMost(s, refusedMetric).mean; refused > 0 {
		text += fmt.Sprintf(", refusing %.1f flows", refused)
	}
	return text
}

func (r *results) churnFinding() string {
	gap := func(s scheme) string { return r.estimate(byEpoch, float64(r.Churn.Epochs), s, gapMetric).percent() }
	return fmt.Sprintf("After flows have come and gone for %d epochs, live priced is %s above the bound, or %s with up to %d moves an epoch. Told the number of flows it is %s above, and Greedy %s.",
		r.Churn.Epochs, gap(churnLive), gap(rebalanced), r.Churn.MaxMoves, gap(churnTold), gap(greedy))
}

func (r *results) networkFinding() string {
	flows, blind := slices.Max(r.values(byNetwork)), auto.withoutNetwork()
	saving := metric{value: func(s sample) float64 { return 100 * (1 - s.cost()/s.of(blind).cost()) }}
	saved := r.estimate(byNetwork, flows, auto, saving)
	if math.IsNaN(saved.mean) {
		return fmt.Sprintf("With links and %s flows, auto has no plan.", plain(flows))
	}
	return fmt.Sprintf("Where links have a cost and a speed, knowing them saves auto %s with %s flows, and takes the fullest link from %.2f to %.2f times its speed.",
		saved.percent(), plain(flows), r.estimate(byNetwork, flows, blind, linkLoadMetric).mean, r.estimate(byNetwork, flows, auto, linkLoadMetric).mean)
}
