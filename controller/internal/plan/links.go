package plan

import (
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
		if round == mostPostponements || len(next.flows) == 0 || again(notBefore) != nil || len(p.Breaks) > breaks {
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
	forms := make([]*state.Chain, len(p.After))
	for f, before := range p.Before {
		if before != nil { // a new rate is not the work of any wave
			forms[f] = new(*before)
			forms[f].Flow.Rate, forms[f].Flow.FrameSize = p.After[f].Flow.Rate, p.After[f].Flow.FrameSize
		}
	}
	atFirst := p.LinkLoads(forms...)
	for wave := range p.Waves - 1 {
		found, earlier := &strain{wave: wave}, map[int]*state.Chain{}
		for f, pending := range p.Pending {
			if at := slices.IndexFunc(pending, func(form state.Pending) bool { return form.Wave == wave }); at >= 0 {
				earlier[f], forms[f] = forms[f], pending[at].Chain
			}
		}
		overloaded := p.overloaded(atFirst, p.LinkLoads(forms...))
		for _, link := range overloaded {
			found.limits = append(found.limits, p.DescribeLink(link))
		}
		for f := range forms {
			old, changed := earlier[f]
			if !changed {
				continue
			}
			late := p.late(forms[f]) && !p.late(old)
			if late {
				found.limits = append(found.limits, "the max_latency of flow "+forms[f].Flow.Name)
			}
			if late || len(overloaded) > 0 && p.addsTo(overloaded, old, forms[f]) {
				found.flows = append(found.flows, f)
			}
		}
		if len(found.limits) > 0 {
			return found
		}
	}
	return nil
}

// overloaded returns the links that carry more than their speed, and more than they did at first.
func (p *Plan) overloaded(atFirst, loads []placement.Duplex) (links []placement.Link) {
	for node, uplink := range p.Problem.Network.Uplinks {
		for _, link := range []placement.Link{{Node: node}, {Node: node, Down: true}} {
			if uplink.Gbps > 0 && loadOn(link, loads) > max(uplink.Gbps, loadOn(link, atFirst))*(1+capacity.LoadTolerance) {
				links = append(links, link)
			}
		}
	}
	return links
}

func loadOn(link placement.Link, loads []placement.Duplex) float64 {
	if link.Down {
		return loads[link.Node].Down
	}
	return loads[link.Node].Up
}

// addsTo reports whether a flow's next form takes more of any of some links than its old one, which may be nil.
func (p *Plan) addsTo(links []placement.Link, old, next *state.Chain) bool {
	before, after := p.LinkLoads(old), p.LinkLoads(next)
	return slices.ContainsFunc(links, func(link placement.Link) bool { return loadOn(link, after) > loadOn(link, before) })
}

func (p *Plan) late(chain *state.Chain) bool {
	if chain == nil || chain.Flow.MaxLatency == 0 {
		return false
	}
	flow, way := p.WayOf(chain)
	return way.Latency > flow.Traffic.MaxLatency
}
