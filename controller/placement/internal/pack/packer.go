package pack

import (
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// mostEjected is how many VNFs may make way in one step, and mostLeavers among how many of a host's they are chosen.
	mostEjected, mostLeavers = 4, 24
	// mostHosts is how many hosts a step compares.
	mostHosts = 256
	// patience is the share of its size by which a VNF gets heavier in each step that it is tried.
	patience = 0.02
	// stirs is how many swaps are tried after a step.
	stirs = 30
)

// A Packer searches for a placement that fits, whatever it costs. It never overfills a server, but keeps the VNFs that
// have none waiting. Each step lets one of those in, where the VNFs that must make way weigh least, and less than it
// does. A VNF weighs its size at first, and more each time that it has waited, so that in the end only those wait that are easy
// to place. Between steps, swaps that fit stir the servers. The idea is that of Nagata and Bräysy's ejection pool.
type Packer struct {
	state   *model.State
	random  *rand.Rand
	budget  *parallel.Budget
	waiting []int
	// size and weight are by VNF. Sizes are squared, so that two small VNFs make way for one as large as both.
	size, weight []float64
	// newest is the VNF that came in last, which may not be ejected at once.
	newest int
	// The rest is the search for one step's lightest eviction. needs holds what must still be freed at each depth.
	best, trial eviction
	candidates  []int
	needs       [][]float64
}

// An eviction is the VNFs that would leave a host, and what they weigh.
type eviction struct {
	host, count int
	leavers     [mostEjected]int
	weight      float64
}

// NewPacker starts from an assignment that fits, but leaves some VNFs Unplaced.
func NewPacker(in *model.Instance, start []int) *Packer {
	p := &Packer{state: model.NewWholeState(in, start), random: rand.New(rand.NewPCG(6, 6)), newest: -1}
	sizeOf := sizes(in, sum)
	const least = 1e-18
	for vnf, server := range start {
		if p.size = append(p.size, max(sizeOf[in.ClassOf[vnf]]*sizeOf[in.ClassOf[vnf]], least)); server == model.Unplaced {
			p.waiting = append(p.waiting, vnf)
		}
	}
	p.weight, p.needs = slices.Clone(p.size), model.Rows(mostEjected+1, len(in.Resources))
	return p
}

// Run goes on until the budget is spent, and returns nil, or until every VNF is placed, and returns the assignment.
func (p *Packer) Run(budget *parallel.Budget) []int {
	for p.budget = budget; len(p.waiting) > 0; {
		if budget.Spent() {
			return nil
		}
		if p.admit(p.random.IntN(len(p.waiting))) {
			continue
		}
		for range stirs {
			p.stir(p.random.IntN(len(p.state.VNFs)), p.random.IntN(len(p.state.Hosts)))
		}
	}
	return p.state.CopyTo(make([]int, len(p.state.VNFs)))
}

// admit places one of the waiting VNFs, if lighter ones can make way. It reports whether there was room for it as things were.
func (p *Packer) admit(at int) bool {
	s, vnf := p.state, p.waiting[at]
	p.weight[vnf] += patience * p.size[vnf]
	p.best = eviction{host: model.Unplaced, weight: p.weight[vnf]}
	for turn, offset := 0, p.random.IntN(len(s.Hosts)); turn < min(len(s.Hosts), mostHosts) && p.best.weight > 0; turn++ {
		p.clear(vnf, (offset+turn)%len(s.Hosts))
	}
	if p.best.host == model.Unplaced {
		return false
	}
	leavers := p.best.leavers[:p.best.count]
	for _, leaver := range leavers {
		s.Move(leaver, model.Unplaced)
	}
	s.Move(vnf, p.best.host)
	p.waiting[at], p.newest = p.waiting[len(p.waiting)-1], vnf
	p.waiting = append(p.waiting[:len(p.waiting)-1], leavers...)
	return len(leavers) == 0
}

// clear looks for a way to make room for a VNF on a host that is lighter than the best so far.
func (p *Packer) clear(arriving, host int) {
	s := p.state
	h, rival := &s.Hosts[host], s.Conflict(arriving, host)
	if p.budget.Spend(50 + 5*min(len(h.VNFs), mostLeavers)); !s.Eligible(arriving, host) {
		return
	}
	for k, amount := range s.Demand(arriving, host) {
		p.needs[0][k] = amount - h.Room(k)
	}
	p.trial, p.candidates = eviction{host: host}, p.candidates[:0]
	for _, vnf := range p.sample(host) {
		if p.weight[vnf] < p.best.weight && vnf != p.newest && vnf != rival && s.VNFs[vnf].Class != s.VNFs[arriving].Class {
			p.candidates = append(p.candidates, vnf)
		}
	}
	if rival < 0 {
		p.extend(p.candidates)
	} else if p.weight[rival] < p.best.weight {
		p.eject(rival, p.candidates)
	}
}

// sample returns up to mostLeavers of a host's VNFs.
func (p *Packer) sample(host int) []int {
	vnfs := p.state.Hosts[host].VNFs
	if len(vnfs) <= mostLeavers {
		return vnfs
	}
	return vnfs[p.random.IntN(len(vnfs)-mostLeavers+1):][:mostLeavers]
}

// extend completes the trial eviction from some candidates, in the ways that could beat the best.
func (p *Packer) extend(candidates []int) {
	switch t := &p.trial; {
	case !slices.ContainsFunc(p.needs[t.count], func(amount float64) bool { return amount > 0 }):
		p.best = *t
		return
	case t.count == mostEjected:
		return
	case t.count > 1:
		candidates = candidates[:min(len(candidates), mostEjected)] // or the sets to try would be too many
	}
	p.budget.Spend(4 * len(candidates))
	for at, vnf := range candidates {
		if p.trial.weight+p.weight[vnf] < p.best.weight {
			p.eject(vnf, candidates[at+1:])
		}
	}
}

func (p *Packer) eject(vnf int, rest []int) {
	t, before := &p.trial, p.trial.weight
	for k, amount := range p.state.Demand(vnf, t.host) {
		p.needs[t.count+1][k] = p.needs[t.count][k] - amount
	}
	p.budget.Spend(25 + 2*len(p.needs[0]))
	t.leavers[t.count], t.count, t.weight = vnf, t.count+1, before+p.weight[vnf]
	p.extend(rest)
	t.count, t.weight = t.count-1, before
}

// stir moves a VNF to a host, or swaps it with one from there, if that fits.
func (p *Packer) stir(vnf, to int) {
	s := p.state
	from := s.VNFs[vnf].Host
	if p.budget.Spend(60); from == model.Unplaced || from == to || !s.Eligible(vnf, to) {
		return
	}
	rival := s.Conflict(vnf, to)
	if rival < 0 && s.Hosts[to].HasRoom(&s.VNFs[vnf].Kind) {
		s.Move(vnf, to)
		return
	}
	for _, other := range p.sample(to) {
		if p.budget.Spend(25); rival >= 0 && other != rival || !p.replaces(vnf, other) || !p.replaces(other, vnf) || !s.Eligible(other, from) {
			continue
		}
		if peer := s.Conflict(other, from); peer < 0 || peer == vnf {
			s.Move(vnf, to)
			s.Move(other, from)
			return
		}
	}
}

// replaces reports whether one VNF has room where another leaves.
func (p *Packer) replaces(arriving, leaving int) bool {
	host := p.state.VNFs[leaving].Host
	freed := p.state.Demand(leaving, host)
	for k, amount := range p.state.Demand(arriving, host) {
		if amount-freed[k] > p.state.Hosts[host].Room(k) {
			return false
		}
	}
	return true
}
