package bench

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"mvdp/testbed/internal/bench/peer"
	"mvdp/testbed/internal/bench/workload"
)

const (
	// linearLimit is the most that a peer gets for a relaxation.
	linearLimit = 5 * time.Minute
	// linearAgreement is how closely two optima of one relaxation must agree.
	linearAgreement = 1e-6
)

// relaxation is the pooled LP's optimum, by the fastest peer.
type relaxation struct {
	label          string
	seconds, value float64
}

// relax returns nil if there is no method, or none finishes. Each gets only as
// long as the fastest before it, since a slower one cannot change the comparison.
func (s *session) relax(ctx context.Context, in *workload.Input, methods []peer.Method) (*relaxation, error) {
	fastest, known := s.relaxations[in.Name]
	if known || len(methods) == 0 {
		return fastest, nil
	}
	model, err := s.model(ctx, in, "--relax")
	if err != nil {
		return nil, err
	}
	limit := linearLimit
	for _, method := range methods {
		outcome, err := method.Solve(ctx, model, limit)
		if err != nil {
			return nil, err
		}
		sample := Sample{Input: in.Name, Solver: method.Label + ", LP only", Seconds: outcome.Seconds, Proved: outcome.Solved}
		if !outcome.Solved {
			s.record(sample)
			continue
		}
		sample.Value = &outcome.Value
		s.record(sample)
		if fastest != nil && !agree(outcome.Value, fastest.value) {
			return nil, fmt.Errorf("the LP of %s is %v by %s, but %v by %s", in.Name, fastest.value, fastest.label, outcome.Value, method.Label)
		}
		if fastest == nil || outcome.Seconds < fastest.seconds {
			fastest = &relaxation{method.Label, outcome.Seconds, outcome.Value}
			limit = time.Second + time.Duration(outcome.Seconds*float64(time.Second))
		}
	}
	s.relaxations[in.Name] = fastest
	return fastest, nil
}

// oneMethod is enough where only the LP's value is wanted. Such rows come after
// those that time the same input, so that no time is taken from one method alone.
func (s *session) oneMethod() []peer.Method { return s.peers.Linear[:min(1, len(s.peers.Linear))] }

func agree(a, b float64) bool { return math.Abs(a-b) <= linearAgreement*max(math.Abs(a), math.Abs(b)) }

// model writes an input for the peers, with like servers pooled. A matrix has none, and stays as it is.
func (s *session) model(ctx context.Context, in *workload.Input, flags ...string) (peer.Model, error) {
	pooled, err := in.WritePooled(s.dir)
	if err != nil {
		return peer.Model{}, err
	}
	model := peer.Model{MPS: filepath.Join(s.dir, "pooled.mps"), VNFs: len(in.Problem.VNFs), Maximize: in.Maximize}
	_, err = s.runInto(ctx, model.MPS, slices.Concat([]string{"export", "--format", "mps"}, matrixArgs(pooled), flags))
	return model, err
}

// attempt is a peer's checked answer to a whole problem.
type attempt struct {
	peer.Outcome
	// cost is NaN if it found no placement that fits.
	cost float64
}

// attempts gives a matrix to each peer, in the order of peers.Integer, and holds our bound to what they find.
func (s *session) attempts(ctx context.Context, in *workload.Input, ours timing, limit time.Duration) ([]attempt, error) {
	if len(s.peers.Integer) == 0 {
		return nil, nil
	}
	model, err := s.model(ctx, in)
	if err != nil {
		return nil, err
	}
	var attempts []attempt
	for _, method := range s.peers.Integer {
		outcome, err := method.Solve(ctx, model, limit)
		if err != nil {
			return nil, err
		}
		sample := Sample{Input: in.Name, Solver: method.Label, Seconds: outcome.Seconds}
		cost, err := in.Cost(outcome.Assignment)
		if err != nil {
			cost, outcome.Solved = math.NaN(), false
		} else {
			sample.Value, sample.Proved = &cost, outcome.Solved
		}
		s.record(sample)
		if worseBy(in, cost, ours.Bound) < -linearAgreement {
			return nil, fmt.Errorf("wrong answer on %s: the bound %v is beaten by %s, at %v", in.Name, ours.Bound, method.Label, cost)
		}
		attempts = append(attempts, attempt{outcome, cost})
	}
	return attempts, nil
}

// worseBy returns how far a value falls short of a reference, as a share of it.
func worseBy(in *workload.Input, value, reference float64) float64 {
	if value == reference {
		return 0
	}
	if in.Maximize {
		return (reference - value) / math.Abs(reference)
	}
	return (value - reference) / math.Abs(reference)
}
