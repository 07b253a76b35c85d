package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"mvdp/internal/cli"
	"mvdp/internal/quantity"
	"mvdp/testbed/internal/bench/peer"
	"mvdp/testbed/internal/bench/workload"
)

// racks returns the cloud in racks, with links that cost something and hardly bind.
func (s *session) racks(flows int) workload.Racks {
	if s.Quick {
		flows /= 2 // these searches take longer than those without a network
	}
	return workload.Racks{Cloud: s.cloud(flows), Name: "racks", HopCost: 2, ServerGbps: 25, RackGbps: 100}
}

// wiredTestbed has the flows at Pktgen's 100%, where the ports decide the plan.
func (s *session) wiredTestbed(ctx context.Context) error {
	const lineRate, optimum = 544, 277.25
	in, err := workload.WriteWiredTestbed(s.dir, lineRate)
	if err != nil {
		return err
	}
	opt, err := s.placeRepeatedly(ctx, in, "opt")
	if err != nil {
		return err
	}
	s.judge("opt on "+in.Name, fmt.Sprintf("%g with a bound of %g, in %.3g s", opt.Cost, opt.Bound, opt.seconds),
		fmt.Sprintf("proves %g within 5 s", optimum), opt.Optimal && agree(opt.Cost, optimum) && opt.seconds <= 5)
	auto, err := s.placeRepeatedly(ctx, in, "auto")
	if err != nil {
		return err
	}
	share := worseBy(in, auto.Cost, optimum)
	s.judge("auto on "+in.Name, fmt.Sprintf("%.3f%% above the optimum, in %.3g s", 100*share, auto.seconds), "within 0.2%", math.Abs(share) <= 0.002)
	return nil
}

func (s *session) trees(ctx context.Context) error {
	count, fitting, found, excess := s.size(200), 0, 0, 0.0
	for number := range count {
		in, err := workload.WriteTree(s.dir, s.Seed, uint64(number))
		if err != nil {
			return err
		}
		optimum := in.LeastCost()
		if err := s.agreeOnTree(ctx, in, optimum); err != nil {
			return err
		}
		auto, err := s.costOrNoFit(ctx, in, "auto")
		if err != nil {
			return err
		}
		if optimum < math.Inf(1) {
			fitting++
		}
		if auto.Cost < math.Inf(1) {
			found, excess = found+1, excess+worseBy(in, auto.Cost, optimum)
		}
	}
	work, oracles := fmt.Sprintf("%d small trees, of which %d fit", count, fitting), "brute force"
	if s.integerPeer(peer.CBC) != nil {
		oracles += " and CBC"
	}
	s.judge("opt on "+work, "equals "+oracles+" on all", "equal on all", true)
	excess /= float64(max(found, 1))
	s.judge("auto on "+work, fmt.Sprintf("a plan for %d, on average %.3f%% above the optimum", found, 100*excess),
		"a plan for all, within 0.3%", found == fitting && excess <= 0.003)
	return nil
}

// agreeOnTree fails unless opt, and CBC if it is there, find the optimum, which is +Inf where nothing fits.
func (s *session) agreeOnTree(ctx context.Context, in *workload.Input, optimum float64) error {
	same := func(cost float64) bool {
		return cost == optimum || max(cost, optimum) < math.Inf(1) && agree(cost, optimum)
	}
	opt, err := s.costOrNoFit(ctx, in, "opt")
	if err != nil {
		return err
	}
	if !same(opt.Cost) || optimum < math.Inf(1) && !opt.Optimal {
		return fmt.Errorf("wrong answer on %s: opt gives %v with a bound of %v, and brute force %v", in.Name, opt.Cost, opt.Bound, optimum)
	}
	cbc := s.integerPeer(peer.CBC)
	if cbc == nil {
		return nil
	}
	cost, _, err := s.solveExported(ctx, in, cbc, 10*time.Second)
	if err == nil && !same(cost) {
		err = fmt.Errorf("wrong model of %s: CBC gives %v, and brute force %v", in.Name, cost, optimum)
	}
	return err
}

// costOrNoFit is place, with a cost of +Inf where the command says that nothing fits.
func (s *session) costOrNoFit(ctx context.Context, in *workload.Input, algorithm string) (timing, error) {
	t, err := s.place(ctx, in, "--algorithm", algorithm)
	if exit, is := errors.AsType[*exec.ExitError](err); is && exit.ExitCode() == cli.ExitNoFit {
		t.Cost, err = math.Inf(1), nil
	}
	return t, err
}

func (s *session) integerPeer(name string) *peer.Method {
	if at := slices.IndexFunc(s.peers.Integer, func(m peer.Method) bool { return m.Peer == name }); at >= 0 {
		return &s.peers.Integer[at]
	}
	return nil
}

