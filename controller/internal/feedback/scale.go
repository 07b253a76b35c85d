package feedback

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"mvdp/controller/spec"
)

const (
	// shrinkBelow is the share of the rate at which a replica was seen to drop packets that
	// each may be expected to take once there is one fewer. The gap up to 1 prevents flapping.
	shrinkBelow = 0.7
	// calmEpochs is for how many epochs in a row the load must be that low.
	calmEpochs = 3
	// idleCPU is the percentage of a core that each remaining replica may be expected to use, where the rate at which it drops is unknown.
	idleCPU = 50
)

// StepID names a step of a chain.
type StepID struct {
	Flow     string
	Position int
}

// Rescaling gives a step one replica more, or one fewer.
type Rescaling struct {
	StepID
	// By is 1 or -1.
	By     int
	Reason string
}

// Scaler decides, epoch by epoch, which steps gain or lose a replica. The zero value is ready to use.
// It is not stored: a controller that starts afresh only takes longer to remove a replica.
type Scaler struct{ steps map[StepID]*history }

// history is what is remembered of a step.
type history struct {
	function string
	replicas int
	// since is when it was first seen with that many replicas. Earlier readings say nothing of it now.
	since time.Time
	// saturation is the packets a second that a replica took when it last dropped some, or 0.
	saturation float64
	calm       int
}

// Decide takes an epoch's readings, which cover a window that ends now.
func (s *Scaler) Decide(now time.Time, epoch time.Duration, functions []spec.Function, vnfs []VNF) []Rescaling {
	byName, groups := map[string]*spec.Function{}, map[StepID][]VNF{}
	for i := range functions {
		byName[functions[i].Name] = &functions[i]
	}
	most := func(vnf VNF) int {
		step := &vnf.Flow.Chain[vnf.Position]
		return cmp.Or(byName[step.Function], &spec.Function{}).ScalingAt(step).MaxReplicas
	}
	for _, vnf := range vnfs {
		if id := (StepID{vnf.Flow.Name, vnf.Position}); most(vnf) > 0 {
			groups[id] = append(groups[id], vnf)
		}
	}
	known := s.steps
	s.steps = make(map[StepID]*history, len(groups))
	var rescalings []Rescaling
	for _, id := range slices.SortedFunc(maps.Keys(groups), func(a, b StepID) int { return cmp.Or(cmp.Compare(a.Flow, b.Flow), a.Position-b.Position) }) {
		replicas := groups[id]
		step, h := &replicas[0].Flow.Chain[id.Position], known[id]
		if h == nil || h.function != step.Function {
			h = &history{function: step.Function}
		}
		if s.steps[id] = h; h.replicas != step.Count() {
			h.replicas, h.since, h.calm = step.Count(), now, 0
		}
		load, complete := loadOf(replicas, step.Count(), min(now.Sub(h.since), max(epoch, leastWindow)))
		if !complete {
			h.calm = 0
			continue
		}
		switch h.note(load); {
		case load.saturation > 0 && load.spreads(step.Count()) && step.Count() < most(replicas[0]):
			rescalings = append(rescalings, Rescaling{id, +1, "it drops packets"})
		case h.calm >= calmEpochs && step.Added > 0:
			rescalings = append(rescalings, Rescaling{id, -1, "its load has stayed low"})
		}
	}
	return rescalings
}

// leastWindow lets an epoch that is shorter than a few samples see enough of them.
const leastWindow = 5 * time.Second

func (h *history) note(l load) {
	h.saturation = cmp.Or(l.saturation, h.saturation)
	remaining := float64(h.replicas - 1)
	low := l.peakPPS == 0 || l.peakPPS < shrinkBelow*h.saturation*remaining || h.saturation == 0 && !l.polling && l.peakCPU < idleCPU*remaining
	if h.calm++; !low || l.saturation > 0 {
		h.calm = 0
	}
}

// load is what the replicas of a step have been offered.
type load struct {
	// peakPPS and peakCPU are sums of each replica's highest reading.
	peakPPS, peakCPU float64
	// saturation is the most that a replica took of those that keep dropping packets, or 0 if none does.
	saturation float64
	// busy counts the replicas that had packets.
	busy    int
	polling bool
}

// spreads reports whether another replica could help. It cannot where all the packets, being of few connections, go to one of several.
func (l load) spreads(replicas int) bool { return replicas == 1 || l.busy > 1 }

// loadOf sums the readings of a window, and reports whether there are enough of every replica.
func loadOf(replicas []VNF, count int, window time.Duration) (l load, complete bool) {
	for _, replica := range replicas {
		var samples, dropping int
		var offered, taken, cpu float64
		for _, r := range replica.Readings {
			if t := r.Traffic; t != nil && r.Age < window {
				samples++
				offered, taken, cpu = max(offered, t.ReceivedPPS+t.DroppedPPS), max(taken, t.ReceivedPPS), max(cpu, r.CPUPercent)
				if t.DroppedPPS > saturatedLoss*(t.ReceivedPPS+t.DroppedPPS) {
					dropping++
				}
			}
		}
		if samples < leastSamples {
			return l, false
		}
		if 2*dropping > samples { // a single burst is no reason to grow
			l.saturation = max(l.saturation, taken, 1)
		}
		if offered > 0 {
			l.busy++
		}
		l.peakPPS, l.peakCPU, l.polling = l.peakPPS+offered, l.peakCPU+cpu, l.polling || replica.Polling
	}
	return l, len(replicas) == count
}
