package plan_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

func TestAKeptIngressIsChargedLikeANamedOne(t *testing.T) {
	const file = `
servers: [{name: s1, capacity: {cores: 1}, uplink: {cost: 1}}, {name: s2, capacity: {cores: 1}, uplink: {cost: 1}}]
functions: [{name: a, demand: {cores: 1}, only: %s}]
flows: [{name: f, chain: [a], rate: 1Gbps}]`
	s := state.New()
	first, _ := deploy(t, s, fmt.Sprintf(file, "s1"))
	moved, _ := deploy(t, s, fmt.Sprintf(file, "s2"))
	if got := fmt.Sprint(first.Cost, first.Ways[0].Servers, moved.PreviousCost, moved.Cost, moved.Ways[0].Servers); got != "3 [[s1]] 3 5 [[s1] [s2]]" {
		t.Errorf("got %s", got)
	}
}

// All flows enter at the edge, so that a server's link carries just what its VNFs take.
const threeLinks = `
servers:
  - {name: edge}
  - {name: s1, capacity: {cores: 2}, uplink: {speed: 10Gbps}}
  - {name: s2, capacity: {cores: 1}, uplink: {speed: 10Gbps}, price: 2}
  - {name: s3, capacity: {cores: 1}, uplink: {speed: 10Gbps}, price: 3}
  - {name: s4, capacity: {cores: 1}, uplink: {speed: 10Gbps}, price: 4}
functions: [{name: a, demand: {cores: 1}}]
flows:
`

func pinned(flow, rate, server string) string {
	return fmt.Sprintf("  - {name: %s, rate: %s, ingress: edge, chain: [{function: a, only: %s}]}\n", flow, rate, server)
}

func TestAFlowWaitsForAnotherToLeaveItsLink(t *testing.T) {
	s := state.New()
	deploy(t, s, threeLinks+pinned("leaving", "6Gbps", "s1")+pinned("idle", "0", "s2"))
	// s1 has a core for the newcomer at once, but leaving can go to s2 only when idle has left that.
	d := parse(t, threeLinks+pinned("leaving", "6Gbps", "s2")+pinned("idle", "0", "s3")+pinned("coming", "6Gbps", "s1"))
	p := mustMake(t, s, plan.Request{Deployment: d})
	leaves, comes := p.Pending[0][len(p.Pending[0])-1].Wave, p.Pending[2][0].Wave
	if leaves != 1 || comes < leaves || len(p.Strained)+len(p.Breaks) > 0 {
		t.Errorf("one flow leaves the link in wave %d, and the other comes in wave %d: %v", leaves, comes, p.Strained)
	}
}

func TestAnOverloadThatNoOrderAvoidsIsWarnedOf(t *testing.T) {
	s := state.New()
	deploy(t, s, threeLinks+pinned("x", "6Gbps", "s1")+pinned("y", "6Gbps", "s2"))
	// x needs the core that y frees, and y can free it only by joining x on its link.
	shown, _ := deploy(t, s, threeLinks+pinned("x", "6Gbps", "s2")+pinned("y", "6Gbps", "s1"))
	if shown.Changes.Breaks > 0 || shown.Changes.Waves != 2 || !strings.Contains(fmt.Sprint(shown.Warnings), "until the change is done: the link from s1 to the root") {
		t.Errorf("got %+v and %q", shown.Changes, shown.Warnings)
	}
}

func TestAnArrivalIsKeptFromALinkThatAMovingFlowStillCrosses(t *testing.T) {
	s := state.New()
	deploy(t, s, threeLinks+pinned("leaving", "6Gbps", "s1"))
	update, _ := mustMake(t, s, plan.Request{Deployment: parse(t, threeLinks+pinned("leaving", "6Gbps", "s2"))}).Begin("apply")
	s.Apply(update)
	for rate, fits := range map[string]bool{"3Gbps": true, "6Gbps": false} {
		admitter, err := admission.New(s, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		_, err = admitter.Admit(t.Context(), parse(t, threeLinks+pinned("coming", rate, "s1")).Flows[0], "")
		if fits != (err == nil) {
			t.Errorf("at %s: %v", rate, err)
		}
	}
}

// drawWired returns a file with few cores and slow links, so that changes take several waves.
func drawWired(random *rand.Rand) string {
	text := "switches: [{name: rack, count: 2, uplink: {speed: 14Gbps}}]\nfunctions: [{name: a, demand: {cores: 1}}, {name: b, demand: {cores: 1}}]\nservers:\n"
	for n := range 5 {
		text += fmt.Sprintf("  - {name: s%d, price: %d, capacity: {cores: 2}, uplink: {to: rack-%d, speed: 8Gbps, cost: 0.01}}\n", n, 1+random.IntN(5), 1+n%2)
	}
	text += "flows:\n"
	for _, f := range random.Perm(5)[:4] {
		chain := []string{"a", "b", "a, b", "{function: a, replicas: 2}"}[random.IntN(4)]
		text += fmt.Sprintf("  - {name: f%d, rate: %dGbps, chain: [%s]}\n", f, 1+f, chain)
	}
	return text
}

func TestNoWaveOverloadsALinkUnlessThePlanWarns(t *testing.T) {
	random, checked := rand.New(rand.NewPCG(1, 2)), 0
	s := state.New()
	for range 40 {
		d := parse(t, drawWired(random))
		request := plan.Request{Deployment: d, Inventories: machinesFor(d), Options: placement.ReviseOptions{MaxMoves: 10}}
		p, err := plan.Make(t.Context(), s, request)
		if err != nil && service.AsError(err).Code == service.CodeNoFit {
			continue
		} else if err != nil {
			t.Fatal(err)
		}
		update, _ := p.Begin("apply")
		for s.Apply(update); len(s.Changes) > 0; s.Apply(update) {
			update = rollout.Advance(s, state.MainChange, nil)
			if s.Changes[state.MainChange].Stage != state.Starting || s.Changes[state.MainChange].Wave == 0 || len(p.Strained) > 0 {
				continue
			}
			live := s.Clone()
			for name, flow := range s.Flows {
				live.Flows[name] = &state.Flow{Live: flow.Live}
			}
			deployed := capacity.Declared(live)
			links, _ := report.Links(deployed.Model, deployed.Assignment)
			if checked++; slices.ContainsFunc(links, func(link service.LinkLoad) bool { return link.Load > 1 }) {
				t.Fatalf("before %v the links are %+v", s.Changes[state.MainChange], links)
			}
		}
	}
	if checked == 0 {
		t.Error("no change took several waves")
	}
}
