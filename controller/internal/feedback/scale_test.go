package feedback

import (
	"slices"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/spec"
)

// replay offers a rate in each epoch to a function whose replicas take 1,000 packets a second each, and returns how many it has after each.
func replay(maxReplicas int, oneConnection bool, rates ...float64) (counts []int) {
	const epoch, capacity = 10 * time.Second, 1000
	functions := []spec.Function{{Name: "f", Profile: spec.Profile{Scaling: spec.Scaling{MaxReplicas: maxReplicas}}}}
	flow, now := &spec.Flow{Name: "x", Chain: []spec.Step{{Function: "f"}}}, time.Unix(0, 0)
	var scaler Scaler
	for _, rate := range rates {
		vnfs := make([]VNF, flow.Size())
		for i := range vnfs {
			offered := rate / float64(len(vnfs))
			if oneConnection {
				offered = rate * float64(max(0, 1-i))
			}
			vnfs[i] = VNF{Flow: flow, Polling: true}
			for age := range 10 {
				traffic := &api.Traffic{ReceivedPPS: min(offered, capacity), DroppedPPS: max(0, offered-capacity)}
				vnfs[i].Readings = append(vnfs[i].Readings, Reading{Age: time.Duration(age) * time.Second, Traffic: traffic})
			}
		}
		for _, rescaling := range scaler.Decide(now, epoch, functions, vnfs) {
			flow.SetAdded(0, flow.Chain[0].Added+rescaling.By)
		}
		now, counts = now.Add(epoch), append(counts, flow.Size())
	}
	return counts
}

func TestReplicasFollowTheLoadWithoutFlapping(t *testing.T) {
	steady := func(rate float64, epochs int) []float64 { return slices.Repeat([]float64{rate}, epochs) }
	for _, c := range []struct {
		name          string
		most          int
		oneConnection bool
		rates         []float64
		// want lists the counts that it goes through.
		want []int
	}{
		{"it grows until nothing is dropped", 8, false, steady(2500, 40), []int{1, 2, 3}},
		{"it stops at max_replicas", 2, false, steady(2500, 40), []int{1, 2}},
		{"without max_replicas it stays", 0, false, steady(2500, 40), []int{1}},
		{"it shrinks once the load stays low", 8, false, append(steady(2500, 10), steady(300, 30)...), []int{1, 2, 3, 2, 1}},
		{"it shrinks when idle", 8, false, append(steady(1500, 10), steady(0, 30)...), []int{1, 2, 1}},
		{"a load about the limit changes it once", 8, false, slices.Repeat([]float64{1100, 1100, 900, 900, 900, 900, 900}, 8), []int{1, 2}},
		{"a short lull changes nothing", 8, false, slices.Repeat([]float64{1500, 1500, 0, 0}, 10), []int{1, 2}},
		{"one connection cannot be shared", 8, true, steady(2500, 40), []int{1, 2}},
	} {
		if got := slices.Compact(replay(c.most, c.oneConnection, c.rates...)); !slices.Equal(got, c.want) {
			t.Errorf("%s: it has %v replicas in turn, want %v", c.name, got, c.want)
		}
	}
}
