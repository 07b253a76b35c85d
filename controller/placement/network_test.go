package placement

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

const microsecond = time.Microsecond

var roughly = cmpopts.EquateApprox(1e-9, 0)

// twoRacks has servers 0 and 1 under node 4, and 2 and 3 under node 5. The first of each rack is the cheap one.
func twoRacks() *Problem {
	p := coreCluster([2]float64{1, 4}, [2]float64{2, 4}, [2]float64{1, 4}, [2]float64{2, 4})
	p.Network = &Network{}
	for _, to := range []int{4, 4, 5, 5} {
		p.Network.Uplinks = append(p.Network.Uplinks, Uplink{To: to, Gbps: 10, Cost: 1, Latency: 2 * microsecond})
	}
	rack := Uplink{To: Root, Gbps: 40, Cost: 3, Latency: 5 * microsecond}
	p.Network.Uplinks = append(p.Network.Uplinks, rack, rack)
	return p
}

// appendFlow appends a flow of VNFs that each cost 1 and need a core.
func appendFlow(p *Problem, length int, traffic Traffic) *Flow {
	appendChain(p, false, slices.Repeat([]Kind{coreKind(1, 1)}, length)...)
	flow := &p.Flows[len(p.Flows)-1]
	flow.Traffic = &traffic
	return flow
}

func totalHops(p *Problem, assignment []int) (hops float64) {
	for _, way := range Ways(p, assignment) {
		hops += way.Hops
	}
	return hops
}

func TestAWayLoadsEachLinkThatItCrosses(t *testing.T) {
	p := twoRacks()
	appendFlow(p, 2, Traffic{Gbps: 2, FrameSize: 100, CarriageBytes: 22, Processing: 30 * microsecond, Ingresses: []int{1}})
	const outer, inner = 2 * 1.2, 2 * 1.42
	up, down := func(node int) Link { return Link{Node: node} }, func(node int) Link { return Link{Node: node, Down: true} }
	want := Way{Cost: 2 * (4 + 2 + 8 + 4), Latency: (30 + 7 + 4 + 14 + 7) * microsecond, Hops: 2, Crossings: []Crossing{
		{Link: down(4), Gbps: outer}, {Link: down(1), Gbps: outer},
		{Link: up(1), Gbps: inner}, {Link: down(0), Gbps: inner},
		{Link: up(0), Gbps: inner}, {Link: up(4), Gbps: inner}, {Link: down(5), Gbps: inner}, {Link: down(2), Gbps: inner},
		{Link: up(2), Gbps: outer}, {Link: up(5), Gbps: outer},
	}}
	if diff := cmp.Diff(want, Ways(p, []int{0, 2})[0], roughly); diff != "" {
		t.Error(diff)
	}
	if e := Evaluate(p, []int{0, 2}); e.Cost != 2+want.Cost || e.LinkCost != want.Cost || !cmp.Equal(e.LinkLoads[4], Duplex{Up: inner, Down: outer}, roughly) {
		t.Errorf("got %+v", e)
	}
}

func TestReplicasShareTheRateAndRepliesGoBack(t *testing.T) {
	p := twoRacks()
	appendFlow(p, 3, Traffic{Gbps: 4, FrameSize: 80, Replicas: []int{2, 1}, Symmetric: true, MaxLatency: 21 * microsecond})
	// All 5 Gbps on the wire enter at server 0. Half go to the replica on server 1 and come back, and all leave from 0.
	e := Evaluate(p, []int{0, 1, 0})
	want := []Duplex{{Up: 15, Down: 15}, {Up: 5, Down: 5}, {}, {}, {Up: 10, Down: 10}, {}}
	if diff := cmp.Diff(want, e.LinkLoads, roughly); diff != "" || e.LinkCost != 8*(4+1+1+4) || e.PeakLoad != 1.5 {
		t.Errorf("got %+v\n%s", e, diff)
	}
	broken := []Violation{
		{Rule: RuleLatency, VNF: 0, Server: -1, Resource: -1},
		{Rule: RuleLink, VNF: -1, Server: -1, Resource: -1, Link: Link{Node: 0}},
		{Rule: RuleLink, VNF: -1, Server: -1, Resource: -1, Link: Link{Node: 0, Down: true}},
	}
	if !slices.Equal(e.Violations, broken) {
		t.Errorf("got %+v", e.Violations)
	}
}

