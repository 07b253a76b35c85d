package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement"
	"mvdp/internal/cli"
	"mvdp/testbed/internal/bench/peer"
	"mvdp/testbed/internal/bench/workload"
)

func (s *session) machines(vnfs, resources int) workload.Machines {
	return workload.Machines{Servers: max(16, s.size(100)), VNFs: max(100, s.size(vnfs)), Resources: resources}
}

// few returns all of some inputs, or in a quick run the first.
func few[T any](s *session, all ...T) []T {
	if s.Quick {
		return all[:1]
	}
	return all
}

// timeLimit takes a command's reading and writing to be the time of one that has no time to search.
func (s *session) timeLimit(ctx context.Context) error {
	limit := time.Duration(s.size(int(2 * time.Second)))
	for _, g := range few[generator](s, s.machines(5000, 12), s.cloud(50_000), s.racks(5000)) {
		in, err := g.Write(s.dir, s.Seed)
		if err != nil {
			return err
		}
		reading, err := s.place(ctx, in, "--time-limit", "1ns")
		if err != nil && !foundNoPlan(err) {
			return err
		}
		for _, algorithm := range []string{"auto", "offline"} {
			t, err := s.place(ctx, in, "--algorithm", algorithm, "--time-limit", limit.String())
			outcome := "no plan"
			if err == nil {
				_, outcome = trial{timing: t, in: in}.gap()
			} else if !foundNoPlan(err) {
				return err
			}
			s.judge(fmt.Sprintf("%s for %v on %s", algorithm, limit, in.Name), fmt.Sprintf("%s, in %.3g s; with no time, %.3g s", outcome, t.seconds, reading.seconds),
				"a plan within the limit, a tenth and its reading", err == nil && t.seconds <= 1.1*limit.Seconds()+reading.seconds)
		}
	}
	return nil
}

func (s *session) offlineMachines(ctx context.Context) error {
	for _, g := range few(s, s.machines(1000, 4), s.machines(1000, 12), s.machines(5000, 4)) {
		t, err := s.tryBesidePeers(ctx, g, "offline", s.peers.Linear)
		if err != nil {
			return err
		}
		// The peer's LP has no spread, which our bound may gain from.
		if t.lp != nil && t.Bound < t.lp.value && !agree(t.Bound, t.lp.value) {
			return fmt.Errorf("wrong answer on %s: the LP is given as %v, but %s makes it %v", t.in.Name, t.Bound, t.lp.label, t.lp.value)
		}
		s.judgeSpeed(t, 5)
	}
	return nil
}

func (s *session) autoMachines(ctx context.Context) error {
	limit := time.Duration(s.size(int(searchLimit)))
	for _, g := range few(s, s.machines(1000, 4), s.machines(1000, 12), s.machines(20_000, 4), s.machines(20_000, 12)) {
		in, err := g.Write(s.dir, s.Seed)
		if err != nil {
			return err
		}
		t, err := s.place(ctx, in, "--time-limit", limit.String())
		switch work := fmt.Sprintf("auto for %v on %s", limit, in.Name); {
		case foundNoPlan(err):
			s.judge(work, "no plan", "within 5%", false)
		case err != nil:
			return err
		default:
			s.judgeGap(trial{timing: t, in: in, work: work}, 0.05)
		}
	}
	return nil
}

// foundNoPlan tells the controller's refusal from its other failures.
func foundNoPlan(err error) bool {
	exit, is := errors.AsType[*exec.ExitError](err)
	return is && exit.ExitCode() == cli.ExitNoFit
}

func (s *session) packings(ctx context.Context) error {
	var all []workload.Packing
	for _, servers := range []int{5, 10, 20, 50} {
		for _, resources := range []int{3, 5, 10} {
			for _, largest := range []int{250, 500, 1000} {
				all = append(all, workload.Packing{Servers: servers, Resources: resources, Largest: largest})
			}
		}
	}
	all = all[:max(quickInputs, s.size(len(all)))]
	ours, firstFits, behind := 0, 0, 0
	for _, g := range all {
		in, err := g.Write(s.dir, s.Seed)
		if err != nil {
			return err
		}
		if _, err = s.place(ctx, in); err == nil {
			ours++
		} else if !foundNoPlan(err) {
			return err
		}
		if firstFitSucceeds(in.Problem) {
			if firstFits++; err != nil {
				behind++
			}
		}
	}
	s.judge(fmt.Sprintf("auto on %d vector packings with no server to spare", len(all)),
		fmt.Sprintf("%d plans; first fit decreasing %d, of which auto missed %d", ours, firstFits, behind),
		"80%, and none missed", 5*ours >= 4*len(all) && behind == 0)
	return nil
}

