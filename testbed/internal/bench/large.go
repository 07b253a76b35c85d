package bench

import (
	"context"
	"fmt"

	"mvdp/internal/quantity"
	"mvdp/testbed/internal/bench/peer"
	"mvdp/testbed/internal/bench/workload"
)

func (s *session) cloud(flows int) workload.Cloud {
	return workload.Cloud{Flows: s.size(flows), Load: 0.75}
}

type generator interface {
	Write(dir string, seed uint64) (*workload.Input, error)
}

// trial is one algorithm on one input.
type trial struct {
	timing
	in   *workload.Input
	work string
	// lp is nil where no peer solved the relaxation.
	lp *relaxation
}

func (s *session) try(ctx context.Context, g generator, algorithm string) (trial, error) {
	in, err := g.Write(s.dir, s.Seed)
	if err != nil {
		return trial{}, err
	}
	t, err := s.placeRepeatedly(ctx, in, algorithm)
	work := fmt.Sprintf("%s on %s (%d VNFs, %d servers)", algorithm, in.Name, len(in.Problem.VNFs), len(in.Problem.Servers))
	return trial{timing: t, in: in, work: work}, err
}

func (s *session) tryBesidePeers(ctx context.Context, g generator, algorithm string, methods []peer.Method) (trial, error) {
	t, err := s.try(ctx, g, algorithm)
	if err == nil {
		t.lp, err = s.relax(ctx, t.in, methods)
	}
	return t, err
}

func (s *session) judgeSpeed(t trial, times float64) {
	target := fmt.Sprintf("%g times faster than the LP alone", times)
	if t.lp == nil {
		s.note(t.work, fmt.Sprintf("%.3g s; no peer's time", t.seconds), target)
		return
	}
	ratio := t.lp.seconds / t.seconds
	s.judge(t.work, fmt.Sprintf("%.3g times faster: %.3g s; %s %.3g s", ratio, t.seconds, t.lp.label, t.lp.seconds), target, ratio >= times)
}

// gap measures the cost from a peer's optimum of the LP where there is one, and else from the run's own bound.
func (t trial) gap() (share float64, text string) {
	reference, name := t.Bound, "its bound"
	if t.lp != nil {
		reference, name = t.lp.value, "the LP"
	}
	share = worseBy(t.in, t.Cost, reference)
	return share, fmt.Sprintf("%.3f%% above %s", 100*share, name)
}

func (s *session) judgeGap(t trial, most float64) {
	share, text := t.gap()
	s.judge(t.work, fmt.Sprintf("fits, %s, in %.3g s", text, t.seconds), fmt.Sprintf("within %g%%", 100*most), share <= most)
}

func (s *session) offlineCloud(ctx context.Context) error {
	return s.offline(ctx, s.cloud(5000), 60)
}

func (s *session) offlineMatrix(ctx context.Context) error {
	return s.offline(ctx, workload.Matrix{Family: workload.Fine, Servers: max(5, s.size(100)), VNFs: s.size(5000), Resources: 2}, 40)
}

func (s *session) offline(ctx context.Context, g generator, times float64) error {
	t, err := s.tryBesidePeers(ctx, g, "offline", s.peers.Linear)
	if err != nil {
		return err
	}
	if t.lp != nil && !agree(t.Bound, t.lp.value) {
		return fmt.Errorf("wrong answer on %s: the LP is given as %v, but %s makes it %v", t.in.Name, t.Bound, t.lp.label, t.lp.value)
	}
	s.judgeSpeed(t, times)
	return nil
}

func (s *session) autoCloud(ctx context.Context) error {
	t, err := s.tryBesidePeers(ctx, s.cloud(5000), "auto", s.peers.Linear)
	if err != nil {
		return err
	}
	s.judgeGap(t, 0.003)
	s.judgeSpeed(t, 10)
	return nil
}