func TestAMalformedNetworkIsRefused(t *testing.T) {
	for want, spoil := range map[string]func(p *Problem){
		"3 uplinks for 4 servers":  func(p *Problem) { p.Network.Uplinks = p.Network.Uplinks[:3] },
		"neither a switch nor":     func(p *Problem) { p.Network.Uplinks[1].To = 0 },
		"part of a loop":           func(p *Problem) { p.Network.Uplinks[4].To, p.Network.Uplinks[5].To = 5, 4 },
		"speed NaN":                func(p *Problem) { p.Network.Uplinks[0].Gbps = math.NaN() },
		"cost -1":                  func(p *Problem) { p.Network.Uplinks[0].Cost = -1 },
		"egress 4 is not one of":   func(p *Problem) { p.Flows[0].Traffic.Egresses = []int{4} },
		"replicas add up to 1":     func(p *Problem) { p.Flows[0].Traffic.Replicas = []int{1} },
		"1 domains for 4 servers":  func(p *Problem) { p.Flows[0].Domains = &Domains{Of: []int{0}} },
		"latency -1ns is negative": func(p *Problem) { p.Flows[0].Traffic.MaxLatency = -1 },
	} {
		p := twoRacks()
		appendFlow(p, 2, Traffic{Gbps: 1})
		spoil(p)
		if _, err := Solve(t.Context(), p, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestChainsStayTogetherWhereThatIsFree(t *testing.T) {
	for _, shape := range []struct {
		servers   int
		cores     float64
		ingresses bool
	}{{4, 8, true}, {4, 4, true}, {4, 4, false}, {120, 4, true}, {120, 4, false}} {
		p := coreCluster(slices.Repeat([][2]float64{{1, shape.cores}}, shape.servers)...)
		for server := range shape.servers {
			if flow := appendFlow(p, 4, Traffic{Gbps: 9}); shape.ingresses {
				flow.Traffic.Ingresses, flow.Traffic.Egresses = []int{shape.servers - 1 - server}, []int{shape.servers - 1 - server}
			}
		}
		for _, algorithm := range []Algorithm{Auto, Opt, Priced, Greedy} {
			result, err := Solve(t.Context(), p, Options{Algorithm: algorithm})
			if err != nil {
				t.Fatal(err)
			}
			if hops := totalHops(p, result.Assignment); hops != 0 || result.Cost != float64(len(p.VNFs)) {
				t.Errorf("%s on %+v: %g hops at a cost of %g", algorithm, shape, hops, result.Cost)
			}
		}
	}
}

func TestARevisionKeepsANewVNFWithItsChainWhereThatIsFree(t *testing.T) {
	p := coreCluster(slices.Repeat([][2]float64{{1, 4}}, 5)...)
	appendFlow(p, 3, Traffic{})
	revision, err := Revise(t.Context(), p, []int{3, Unplaced, 3}, ReviseOptions{})
	if err != nil || !slices.Equal(revision.Assignment, []int{3, 3, 3}) {
		t.Errorf("got %+v, %v", revision, err)
	}
}

func TestEveryAlgorithmSpreadsOverDomainsAndLetsReplicasShare(t *testing.T) {
	p := coreCluster([2]float64{1, 4}, [2]float64{1, 4}, [2]float64{1.1, 4}, [2]float64{1.1, 4})
	flow := appendFlow(p, 4, Traffic{Replicas: []int{3, 1}})
	flow.Spread, flow.Domains = true, &Domains{Of: []int{7, 7, 9, 9}}
	for _, algorithm := range Algorithms() {
		result, err := Solve(t.Context(), p, Options{Algorithm: algorithm})
		if err != nil || !cmp.Equal(result.Cost, 4.1, roughly) {
			t.Errorf("%s gave %+v, %v; want a cost of 4.1", algorithm, result, err)
		}
	}
}

func TestARefusalNamesItsLinksOrItsLatency(t *testing.T) {
	for name, c := range map[string]struct {
		add  func(p *Problem)
		want func(e *NoFitError) bool
	}{
		"faster than every link": {
			func(p *Problem) { appendFlow(p, 2, Traffic{Gbps: 12, FrameSize: 80}) },
			func(e *NoFitError) bool {
				return e.Flow == 1 && len(e.Links) == 2 && cmp.Equal([]float64{e.Links[0].Needed, e.Links[0].Available}, []float64{15, 10}, roughly)
			},
		},
		"too slow": {
			func(p *Problem) { appendFlow(p, 2, Traffic{MaxLatency: 17 * microsecond}).Spread = true },
			func(e *NoFitError) bool { return e.Flow == 1 && e.Latency == 18*microsecond },
		},
		"too few domains": {
			func(p *Problem) {
				flow := appendFlow(p, 3, Traffic{})
				flow.Spread, flow.Domains = true, &Domains{Of: []int{0, 0, 1, 1}}
			},
			func(e *NoFitError) bool { return e.Flow == 1 && e.Spread },
		},
		"too much at one ingress": {
			func(p *Problem) {
				for range 3 {
					appendFlow(p, 1, Traffic{Gbps: 4, FrameSize: 80, Ingresses: []int{3}})
				}
			},
			func(e *NoFitError) bool {
				return slices.Contains(e.Links, LinkShortage{Link: Link{Node: 3, Down: true}, Needed: 15, Available: 10})
			},
		},
	} {
		p := twoRacks()
		appendFlow(p, 1, Traffic{Gbps: 1})
		c.add(p)
		for _, algorithm := range Algorithms() {
			_, err := Solve(t.Context(), p, Options{Algorithm: algorithm})
			noFit, refused := errors.AsType[*NoFitError](err)
			if searches := algorithm == Auto || algorithm == Opt; !refused || !c.want(noFit) || searches && !noFit.Proved {
				t.Errorf("%s, by %s: got %#v", name, algorithm, err)
			}
		}
	}
}

func TestALinksPriceIsWhatOneMoreGbpsSaves(t *testing.T) {
	// Each flow takes 1.25 Gbps, and saves 2 on the cheap server, whose port has room for eight.
	p := coreCluster([2]float64{1, 100}, [2]float64{3, 100})
	p.Network = &Network{Uplinks: []Uplink{{To: Root, Gbps: 10}, {To: Root}}}
	for range 12 {
		appendFlow(p, 1, Traffic{Gbps: 1, FrameSize: 80})
	}
	for _, algorithm := range []Algorithm{Auto, Greedy} {
		result, err := Solve(t.Context(), p, Options{Algorithm: algorithm})
		if err != nil {
			t.Fatal(err)
		}
		saving := 0.0
		for _, c := range BindingLinks(p, result) {
			if saving += c.Saving; c.Link.Node != 0 || c.Used != 10 || c.Speed != 10 {
				t.Errorf("%s: %+v binds", algorithm, c)
			}
		}
		if result.Cost != 20 || math.Abs(saving-2/1.25) > 1e-3 {
			t.Errorf("%s costs %g, and a Gbps each way saves %g; want 20 and 1.6", algorithm, result.Cost, saving)
		}
		dear := slices.Index(result.Assignment, 1)
		if a := Alternatives(p, result, dear); len(a) != 1 || a[0].Obstacle != ObstacleLink || math.Abs(a[0].Displaced-2) > 1e-3 {
			t.Errorf("%s: the alternatives are %+v", algorithm, a)
		}
	}
	if result, err := Solve(t.Context(), p, Options{Reserve: 0.25}); err != nil || result.Cost != 6+6*3 {
		t.Errorf("with a quarter in reserve: got %+v, %v; want a cost of 24", result, err)
	}
}

// sampleRacks is sampleCloud in racks of 16, with every fifth flow limited to one hop.
func sampleRacks(flows int, hopCost, gbps float64) *Problem {
	p := sampleCloud(1, flows, 0.7, false)
	racks := (len(p.Servers) + 15) / 16
	p.Network = &Network{}
	for server := range p.Servers {
		p.Network.Uplinks = append(p.Network.Uplinks, Uplink{To: len(p.Servers) + server%racks, Gbps: gbps, Cost: hopCost, Latency: microsecond})
	}
	p.Network.Uplinks = append(p.Network.Uplinks, slices.Repeat([]Uplink{{To: Root, Gbps: 6 * gbps, Cost: 2 * hopCost}}, racks)...)
	for f := range p.Flows {
		if p.Flows[f].Traffic = (&Traffic{Gbps: 0.1 * float64(1+f%6), FrameSize: 512}); f%5 == 0 {
			p.Flows[f].Traffic.MaxLatency = 4 * microsecond
		}
	}
	return p
}

func TestOnRacksAutoIsNearItsBoundAndRevisionsKeepToTheLinks(t *testing.T) {
	t.Parallel()
	p := sampleRacks(400, 1, 12)
	planned, err := Solve(t.Context(), p, Options{Effort: 0.2})
	if err != nil || planned.Cost > 1.07*planned.LowerBound {
		t.Fatalf("got a cost of %g with a bound of %g, %v", planned.Cost, planned.LowerBound, err)
	}
	revise := func(p *Problem, current []int, o ReviseOptions) *Revision {
		t.Helper()
		o.SkipBound = true
		revision, err := Revise(t.Context(), p, current, o)
		if err != nil {
			t.Fatalf("got %#v", err)
		}
		return revision
	}

	drained, held := planned.Assignment[0], 0
	for _, server := range planned.Assignment {
		if server == drained {
			held++
		}
	}
	if moves := revise(p.Without([]int{drained}), planned.Assignment, ReviseOptions{}).Moves; len(moves) > 2*held {
		t.Errorf("draining %d VNFs took %d moves", held, len(moves))
	}

	slowed := *p
	slowed.Network = &Network{Uplinks: slices.Clone(p.Network.Uplinks)}
	slowed.Network.Uplinks[drained].Gbps = Evaluate(p, planned.Assignment).LinkLoads[drained].Up / 2
	moves := revise(&slowed, planned.Assignment, ReviseOptions{}).Moves
	if len(moves) == 0 || len(moves) > 2*held || slices.ContainsFunc(moves, func(m Move) bool { return m.Reason != MoveLink }) {
		t.Errorf("halving the link of %d VNFs gave the moves %+v", held, moves)
	}

	greedy, err := Solve(t.Context(), p, Options{Algorithm: Greedy, SkipBound: true})
	if err != nil {
		t.Fatal(err)
	}
	rebalanced := revise(p, greedy.Assignment, ReviseOptions{MaxMoves: 100})
	if rebalanced.Saving < 0.1*(greedy.Cost-planned.Cost) || len(rebalanced.Moves) > 100 || !cmp.Equal(rebalanced.Cost+rebalanced.Saving, greedy.Cost, roughly) {
		t.Errorf("from %g, %d moves saved %g and led to %g", greedy.Cost, len(rebalanced.Moves), rebalanced.Saving, rebalanced.Cost)
	}
}