// firstFitSucceeds runs first fit decreasing on a packing, by the sum of the demands.
func firstFitSucceeds(p *placement.Problem) bool {
	var rooms [][]float64
	for _, server := range p.Servers {
		rooms = append(rooms, slices.Clone(server.Capacity))
	}
	larger := func(a, b placement.Kind) int { return cmp.Compare(floats.Sum(b.Demand), floats.Sum(a.Demand)) }
	for _, kind := range slices.SortedStableFunc(slices.Values(p.Kinds), larger) {
		at := slices.IndexFunc(rooms, func(room []float64) bool { return slices.Min(floats.SubTo(slices.Clone(room), room, kind.Demand)) >= 0 })
		if at < 0 {
			return false
		}
		floats.Sub(rooms[at], kind.Demand)
	}
	return true
}

func (s *session) optTiny(ctx context.Context) error {
	const times, atOnce = 3, 0.2
	count, inTime, ours, theirs := max(quickInputs, s.size(30)), 0, proofs{}, proofs{}
	highs := slices.IndexFunc(s.peers.Integer, func(m peer.Method) bool { return m.Peer == peer.HiGHS })
	for number := range count {
		in, err := workload.Tiny{Number: number}.Write(s.dir, s.Seed)
		if err != nil {
			return err
		}
		t, err := s.place(ctx, in, "--algorithm", "opt")
		if err != nil && !foundNoPlan(err) {
			return err
		}
		proved, allowed := t.Optimal || err != nil && t.impossible, atOnce
		if ours.add(proved, t.seconds); highs >= 0 {
			outcome, err := s.checkProof(ctx, in, t, s.peers.Integer[highs])
			if err != nil {
				return err
			}
			theirs.add(outcome.Solved || outcome.Impossible, outcome.Seconds)
			allowed = max(allowed, times*outcome.Seconds)
		}
		if proved && t.seconds <= allowed {
			inTime++
		}
	}
	measured := fmt.Sprintf("%d proved in %.3g s, %d of them in time, the slowest in %.3g s", ours.count, ours.total, inTime, ours.slowest)
	work, target := fmt.Sprintf("opt on %d tiny files", count), "each within 3 times HiGHS's time, or 0.2 s"
	if highs < 0 {
		s.note(work, measured, target)
	} else {
		s.judge(work, fmt.Sprintf("%s; HiGHS %d in %.3g s", measured, theirs.count, theirs.total), target, inTime == count)
	}
	return nil
}

// checkProof gives a peer a deployment's whole model, and fails if its answer contradicts ours.
func (s *session) checkProof(ctx context.Context, in *workload.Input, ours timing, method peer.Method) (peer.Outcome, error) {
	model := peer.Model{MPS: filepath.Join(s.dir, "whole.mps"), VNFs: len(in.Problem.VNFs)}
	if _, err := s.runInto(ctx, model.MPS, []string{"export", "--format", "mps", "--file", in.Path}); foundNoPlan(err) {
		return peer.Outcome{Impossible: true}, nil // some VNF has no variable
	} else if err != nil {
		return peer.Outcome{}, err
	}
	outcome, err := method.Solve(ctx, model, searchLimit)
	if err != nil {
		return outcome, err
	}
	sample := Sample{Input: in.Name, Solver: method.Label, Seconds: outcome.Seconds, Proved: outcome.Solved}
	cost, misfit := in.Cost(outcome.Assignment)
	if misfit == nil {
		sample.Value = &cost
	}
	if s.record(sample); misfit == nil && (ours.impossible || worseBy(in, cost, ours.Bound) < -linearAgreement && ours.Optimal) {
		return outcome, fmt.Errorf("wrong answer on %s: %s has a plan at %v, which was proved not to exist", in.Name, method.Label, cost)
	}
	return outcome, nil
}
