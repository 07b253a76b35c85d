package spec

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// Scaling says how many replicas share the connections at a step of a chain. The zero value gives it one.
type Scaling struct {
	// Replicas fixes their number. MaxRate instead gives the bits a second that one of them can take.
	Replicas int     `json:"replicas,omitempty"`
	MaxRate  float64 `json:"max_rate,omitempty"`
	// MaxReplicas lets the controller add replicas, up to that many in all, while packets are dropped.
	MaxReplicas int `json:"max_replicas,omitempty"`
}

// ScalingAt returns the function's scaling at a step, whose own keys come first.
func (f *Function) ScalingAt(step *Step) Scaling {
	if step.Override == nil {
		return f.Scaling
	}
	scaling := step.Override.Scaling
	if scaling.Replicas == 0 && scaling.MaxRate == 0 {
		scaling.Replicas, scaling.MaxRate = f.Replicas, f.MaxRate
	}
	scaling.MaxReplicas = cmp.Or(scaling.MaxReplicas, f.MaxReplicas)
	return scaling
}

// at returns the replicas that a rate needs. It stops counting past the most that a chain can hold.
func (s Scaling) at(rate float64) int {
	if s.MaxRate <= 0 {
		return max(1, s.Replicas)
	}
	const rounding = 1e-9
	return int(max(1, min(math.Ceil(rate/s.MaxRate-rounding), MaxChain+1)))
}

// Count returns how many VNFs the step has.
func (s *Step) Count() int { return max(1, s.Replicas) + s.Added }

// Size returns how many VNFs the flow has. Wherever they are listed, they come step by step, and replica by replica.
func (f *Flow) Size() int {
	first, _ := f.Span(len(f.Chain))
	return first
}

// Span returns the indexes, among the flow's VNFs, of the first replica at a position and of the VNF after the last.
func (f *Flow) Span(position int) (first, end int) {
	for i := range position {
		first += f.Chain[i].Count()
	}
	if position == len(f.Chain) {
		return first, first
	}
	return first, first + f.Chain[position].Count()
}

// Locate returns the position and the replica of the VNF at an index.
func (f *Flow) Locate(index int) (position, replica int) {
	for replica = index; replica >= f.Chain[position].Count(); position++ {
		replica -= f.Chain[position].Count()
	}
	return position, replica
}

// VNFs yields the index and the step of each of the flow's VNFs.
func (f *Flow) VNFs() iter.Seq2[int, *Step] {
	return func(yield func(int, *Step) bool) {
		index := 0
		for position := range f.Chain {
			for range f.Chain[position].Count() {
				if !yield(index, &f.Chain[position]) {
					return
				}
				index++
			}
		}
	}
}

// RateAt returns the bits a second that each replica of one of the flow's steps is to take.
func (f *Flow) RateAt(step *Step) float64 { return f.Rate / float64(step.Count()) }

// SetAdded sets how many replicas the controller has added at a position. Copies of the flow keep their chain.
func (f *Flow) SetAdded(position, added int) {
	if f.Chain[position].Added != added {
		f.Chain = slices.Clone(f.Chain)
		f.Chain[position].Added = added
	}
}

// Declared returns the flow without the replicas that the controller has added.
func (f Flow) Declared() Flow {
	for position := range f.Chain {
		f.SetAdded(position, 0)
	}
	return f
}

var scalingKeys = []string{"replicas", "max_rate", "max_replicas"}

func (r *reader) scaling(n document.Node) Scaling {
	scaling := Scaling{Replicas: r.Int(n.Get("replicas"), 0, 1, MaxChain), MaxReplicas: r.Int(n.Get("max_replicas"), 0, 1, MaxChain)}
	if given := n.Get("max_rate"); given.Given() {
		if scaling.MaxRate = r.rate(given, quantity.Largest, quantity.ParseRate); scaling.MaxRate == 0 {
			r.Errorf(given, "max_rate is 0, so no number of replicas would be enough; leave it out for one replica")
		}
	}
	return scaling
}

func (e entry) withScaling(s Scaling) entry {
	return e.withAmount("replicas", float64(s.Replicas), quantity.ExactNumber).withAmount("max_rate", s.MaxRate, quantity.ExactRate).
		withAmount("max_replicas", float64(s.MaxReplicas), quantity.ExactNumber)
}

func (r *rules) scaling(about subject, s Scaling, at document.Node) {
	r.number(about, "replicas", float64(s.Replicas), at)
	r.number(about, "max_rate", s.MaxRate, at)
	r.number(about, "max_replicas", float64(s.MaxReplicas), at)
	if s.Replicas > 0 && s.MaxRate > 0 {
		r.Errorf(field(at, "replicas"), "%s has both replicas and max_rate; fix the number of replicas, or let it follow from the rate", about)
	}
}

// replicate fills in the replicas of a step.
func (r *rules) replicate(flow *Flow, position int, function *Function, at func() document.Node) {
	scaling := function.ScalingAt(&flow.Chain[position])
	needed := scaling.at(flow.Rate)
	if scaling.MaxReplicas > 0 && needed > scaling.MaxReplicas {
		r.Errorf(at(), "%s of flow %q needs %d replicas, and its max_replicas is %d", function.Name, flow.Name, needed, scaling.MaxReplicas)
	}
	if needed == 1 {
		needed = 0
	}
	if flow.Chain[position].Replicas != needed {
		flow.Chain = slices.Clone(flow.Chain) // a flow that runs shares it
		flow.Chain[position].Replicas = needed
	}
}
