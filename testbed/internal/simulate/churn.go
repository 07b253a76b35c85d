package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// In this study the name "priced" is the live form's.
var (
	churnLive  = scheme{name: "priced", label: pricedLive.label, style: pricedLive.style, algorithm: placement.Priced, live: true}
	churnTold  = scheme{name: "priced-told", label: priced.label, style: priced.style, algorithm: placement.Priced}
	rebalanced = scheme{name: "priced-rebalanced", label: "priced, live, with rebalancing", style: 3, algorithm: placement.Priced, live: true}
	policies   = []scheme{greedy, churnLive, rebalanced, churnTold}
)

// An epoch lists flows by their index. Departures come before arrivals.
type epoch struct {
	leaving, arriving, present []int
}

func (s *Settings) replacedEachEpoch() int {
	return int(math.Round(s.Churn.Turnover * float64(s.Churn.Flows)))
}

// drawChurn returns every flow that ever arrives, and the epochs. The first only fills the cluster.
func (s scenario) drawChurn() (*spec.Deployment, []epoch) {
	d := &spec.Deployment{Servers: s.buildServers()}
	d.Functions = s.drawFunctions(d.Servers)
	rng := s.random(churnStream)
	phases, popularity := make([]float64, len(d.Functions)), make([]float64, len(d.Functions))
	for f := range phases {
		phases[f] = rng.Float64()
	}
	var epochs []epoch
	var present []int
	for len(epochs) <= s.epochs {
		for f, phase := range phases {
			popularity[f] = 1 + s.Churn.Drift*math.Sin(2*math.Pi*(phase+float64(len(epochs))/float64(s.Churn.Epochs)))
		}
		var e epoch
		for len(present) > s.size-s.replacedEachEpoch() {
			at := rng.IntN(len(present))
			e.leaving, present = append(e.leaving, present[at]), slices.Delete(present, at, at+1)
		}
		for len(present) < s.size {
			e.arriving, present = append(e.arriving, len(d.Flows)), append(present, len(d.Flows))
			d.Flows = append(d.Flows, s.drawFlow(rng, d, popularity))
		}
		e.present = slices.Clone(present)
		epochs = append(epochs, e)
	}
	return d, epochs
}

// A cluster runs through the epochs under one policy.
type cluster struct {
	scenario
	policy scheme
	// all has every flow that ever arrives, and admitted the servers of those that run.
	all      *placement.Problem
	admitted map[int][]int
	placer   *placement.Placer
}

func runChurn(ctx context.Context, s scenario) ([]outcome, error) {
	d, epochs := s.drawChurn()
	all := inThePapersModel(spec.NewModel(d).Problem())
	var outcomes []outcome
	// Policies that refuse nothing share the bound of an epoch.
	bounds := map[string]float64{}
	for _, policy := range policies {
		placer, err := placement.NewPlacer(all, nil, placement.PlacerOptions{Expected: policy.expected(s.size), Workers: 1})
		if err != nil {
			return nil, err
		}
		c := &cluster{scenario: s, policy: policy, all: all, admitted: map[int][]int{}, placer: placer}
		for number, e := range epochs {
			o, err := c.runEpoch(ctx, e, bounds)
			if err != nil {
				return nil, fmt.Errorf("%s, epoch %d: %w", policy.label, number, err)
			}
			o.Scheme, o.Epoch = policy.name, number
			outcomes = append(outcomes, o)
		}
	}
	return outcomes, ctx.Err()
}

func (c *cluster) runEpoch(ctx context.Context, e epoch, bounds map[string]float64) (outcome, error) {
	refused, err := c.turnOver(ctx, e)
	if err != nil {
		return outcome{}, err
	}
	flows := slices.DeleteFunc(slices.Clone(e.present), func(f int) bool { return c.admitted[f] == nil })
	p, assignment := c.running(flows)
	moves, key := 0, fmt.Sprint(flows)
	if c.policy == rebalanced {
		revision, err := c.rebalance(ctx, flows, p, assignment)
		if err != nil {
			return outcome{}, err
		}
		assignment, moves, bounds[key] = revision.Assignment, len(revision.Moves), revision.LowerBound
	} else if _, known := bounds[key]; !known {
		if bounds[key], _, err = placement.LowerBound(ctx, p); err != nil {
			return outcome{}, err
		}
	}
	o := c.assess(p, assignment)
	o.Bound, o.Refused, o.Moves = bounds[key], refused, moves
	return o, nil
}

func (c *cluster) turnOver(ctx context.Context, e epoch) (refused int, err error) {
	for _, f := range e.leaving {
		if servers := c.admitted[f]; servers != nil {
			c.placer.Release(chainOf(c.all, c.all.Flows[f]), servers)
			delete(c.admitted, f)
		}
	}
	for _, f := range e.arriving {
		switch servers, err := c.placer.Admit(ctx, chainOf(c.all, c.all.Flows[f]), false, c.policy.algorithm); {
		case isRefusal(err):
			refused++
		case err != nil:
			return 0, err
		default:
			c.admitted[f] = servers
		}
	}
	return refused, nil
}

// running returns some admitted flows as a problem of their own, with their servers.
func (c *cluster) running(flows []int) (*placement.Problem, []int) {
	p := &placement.Problem{Resources: c.all.Resources, Servers: c.all.Servers, Kinds: c.all.Kinds}
	var assignment []int
	for _, f := range flows {
		flow := c.all.Flows[f]
		p.Flows = append(p.Flows, placement.Flow{First: len(p.VNFs), Length: flow.Length})
		p.VNFs, assignment = append(p.VNFs, c.all.VNFs[flow.First:flow.First+flow.Length]...), append(assignment, c.admitted[f]...)
	}
	return p, assignment
}

func (c *cluster) rebalance(ctx context.Context, flows []int, p *placement.Problem, assignment []int) (*placement.Revision, error) {
	revision, err := placement.Revise(ctx, p, assignment, placement.ReviseOptions{Options: placement.Options{Workers: 1}, MaxMoves: c.Churn.MaxMoves})
	if err != nil {
		return nil, err
	}
	for at, f := range flows {
		copy(c.admitted[f], revision.Assignment[p.Flows[at].First:])
	}
	learned := c.placer.State()
	c.placer, err = placement.NewPlacer(p, revision.Assignment, placement.PlacerOptions{State: &learned, Workers: 1})
	return revision, err
}
