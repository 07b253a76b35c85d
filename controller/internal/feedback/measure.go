package feedback

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"mvdp/agent/api"
	"mvdp/controller/spec"
)

// saturatedLoss is the share of its packets that a polling NF must drop to count as fully loaded.
const saturatedLoss = 0.01

// VNF is a deployed VNF with its readings.
type VNF struct {
	// Flow and Server are as declared, not as an earlier Apply changed them.
	Flow     *spec.Flow
	Position int
	Server   *spec.Server
	// Cores is how many dedicated cores the file declares for it there.
	Cores int
	// Polling means that its CPU reads 100% at any load.
	Polling  bool
	Readings []Reading
}

// Reading is one sample of a VNF.
type Reading struct {
	// Age is by the agent's own clock, since the controller's may differ.
	Age time.Duration
	api.Usage
	Traffic *api.Traffic
}

// ReadingsByService sorts an agent's samples by service ID, leaving out those of another VNF that had the ID before.
func ReadingsByService(from *api.Readings) map[int][]Reading {
	byService, holder := map[int][]Reading{}, map[int]api.VNFReading{}
	for _, sample := range slices.Backward(from.Samples) {
		age := from.Age + from.Samples[len(from.Samples)-1].Time.Sub(sample.Time)
		for _, vnf := range sample.VNFs {
			if _, seen := holder[vnf.ServiceID]; !seen {
				holder[vnf.ServiceID] = vnf
			}
			if holder[vnf.ServiceID].PID == vnf.PID {
				byService[vnf.ServiceID] = append(byService[vnf.ServiceID], Reading{Age: age, Usage: vnf.Usage, Traffic: vnf.Traffic})
			}
		}
	}
	return byService
}

// point is one VNF's use of a resource, at its share of its flow's declared rate.
type point struct{ gbps, amount float64 }

func measure(vnfs []VNF) map[Key][]point {
	peaks := saturationRates(vnfs)
	points := map[Key][]point{}
	for _, vnf := range vnfs {
		amounts := map[string][]float64{}
		for _, reading := range vnf.Readings {
			if reading.Age <= StaleAfter {
				vnf.use(reading, peaks[vnf.key("")], amounts)
			}
		}
		for resource, values := range amounts {
			if _, offered := vnf.Server.Capacity[resource]; offered && len(values) >= leastSamples && !vnf.overrides(resource) {
				key := vnf.key(resource)
				points[key] = append(points[key], point{vnf.Flow.RateAt(&vnf.Flow.Chain[vnf.Position]) / 1e9, highPercentile(values)})
			}
		}
	}
	return points
}

func (v VNF) key(resource string) Key {
	return Key{Function: v.Flow.Chain[v.Position].Function, Type: v.Server.Type, Resource: resource}
}

// overrides reports whether the VNF has a demand of its own, and so says nothing of its function's.
func (v VNF) overrides(resource string) bool {
	own := v.Flow.Chain[v.Position].Override
	sets := func(needs spec.Needs) bool {
		_, fixed := needs.Demand[resource]
		_, perGbps := needs.DemandPerGbps[resource]
		return fixed || perGbps
	}
	return own != nil && (sets(own.Needs) || slices.ContainsFunc(own.ByType, func(t spec.TypeNeeds) bool { return sets(t.Needs) }))
}

// use adds what a reading says of each resource. What it does not show, it leaves out.
func (v VNF) use(r Reading, saturationPPS float64, amounts map[string][]float64) {
	add := func(resource string, amount float64) { amounts[resource] = append(amounts[resource], amount) }
	if r.ResKB > 0 {
		add(spec.Memory, float64(r.ResKB+r.HugepagesKB)*1024)
	}
	if r.HugepagesKB > 0 {
		add(spec.Hugepages, float64(r.HugepagesKB)*1024)
	}
	switch {
	case r.Traffic != nil && r.Traffic.ReceivedPPS+r.Traffic.DroppedPPS == 0:
		// An idle NF shows nothing of what its traffic will need.
	case !v.Polling:
		add(CPU, r.CPUPercent/100)
	case r.Traffic != nil && saturationPPS > 0:
		load := float64(max(v.Cores, 1)) * (r.Traffic.ReceivedPPS + r.Traffic.DroppedPPS) / saturationPPS
		add(CPU, load)
		if v.Cores > 0 {
			add(spec.Cores, max(float64(v.Cores), math.Ceil(load-saturatedLoss)))
		}
	}
}

// saturationRates returns the packets a second that each polling function can
// take on each type. That is known only where some were seen to drop packets.
func saturationRates(vnfs []VNF) map[Key]float64 {
	taken, saturated := map[Key][]float64{}, map[Key]int{}
	for _, vnf := range vnfs {
		for _, r := range vnf.Readings {
			if t := r.Traffic; vnf.Polling && t != nil && r.Age <= StaleAfter && t.ReceivedPPS > 0 {
				taken[vnf.key("")] = append(taken[vnf.key("")], t.ReceivedPPS)
				if t.DroppedPPS > saturatedLoss*(t.ReceivedPPS+t.DroppedPPS) {
					saturated[vnf.key("")]++
				}
			}
		}
	}
	rates := map[Key]float64{}
	for key, count := range saturated {
		if count >= leastSamples {
			rates[key] = slices.Max(taken[key])
		}
	}
	return rates
}

// highPercentile returns the percentile of some values, by nearest rank. It sorts them.
func highPercentile(values []float64) float64 {
	slices.Sort(values)
	return stat.Quantile(percentile, stat.Empirical, values, nil)
}
