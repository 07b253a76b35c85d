package throughput

import (
	"math"
	"time"
)

// The loss ratios that the NDR and the PDR allow.
const (
	noLoss      = 0
	partialLoss = 0.005
)

const (
	firstPPS = 10_000
	// LeastPPS is where a search gives up.
	LeastPPS = 100
	// stride is the factor by which the rate changes until one trial has passed and one has failed.
	stride = 4
)

// A search chooses the rates to try with one frame size. Every trial counts for both loss ratios.
type search struct {
	// precision is how far apart, as a part of the lower, a rate that passed and one that failed may end.
	precision float64
	maxPPS    float64
	trials    []Trial
}

// bounds returns the slowest trial that failed, and the fastest below it that passed and lasted
// at least so long. Either can be nil. So a pass above a failure, which was luck, never counts.
func (s *search) bounds(allowed float64, duration time.Duration) (passed, failed *Trial) {
	for i := range s.trials {
		if t := &s.trials[i]; t.failure(allowed) != "" && (failed == nil || t.PPS < failed.PPS) {
			failed = t
		}
	}
	for i := range s.trials {
		t := &s.trials[i]
		if t.Duration >= duration && (failed == nil || t.PPS < failed.PPS) && (passed == nil || t.PPS > passed.PPS) {
			passed = t
		}
	}
	return passed, failed
}

// next returns the rate of the next trial of a duration, or 0 once the search is over.
func (s *search) next(allowed float64, duration time.Duration) float64 {
	passed, failed := s.bounds(allowed, duration)
	best, _ := s.bounds(allowed, 0)
	switch {
	case len(s.trials) == 0:
		return min(firstPPS, s.maxPPS)
	case best != nil && (passed == nil || passed.PPS < best.PPS) && (failed == nil || failed.Duration < duration):
		return best.PPS // shorter trials found it, and no longer one has failed yet
	case passed == nil && failed.PPS > LeastPPS:
		return max(failed.PPS/s.stepDown(allowed, duration), LeastPPS)
	case passed == nil:
		return 0
	case failed == nil && passed.PPS < s.maxPPS:
		return min(passed.PPS*stride, s.maxPPS)
	case failed != nil && failed.PPS > passed.PPS*(1+s.precision):
		return math.Sqrt(passed.PPS * failed.PPS)
	}
	return 0
}

// stepDown is the factor by which the rate falls while no trial of a duration has passed. After
// shorter trials the result is likely to be near, so the step starts small and doubles with each failure.
func (s *search) stepDown(allowed float64, duration time.Duration) float64 {
	if s.trials[0].Duration == duration {
		return stride
	}
	return min(stride, 1+math.Ldexp(s.precision, s.failures(allowed, duration)-1))
}

func (s *search) failures(allowed float64, duration time.Duration) (count int) {
	for _, t := range s.trials {
		if t.Duration == duration && t.failure(allowed) != "" {
			count++
		}
	}
	return count
}

// result returns the highest rate that was really sent and passed, which is 0 if none did.
func (s *search) result(allowed float64, duration time.Duration) (pps float64, limit Limit) {
	_, failed := s.bounds(allowed, duration)
	for _, t := range s.trials {
		if t.Duration >= duration && (failed == nil || t.PPS < failed.PPS) {
			pps = max(pps, t.rate())
		}
	}
	if failed == nil {
		return pps, ByMaximum
	}
	return pps, failed.failure(allowed)
}
