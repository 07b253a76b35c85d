package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"mvdp/controller/placement"
	"mvdp/testbed/internal/bench/workload"
)

// The budgets of an epoch. In one epoch of a fill, about 200 VNFs arrive.
const movesEach, ampleMoves = 50, 250

// A liveCluster takes an input's flows one at a time, through the library calls that a controller makes.
type liveCluster struct {
	all       *placement.Problem
	algorithm placement.Algorithm
	options   placement.PlacerOptions
	placer    *placement.Placer
	// servers holds those of each flow that runs.
	servers [][]int
	refused int
	pace    placement.Pace
}

func newLiveCluster(in *workload.Input, algorithm placement.Algorithm, expected int) (*liveCluster, error) {
	c := &liveCluster{all: in.Problem, algorithm: algorithm, options: placement.PlacerOptions{Expected: expected}, servers: make([][]int, len(in.Problem.Flows))}
	c.pace.Allows(0, 0) // serve has seen the cluster empty
	var err error
	c.placer, err = placement.NewPlacer(in.Problem, nil, c.options)
	return c, err
}

// clone returns a cluster that may be rebalanced apart from this one.
func (c *liveCluster) clone() *liveCluster {
	clone := *c
	clone.servers = make([][]int, len(c.servers))
	for f, servers := range c.servers {
		clone.servers[f] = slices.Clone(servers)
	}
	return &clone
}

func (c *liveCluster) chain(f int) (chain []placement.Kind) {
	for _, kind := range c.all.VNFs[c.all.Flows[f].First:][:c.all.Flows[f].Length] {
		chain = append(chain, c.all.Kinds[kind])
	}
	return chain
}

// replay returns the share by which the cost is above the bound at each of a trace's measurements.
func (c *liveCluster) replay(ctx context.Context, trace []workload.Event) (gaps []float64, err error) {
	for _, e := range trace {
		switch {
		case e.Kind == workload.Measurement:
			gaps = append(gaps, 0)
			gaps[len(gaps)-1], err = c.gap(ctx)
		case e.Kind == workload.Arrival:
			c.servers[e.Flow], err = c.placer.AdmitFlow(ctx, c.chain(e.Flow), c.all.Flows[e.Flow], c.algorithm)
			if _, refusal := errors.AsType[*placement.NoFitError](err); refusal {
				c.refused, err = c.refused+1, nil
			}
		case c.servers[e.Flow] != nil:
			c.placer.ReleaseFlow(c.chain(e.Flow), c.all.Flows[e.Flow], c.servers[e.Flow])
			c.servers[e.Flow] = nil
		}
		if err != nil {
			return nil, err
		}
	}
	return gaps, nil
}

// running returns the flows that run as an input of their own, with their servers.
func (c *liveCluster) running() (in *workload.Input, assignment []int) {
	p := *c.all
	p.Flows, p.VNFs = nil, nil
	for f, flow := range c.all.Flows {
		if c.servers[f] != nil {
			p.VNFs, assignment = append(p.VNFs, c.all.VNFs[flow.First:][:flow.Length]...), append(assignment, c.servers[f]...)
			flow.First = len(p.VNFs) - flow.Length
			p.Flows = append(p.Flows, flow)
		}
	}
	return &workload.Input{Problem: &p}, assignment
}

func (c *liveCluster) gap(ctx context.Context) (float64, error) {
	in, assignment := c.running()
	cost, err := in.Cost(assignment)
	if err != nil {
		return 0, fmt.Errorf("wrong answer: %w", err)
	}
	bound, _, err := placement.LowerBound(ctx, in.Problem)
	return worseBy(in, cost, bound), err
}

// rebalance returns how many VNFs moved. It fails unless every move has room when its turn comes.
func (c *liveCluster) rebalance(ctx context.Context, maxMoves int) (int, error) {
	in, assignment := c.running()
	revision, err := placement.Revise(ctx, in.Problem, assignment, placement.ReviseOptions{MaxMoves: maxMoves})
	if err != nil {
		return 0, err
	}
	for _, move := range revision.Moves {
		assignment[move.VNF] = move.To
		if _, err := in.Cost(assignment); err != nil || move.BreakFirst {
			return 0, errors.Join(fmt.Errorf("wrong answer: the move %+v needs a break", move), err)
		}
	}
	c.options.State = new(c.placer.State())
	if c.placer, err = placement.NewPlacer(in.Problem, assignment, c.options); err != nil {
		return 0, err
	}
	for _, servers := range c.servers {
		assignment = assignment[copy(servers, assignment):]
	}
	return len(revision.Moves), nil
}

// epoch rebalances as serve does, which waits while the load grows faster than its moves.
func (c *liveCluster) epoch(ctx context.Context, maxMoves int) (err error) {
	if _, assignment := c.running(); c.pace.Allows(len(assignment), maxMoves) {
		_, err = c.rebalance(ctx, maxMoves)
	}
	return err
}

