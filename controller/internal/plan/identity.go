package plan

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// identify gives each chain its VNFs, as yet without servers. One that takes the place
// of a running VNF inherits its ID, and any other gets the lowest ID that is free.
func (p *Plan) identify() {
	vnfs := make([]state.VNF, len(p.Problem.VNFs))
	for f, chain := range p.After {
		flow, before := p.Problem.Flows[f], p.Before[f]
		chain.VNFs = vnfs[flow.First : flow.First+flow.Length : flow.First+flow.Length]
		inherited, free := p.inherit(before, &chain.Flow), 0
		for index, step := range chain.Flow.VNFs() {
			id, inherits := inherited[index]
			for taken := !inherits; taken; free++ {
				holder, _ := before.Find(free)
				id, taken = free, holder != nil
			}
			chain.VNFs[index] = p.NewVNF(id, step.Function)
		}
	}
}

// inherit returns, by index, the IDs that a flow's VNFs take over from those that run.
// A replica takes that of the one with its number, so a step that shrinks loses its last replicas.
func (p *Plan) inherit(before *state.Chain, flow *spec.Flow) map[int]int {
	if before == nil {
		return nil
	}
	ids := make(map[int]int, len(before.VNFs))
	for position, old := range p.align(before, flow.Chain) {
		first, end := flow.Span(position)
		for replica, vnf := range old[:min(len(old), end-first)] {
			ids[first+replica] = vnf.ID
		}
	}
	if len(before.VNFs)+flow.Size()-len(ids) > steering.MaxChain { // the old and the new VNFs together would need more IDs than there are
		clear(ids)
		for index := range min(len(before.VNFs), flow.Size()) {
			ids[index] = before.VNFs[index].ID
		}
	}
	return ids
}

// align pairs the steps of a chain with those that run, as a diff pairs lines, and returns the running
// replicas for each position. It keeps both orders, so no mixture of the two chains can have a loop.
func (p *Plan) align(before *state.Chain, steps []spec.Step) [][]state.VNF {
	old := make([][]state.VNF, len(before.Flow.Chain))
	for position := range old {
		old[position] = before.Replicas(position)
	}
	if slices.EqualFunc(before.Flow.Chain, steps, func(a, b spec.Step) bool { return a.Function == b.Function }) {
		return old
	}
	// Any pair scores 1, which makes a replacement of what would be a removal and an insertion.
	// A VNF that can stay outweighs any number of those, and the same name settles ties.
	score := func(i, j int) int {
		points := 1
		if p.SameProgram(&old[i][0], steps[j].Function) {
			points += 2 * steering.MaxChain
		}
		if old[i][0].Function == steps[j].Function {
			points += steering.MaxChain
		}
		return points
	}
	// best[i][j] is the highest score of old[i:] with steps[j:].
	best := make([][steering.MaxChain + 1]int, len(old)+1)
	for i := range slices.Backward(old) {
		for j := range slices.Backward(steps) {
			best[i][j] = max(score(i, j)+best[i+1][j+1], best[i+1][j], best[i][j+1])
		}
	}
	paired := make([][]state.VNF, len(steps))
	for i, j := 0, 0; i < len(old) && j < len(steps); {
		switch best[i][j] {
		case score(i, j) + best[i+1][j+1]:
			paired[j], i, j = old[i], i+1, j+1
		case best[i+1][j]:
			i++
		default:
			j++
		}
	}
	return paired
}

// Predecessor returns what runs now of the VNF at an index of After[f], or nil if that VNF is new.
func (p *Plan) Predecessor(f, index int) *state.VNF {
	old, _ := p.Before[f].Find(p.After[f].VNFs[index].ID)
	return old
}
