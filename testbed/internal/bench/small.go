package bench

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"mvdp/testbed/internal/bench/peer"
	"mvdp/testbed/internal/bench/workload"
)

const (
	searchLimit, quickSearchLimit = 10 * time.Second, 200 * time.Millisecond
	proofLimit                    = 5 * time.Second
	// quickInputs is how many of the published instances a quick run takes for a row.
	quickInputs = 2
)

// published returns the data folder's instances with a best known value: the maxima, which are small, or the minima.
func (s *session) published(maximize bool) []*workload.Input {
	inputs := slices.DeleteFunc(slices.Clone(s.given), func(in *workload.Input) bool { return in.BestKnown == 0 || in.Maximize != maximize })
	if s.Quick {
		return inputs[:min(len(inputs), quickInputs)]
	}
	return inputs
}

// drawMatrices makes a stand-in for published instances: each family in each size, given as servers and VNFs.
func (s *session) drawMatrices(families []workload.Family, sizes [][2]int) ([]*workload.Input, error) {
	if s.Quick {
		sizes = sizes[:1]
	}
	var inputs []*workload.Input
	for _, family := range families {
		for _, size := range sizes {
			in, err := workload.Matrix{Family: family, Servers: size[0], VNFs: size[1], Resources: 1}.Write(s.dir, s.Seed)
			if err != nil {
				return nil, err
			}
			inputs = append(inputs, in)
		}
	}
	return inputs, nil
}

// excesses holds how far above the reference a solver ended on each instance, by
// the instance's type: the first letter of its name. It is NaN where it found nothing.
type excesses map[string][]float64

func (e excesses) add(in *workload.Input, cost, reference float64) {
	kind := string([]rune(in.Name + "?")[:1])
	e[kind] = append(e[kind], worseBy(in, cost, reference))
}

// mean is over one type, or over all for "". It leaves out the instances with no placement, and counts them.
func (e excesses) mean(kind string) (mean float64, failures int) {
	values := e[kind]
	if kind == "" {
		values = slices.Concat(slices.Collect(maps.Values(e))...)
	}
	placed := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	return stat.Mean(placed, nil), len(values) - len(placed)
}

func (e excesses) describe(label, kind string) string {
	mean, failures := e.mean(kind)
	switch {
	case math.IsNaN(mean):
		return label + " no placement"
	case failures > 0:
		return fmt.Sprintf("%s %.3f%% (no placement on %d)", label, 100*mean, failures)
	default:
		return fmt.Sprintf("%s %.3f%%", label, 100*mean)
	}
}

func (s *session) autoGap(ctx context.Context) (err error) {
	inputs, limit := s.published(false), searchLimit
	if s.Quick {
		limit = quickSearchLimit
	}
	if len(inputs) == 0 {
		inputs, err = s.drawMatrices([]workload.Family{workload.C, workload.D, workload.E}, [][2]int{{5, 100}, {20, 200}, {20, 1600}})
		if err != nil {
			return err
		}
	}
	ours, theirs := excesses{}, make([]excesses, len(s.peers.Integer))
	for i := range theirs {
		theirs[i] = excesses{}
	}
	for _, in := range inputs {
		t, err := s.place(ctx, in, "--time-limit", limit.String())
		if err != nil {
			return err
		}
		attempts, err := s.attempts(ctx, in, t, limit)
		if err = cmp.Or(err, checkPublished(in, t)); err != nil {
			return err
		}
		reference := cmp.Or(in.BestKnown, t.Bound)
		ours.add(in, t.Cost, reference)
		for i, a := range attempts {
			theirs[i].add(in, a.cost, reference)
		}
	}
	s.judgeExcesses(fmt.Sprintf("auto for %v on", limit), inputs, ours, theirs)
	return nil
}

func (s *session) judgeExcesses(work string, inputs []*workload.Input, ours excesses, theirs []excesses) {
	describe := func(kind string) string {
		parts := []string{ours.describe("mean", kind)}
		for i, method := range s.peers.Integer {
			parts = append(parts, theirs[i].describe(method.Label, kind))
		}
		return strings.Join(parts, "; ")
	}
	if mean, _ := ours.mean(""); inputs[0].BestKnown != 0 {
		s.judge(fmt.Sprintf("%s %d published instances, above the best known", work, len(inputs)), describe(""), "at most 0.10%", mean <= 0.001)
	} else {
		s.note(fmt.Sprintf("%s %d drawn instances, above its bound", work, len(inputs)), describe(""), "")
	}
	highs := slices.IndexFunc(s.peers.Integer, func(m peer.Method) bool { return m.Peer == peer.HiGHS })
	for _, kind := range slices.Sorted(maps.Keys(ours)) {
		const target = "below HiGHS"
		work := fmt.Sprintf("%s the %d of type %s", work, len(ours[kind]), kind)
		if highs < 0 {
			s.note(work, describe(kind), target)
			continue
		}
		mean, _ := ours.mean(kind)
		peerMean, failures := theirs[highs].mean(kind)
		s.judge(work, describe(kind), target, mean < peerMean || failures > 0)
	}
}

// checkPublished fails if a published placement beats our bound.
func checkPublished(in *workload.Input, t timing) error {
	if in.BestKnown != 0 && worseBy(in, in.BestKnown, t.Bound) < -linearAgreement {
		return fmt.Errorf("wrong answer on %s: the bound %v is beaten by the published %v", in.Name, t.Bound, in.BestKnown)
	}
	return nil
}

// proofs tallies one solver's work on a set of instances.
type proofs struct {
	count          int
	total, slowest float64
}

func (p *proofs) add(proved bool, seconds float64) {
	if proved {
		p.count++
	}
	p.total, p.slowest = p.total+seconds, max(p.slowest, seconds)
}

func (s *session) optGap(ctx context.Context) (err error) {
	inputs, origin := s.published(true), "published"
	if len(inputs) == 0 {
		origin = "drawn"
		if inputs, err = s.drawMatrices([]workload.Family{workload.C}, [][2]int{{5, 20}, {5, 30}, {8, 48}, {10, 60}}); err != nil {
			return err
		}
	}
	ours, theirs := proofs{}, make([]proofs, len(s.peers.Integer))
	for _, in := range inputs {
		t, err := s.place(ctx, in, "--algorithm", "opt")
		if err != nil {
			return err
		}
		attempts, err := s.attempts(ctx, in, t, proofLimit)
		if err = cmp.Or(err, checkPublished(in, t)); err != nil {
			return err
		}
		ours.add(t.Optimal && t.Cost == cmp.Or(in.BestKnown, t.Cost), t.seconds)
		for i, a := range attempts {
			theirs[i].add(a.Solved, a.Seconds)
		}
	}
	var measured strings.Builder
	fmt.Fprintf(&measured, "%d proved in %.3g s, the slowest in %.3g s", ours.count, ours.total, ours.slowest)
	for i, method := range s.peers.Integer {
		fmt.Fprintf(&measured, "; %s %d in %.3g s", method.Label, theirs[i].count, theirs[i].total)
	}
	s.judge(fmt.Sprintf("opt on %d %s instances", len(inputs), origin), measured.String(), fmt.Sprintf("all proved, each within %v", proofLimit),
		ours.count == len(inputs) && ours.slowest <= proofLimit.Seconds())
	return nil
}