func percents(shares []float64) string {
	var parts []string
	for _, share := range shares {
		parts = append(parts, fmt.Sprintf("%.1f%%", 100*share))
	}
	return strings.Join(parts, ", ")
}

func (s *session) liveTraces(ctx context.Context) error {
	inputs := slices.DeleteFunc(slices.Clone(s.given), func(in *workload.Input) bool { return in.Trace == nil })
	for _, byCore := range []bool{false, true} {
		g := workload.Instances{Flows: s.size(8000), Present: s.size(2000), ByCore: byCore}
		in, err := g.Write(s.dir, s.Seed)
		if err != nil {
			return err
		}
		in.Trace = workload.DrawTrace(rand.New(rand.NewPCG(s.Seed, 8)), g.Flows, g.Present, g.Present/2)
		inputs = append(inputs, in)
	}
	for _, in := range inputs {
		var gaps [2][]float64
		var refused [2]int
		for n, algorithm := range []placement.Algorithm{placement.Priced, placement.Greedy} {
			c, err := newLiveCluster(in, algorithm, 0)
			if err == nil {
				gaps[n], err = c.replay(ctx, in.Trace)
			}
			if err != nil {
				return fmt.Errorf("%s: %w", in.Name, err)
			}
			refused[n] = c.refused
		}
		s.judge("live priced on "+in.Name, fmt.Sprintf("%s above the bound, %d refused; greedy %s, %d refused", percents(gaps[0]), refused[0], percents(gaps[1]), refused[1]),
			"never half a point above greedy, and no more refused",
			refused[0] <= refused[1] && slices.EqualFunc(gaps[0], gaps[1], func(ours, greedy float64) bool { return ours <= greedy+0.005 }))
	}
	return nil
}

// liveFill fills a cloud from empty, with a measurement at each quarter.
func (s *session) liveFill(ctx context.Context) error {
	const epochs = 40
	in, err := s.cloud(1000).Write(s.dir, s.Seed)
	if err != nil {
		return err
	}
	flows := len(in.Problem.Flows)
	trace := workload.DrawTrace(nil, flows, flows, flows/4)
	for _, way := range []struct {
		name            string
		algorithm       placement.Algorithm
		expected, moves int
	}{
		{"greedy", placement.Greedy, 0, 0},
		{"priced, told the load", placement.Priced, flows, 0},
		{"priced", placement.Priced, 0, 0},
		{fmt.Sprintf("priced, with %d moves in each of %d epochs", movesEach, epochs), placement.Priced, 0, movesEach},
		{fmt.Sprintf("priced, with %d moves in each of %d epochs", ampleMoves, epochs), placement.Priced, 0, ampleMoves},
	} {
		c, err := newLiveCluster(in, way.algorithm, way.expected)
		if err != nil {
			return err
		}
		var gaps []float64
		for epoch := range slices.Chunk(trace, (len(trace)+epochs-1)/epochs) {
			measured, err := c.replay(ctx, epoch)
			if gaps = append(gaps, measured...); err == nil && way.moves > 0 {
				err = c.epoch(ctx, way.moves)
			}
			if err != nil {
				return err
			}
		}
		work := fmt.Sprintf("%s, filling %s", way.name, in.Name)
		measured := fmt.Sprintf("%s above the bound at each quarter, %d refused", percents(gaps), c.refused)
		if way.expected > 0 {
			s.judge(work, measured, "within 4% in the end", gaps[len(gaps)-1] <= 0.04 && c.refused == 0)
			continue
		}
		if s.note(work, measured, ""); way.moves > 0 {
			continue
		}
		if err := errors.Join(s.rebalanceSlowly(ctx, c.clone(), work), s.rebalanceOnce(ctx, c, work)); err != nil {
			return err
		}
	}
	return nil
}

// rebalanceSlowly spends a small budget in each epoch, once the load has come.
func (s *session) rebalanceSlowly(ctx context.Context, c *liveCluster, work string) error {
	count := max(1, s.size(20))
	for range count {
		if _, err := c.rebalance(ctx, movesEach); err != nil {
			return err
		}
	}
	gap, err := c.gap(ctx)
	s.note(work, fmt.Sprintf("after %d epochs of %d moves %.1f%%", count, movesEach, 100*gap), "")
	return err
}

func (s *session) rebalanceOnce(ctx context.Context, c *liveCluster, work string) error {
	moves, err := c.rebalance(ctx, math.MaxInt32)
	if err != nil {
		return err
	}
	gap, err := c.gap(ctx)
	s.judge(work, fmt.Sprintf("after one rebalance %.2f%%, by %d moves among %d VNFs with no break", 100*gap, moves, len(c.all.VNFs)), "within 1.5%", gap <= 0.015)
	return err
}