func (s *session) autoSpread(ctx context.Context) error {
	// Even a quick run needs enough servers for the longest chain.
	t, err := s.tryBesidePeers(ctx, workload.Cloud{Flows: max(150, s.size(2000)), Load: 0.95, Spread: true}, "auto", s.oneMethod())
	if err != nil {
		return err
	}
	t.work += ", spread"
	s.judgeGap(t, 0.01)
	return nil
}

func (s *session) autoScale(ctx context.Context) error {
	small, err := s.try(ctx, s.cloud(5000), "auto")
	if err != nil {
		return err
	}
	large, err := s.try(ctx, s.cloud(50_000), "auto")
	if err != nil {
		return err
	}
	ratio := large.seconds / small.seconds
	s.judge(large.work, fmt.Sprintf("%.3g times the time of a tenth of the flows: %.3g s; %.3g s", ratio, large.seconds, small.seconds), "at most 12 times", ratio <= 12)
	s.judge(large.work, "peak memory "+quantity.FormatBytes(float64(large.peakBytes)), "under 1 GiB", large.peakBytes < 1<<30)
	return nil
}

func (s *session) autoHuge(ctx context.Context) error {
	in, err := workload.Cloud{Flows: s.size(s.size(237_500)), Load: 0.75}.Write(s.dir, s.Seed)
	if err != nil {
		return err
	}
	t, err := s.place(ctx, in)
	if err != nil {
		return err
	}
	s.judge(fmt.Sprintf("auto on %s (%d VNFs)", in.Name, len(in.Problem.VNFs)),
		fmt.Sprintf("%.3g s, peak memory %s", t.seconds, quantity.FormatBytes(float64(t.peakBytes))), "under 1 GiB", t.peakBytes < 1<<30)
	return nil
}

func (s *session) priced(ctx context.Context) error {
	t, err := s.tryBesidePeers(ctx, s.cloud(5000), "priced", s.oneMethod())
	if err != nil {
		return err
	}
	s.judgeGap(t, 0.03)
	microseconds := 1e6 * t.seconds / float64(len(t.in.Problem.VNFs))
	s.judge(t.work, fmt.Sprintf("%.3g µs a VNF", microseconds), "at most 50 µs", microseconds <= 50)
	return nil
}

func (s *session) clusters(ctx context.Context) error {
	flows := s.size(1000)
	for _, cluster := range []workload.Rough{
		{Name: "large", Flows: flows},
		{Name: "whole-cores", Flows: flows, WholeCores: true},
		{Name: "spread", Flows: flows, Spread: true},
		{Name: "ties", Flows: flows, Ties: true},
		{Name: "unlike", Flows: 2 * flows, Unlike: true},
	} {
		methods := s.oneMethod()
		if cluster.Unlike {
			// With nothing to pool, its LP has millions of variables.
			methods = nil
		}
		t, err := s.tryBesidePeers(ctx, cluster, "auto", methods)
		if err != nil {
			return err
		}
		s.judgeGap(t, 0.01)
	}
	return nil
}

// files measures the data folder's inputs that have no published value, and so no target.
func (s *session) files(ctx context.Context) error {
	for _, in := range s.given {
		if in.BestKnown != 0 || in.Trace != nil {
			continue
		}
		lp, err := s.relax(ctx, in, s.peers.Linear)
		if err != nil {
			return err
		}
		for _, algorithm := range []string{"auto", "offline"} {
			ours, err := s.placeRepeatedly(ctx, in, algorithm)
			if err != nil {
				return err
			}
			_, gap := trial{timing: ours, in: in, lp: lp}.gap()
			measured := fmt.Sprintf("fits, %s, in %.3g s", gap, ours.seconds)
			if lp != nil {
				measured += fmt.Sprintf("; %s %.3g s (ratio %.3g)", lp.label, lp.seconds, lp.seconds/ours.seconds)
			}
			s.note(algorithm+" on "+in.Name, measured, "")
		}
	}
	return nil
}
