// Package feedback turns readings into the demands that the next placement uses. It does no I/O.
//
// Learn makes one Estimate for each function, server type and resource from a
// window of readings. Apply puts those in place of what a deployment declared.
package feedback

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"mvdp/controller/spec"
)

// CPU is the resource in which a deployment can count shared CPU time, in cores.
const CPU = "cpu"

const (
	// percentile is the share of readings that a demand covers before headroom.
	percentile = 0.95
	// headroom multiplies what was measured.
	headroom = 1.2
	// replaceBelow is how far a fresh estimate may fall below the one in use before it replaces it.
	// Together with headroom it is the hysteresis that keeps steady load from moving VNFs.
	replaceBelow = 0.7
	// leastSamples is how many readings a VNF needs before it counts.
	leastSamples = 3
	// StaleAfter is the age at which a reading is ignored.
	StaleAfter = 10 * time.Minute
)

// Key says what an Estimate is of.
type Key struct {
	Function, Type, Resource string
}

// Estimate is a measured demand: Fixed, plus PerGbps times a flow's declared rate.
type Estimate struct {
	Key
	Fixed, PerGbps float64
}

func (e Estimate) at(gbps float64) float64 { return e.Fixed + e.PerGbps*gbps }

// Demands is what has been learned, sorted by Key. It is all that needs storing.
type Demands []Estimate

// Learn returns the demands that follow from a window of readings. An estimate
// with no fresh readings stays as it was, and so does one that still covers them.
func Learn(previous Demands, vnfs []VNF) Demands {
	learned := map[Key]Estimate{}
	for _, estimate := range previous {
		learned[estimate.Key] = estimate
	}
	for key, points := range measure(vnfs) {
		fresh := fit(key, points)
		if held, known := learned[key]; !known || !held.stillCovers(fresh, points) {
			learned[key] = fresh.withHeadroom()
		}
	}
	return slices.SortedFunc(maps.Values(learned), func(a, b Estimate) int {
		return cmp.Or(cmp.Compare(a.Function, b.Function), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Resource, b.Resource))
	})
}

func (e Estimate) withHeadroom() Estimate {
	if e.Resource != spec.Cores { // rounding up to whole cores is headroom enough
		e.Fixed, e.PerGbps = e.Fixed*headroom, e.PerGbps*headroom
	}
	return e
}

// stillCovers reports whether the estimate still covers a fresh one, without much waste, at every rate in use.
func (e Estimate) stillCovers(fresh Estimate, points []point) bool {
	padded := fresh.withHeadroom()
	return !slices.ContainsFunc(points, func(p point) bool {
		return fresh.at(p.gbps) > e.at(p.gbps) || padded.at(p.gbps) < replaceBelow*e.at(p.gbps)
	})
}
