package steer

import (
	"bytes"
	"slices"
	"time"

	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

// journal holds the latest drop samples and trace passages.
type journal struct {
	samples    [route.Reasons][]steering.DropSample
	nextSample [route.Reasons]route.Clock
	traces     []traced
}

type traced struct {
	id uint64
	steering.Passage
}

// appendLatest adds an item to a list that keeps only so many.
func appendLatest[T any](list []T, item T, most int) []T {
	return append(list[max(0, len(list)+1-most):], item)
}

func copyOf(frame []byte, most int) steering.Frame {
	return steering.Frame{Time: time.Now(), Length: len(frame), Data: bytes.Clone(frame[:min(len(frame), most)])}
}

func (j *journal) sample(v *route.Verdict, now route.Clock) {
	if now >= j.nextSample[v.Reason] {
		j.nextSample[v.Reason] = now + steering.SampleEvery
		sample := steering.DropSample{Reason: v.Reason.String(), Frame: copyOf(v.Frame, steering.SampleBytes)}
		j.samples[v.Reason] = appendLatest(j.samples[v.Reason], sample, steering.SamplesKept)
	}
}

func (j *journal) dropSamples() []steering.DropSample { return slices.Concat(j.samples[:]...) }

// trace notes the verdict on a trace packet that came from a service, or with 0 from outside.
func (j *journal) trace(v *route.Verdict, from int) {
	passage := steering.Passage{Time: time.Now(), From: from, Hop: v.Hop}
	switch v.Action {
	case route.Local:
		passage.Local = v.Service
	case route.Remote:
		passage.Remote = v.To.String()
	case route.Exit:
		passage.Exit = true
	default:
		passage.Drop = v.Reason.String()
	}
	id, _ := steering.TraceID(v.Frame)
	j.traces = appendLatest(j.traces, traced{id, passage}, steering.TracesKept)
}

func (j *journal) passages(id uint64) (passages []steering.Passage) {
	for _, t := range j.traces {
		if t.id == id {
			passages = append(passages, t.Passage)
		}
	}
	return passages
}