// solveExported gives a peer what export writes for a deployment file. The cost is +Inf unless its plan fits.
func (s *session) solveExported(ctx context.Context, in *workload.Input, method *peer.Method, limit time.Duration) (cost, seconds float64, err error) {
	model := peer.Model{MPS: filepath.Join(s.dir, "whole.mps"), VNFs: len(in.Problem.VNFs)}
	if _, err := s.runInto(ctx, model.MPS, []string{"export", "--format", "mps", "--file", in.Path}); err != nil {
		return 0, 0, err
	}
	outcome, err := method.Solve(ctx, model, limit)
	if err != nil {
		return 0, 0, err
	}
	sample := Sample{Input: in.Name, Solver: method.Label, Seconds: outcome.Seconds}
	if cost, err = in.Cost(outcome.Assignment); err != nil {
		cost = math.Inf(1)
	} else {
		sample.Value, sample.Proved = new(cost), outcome.Solved
	}
	s.record(sample)
	return cost, outcome.Seconds, nil
}

func (s *session) racksAutoAndPriced(ctx context.Context) error {
	auto, err := s.try(ctx, s.racks(2000), "auto")
	if err != nil {
		return err
	}
	share, text := auto.gap()
	s.judge(auto.work, fmt.Sprintf("fits, %s, in %.3g s", text, auto.seconds), "within 2% in 5 s", share <= 0.02 && auto.seconds <= 5)
	priced, err := s.try(ctx, s.racks(2000), "priced")
	if err != nil {
		return err
	}
	share = worseBy(auto.in, priced.Cost, auto.Cost)
	s.judge(priced.work, fmt.Sprintf("fits, %.2f%% above auto, in %.3g s", 100*share, priced.seconds), "within 6% of auto", share <= 0.06)
	return nil
}

func (s *session) racksScale(ctx context.Context) error {
	small, err := s.try(ctx, s.racks(2000), "auto")
	if err != nil {
		return err
	}
	large, err := s.try(ctx, s.racks(20_000), "auto")
	if err != nil {
		return err
	}
	ratio := large.seconds / small.seconds
	_, gap := large.gap()
	s.judge(large.work, fmt.Sprintf("%s, in %.3g times the time of a tenth of the flows: %.3g s; %.3g s", gap, ratio, large.seconds, small.seconds), "at most 12 times", ratio <= 12)
	s.judge(large.work, "peak memory "+quantity.FormatBytes(float64(large.peakBytes)), "under 2 GiB", large.peakBytes < 2<<30)
	return nil
}

// racksPeer includes a size at which a general solver has some chance.
func (s *session) racksPeer(ctx context.Context) error {
	const target = "cheaper than HiGHS after 60 s"
	limit, highs := time.Duration(s.size(60))*time.Second, s.integerPeer(peer.HiGHS)
	for _, flows := range []int{100, 2000} {
		ours, err := s.try(ctx, s.racks(flows), "auto")
		if err != nil {
			return err
		}
		measured := fmt.Sprintf("%.6g in %.3g s", ours.Cost, ours.seconds)
		if highs == nil {
			s.note(ours.work, measured+"; no HiGHS", target)
			continue
		}
		cost, _, err := s.solveExported(ctx, ours.in, highs, limit)
		switch {
		case err != nil:
			return err
		case worseBy(ours.in, cost, ours.Bound) < -linearAgreement:
			return fmt.Errorf("wrong answer on %s: the bound %v is beaten by HiGHS, at %v", ours.in.Name, ours.Bound, cost)
		case math.IsInf(cost, 1):
			measured += "; HiGHS has no plan"
		default:
			measured += fmt.Sprintf("; HiGHS %.6g", cost)
		}
		s.judge(ours.work, measured, target, ours.Cost < cost)
	}
	return nil
}

// racksVaried has no target. It shows whether the method was fitted to one set of costs and speeds.
func (s *session) racksVaried(ctx context.Context) error {
	for _, vary := range []func(*workload.Racks){
		func(r *workload.Racks) { r.Name, r.HopCost = "free-hops", 0 },
		func(r *workload.Racks) { r.Name, r.HopCost = "dear-hops", 10 },
		func(r *workload.Racks) { r.Name, r.Load = "nearly-full", 0.95 },
		func(r *workload.Racks) { r.Name, r.HopCost, r.ServerGbps, r.RackGbps = "slow-links", 0.5, 10, 60 },
	} {
		racks := s.racks(1000)
		vary(&racks)
		t, err := s.try(ctx, racks, "auto")
		if err != nil {
			return err
		}
		_, gap := t.gap()
		if s.note(t.work, fmt.Sprintf("fits, %s, in %.3g s", gap, t.seconds), ""); s.Quick {
			break
		}
	}
	return nil
}
