package plan

import (
	"maps"
	"slices"

	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// mostPostponements bounds how often a change is scheduled again for the sake of its links.
const mostPostponements = 12

// scheduleWithinLinks schedules the change so that links and latencies keep their limits between its waves too. The placement
// itself keeps them, but one flow may come onto a link a wave before another leaves it, or a chain may stand half moved.
// Such a flow is held back. If that leads nowhere, or to a break, the first schedule stands, and Strained says what it costs.
func (p *Plan) scheduleWithinLinks() error {
	unscheduled := make([][]state.VNF, len(p.After))
	for f := 0; p.Problem.Network != nil && f < len(p.After); f++ {
		unscheduled[f] = slices.Clone(p.After[f].VNFs)
	}
	again := func(notBefore map[int]int) error {
		for f, chain := range p.After {
			copy(chain.VNFs, unscheduled[f])
		}
		p.Waves, p.notBefore = 0, notBefore
		return p.schedule()
	}
	if err := p.schedule(); err != nil || p.Problem.Network == nil || p.Options.Overbook {
		return err
	}
	first, breaks, notBefore := p.firstStrain(), len(p.Breaks), map[int]int{}
	for next, round := first, 0; next != nil; next, round = p.firstStrain(), round+1 {
		for _, f := range next.flows {
			notBefore[f] = next.wave + 1
		}
		if round == mostPostponements || again(notBefore) != nil || len(p.Breaks) > breaks {
			p.Strained = first.limits
			return again(nil)
		}
	}
	return nil
}

// strain is a wave after which some limits are exceeded, with the flows that it has changed for the worse.
type strain struct {
	wave   int
	limits []string
	flows  []int
}

// firstStrain returns nil if no wave but the last takes a link or a latency past its limit, or further past it than it was.
func (p *Plan) firstStrain() *strain {
	if p.Waves < 2 {
		return nil
	}
	forms, loads := make([]*state.Chain, len(p.After)), linkLoads{}
	for f, before := range p.Before {
		if before != nil { // a new rate is not the work of any wave
			forms[f] = new(*before)
			forms[f].Flow.Rate, forms[f].Flow.FrameSize = p.After[f].Flow.Rate, p.After[f].Flow.FrameSize
			loads.add(p.Crossings(forms[f]), +1)
		}
	}
	atFirst := maps.Clone(loads)
	for wave := range p.Waves - 1 {
		// growing lists, for each link, the flows that take more of it than before this wave.
		found, growing := &strain{wave: wave}, map[placement.Link][]int{}
		for f, pending := range p.Pending {
			at := slices.IndexFunc(pending, func(form state.Pending) bool { return form.Wave == wave })
			if at < 0 {
				continue
			}
			next := pending[at].Chain
			growth := linkLoads{}
			growth.add(p.Crossings(next), +1)
			growth.add(p.Crossings(forms[f]), -1)
			loads.add(growth, +1)
			for link, gbps := range growth {
				if gbps > 0 {
					growing[link] = append(growing[link], f)
				}
			}
			if p.late(next) && !p.late(forms[f]) {
				found.limits, found.flows = append(found.limits, "the max_latency of flow "+next.Flow.Name), append(found.flows, f)
			}
			forms[f] = next
		}
		for link, flows := range growing {
			if speed := p.Problem.Network.Uplinks[link.Node].Gbps; speed > 0 && loads[link] > max(speed, atFirst[link])*(1+capacity.LoadTolerance) {
				found.limits, found.flows = append(found.limits, p.DescribeLink(link)), append(found.flows, flows...)
			}
		}
		if len(found.limits) > 0 {
			slices.Sort(found.limits)
			return found
		}
	}
	return nil
}

// linkLoads is in Gbps.
type linkLoads map[placement.Link]float64

func (l linkLoads) add(other linkLoads, sign float64) {
	for link, gbps := range other {
		l[link] += sign * gbps
	}
}

func (p *Plan) late(chain *state.Chain) bool {
	if chain == nil || chain.Flow.MaxLatency == 0 {
		return false
	}
	flow, way := p.WayOf(chain)
	return way.Latency > flow.Traffic.MaxLatency
}
