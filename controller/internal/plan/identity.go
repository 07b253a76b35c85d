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
		inherited, free := p.align(before, chain.Flow.Chain), 0
		for position, step := range chain.Flow.Chain {
			id, inherits := inherited[position]
			for taken := !inherits; taken; free++ {
				holder, _ := before.Find(free)
				id, taken = free, holder != nil
			}
			chain.VNFs[position] = p.NewVNF(id, step.Function)
		}
	}
}

// align pairs the steps of a chain with the VNFs that run, as a diff pairs lines, and returns
// the IDs by position. It keeps both orders, so no mixture of the two chains can have a loop.
func (p *Plan) align(before *state.Chain, steps []spec.Step) map[int]int {
	if before == nil {
		return nil
	}
	old, ids := before.VNFs, make(map[int]int, len(steps))
	// Any pair scores 1, which makes a replacement of what would be a removal and an insertion.
	// A VNF that can stay outweighs any number of those, and the same name settles ties.
	score := func(i, j int) int {
		points := 1
		if p.SameProgram(&old[i], steps[j].Function) {
			points += 2 * steering.MaxChain
		}
		if old[i].Function == steps[j].Function {
			points += steering.MaxChain
		}
		return points
	}
	if !slices.EqualFunc(before.Flow.Chain, steps, func(a, b spec.Step) bool { return a.Function == b.Function }) {
		// best[i][j] is the highest score of old[i:] with steps[j:].
		best := make([][steering.MaxChain + 1]int, len(old)+1)
		for i := range slices.Backward(old) {
			for j := range slices.Backward(steps) {
				best[i][j] = max(score(i, j)+best[i+1][j+1], best[i+1][j], best[i][j+1])
			}
		}
		for i, j := 0, 0; i < len(old) && j < len(steps); {
			switch best[i][j] {
			case score(i, j) + best[i+1][j+1]:
				ids[j], i, j = old[i].ID, i+1, j+1
			case best[i+1][j]:
				i++
			default:
				j++
			}
		}
		if len(old)+len(steps)-len(ids) <= steering.MaxChain {
			return ids
		}
		clear(ids)
	}
	// The chain is unchanged, or the old and the new VNFs together would need more IDs than there are.
	for position := range min(len(old), len(steps)) {
		ids[position] = old[position].ID
	}
	return ids
}

// Predecessor returns what runs now of the VNF at a position of After[f], or nil if that VNF is new.
func (p *Plan) Predecessor(f, position int) *state.VNF {
	old, _ := p.Before[f].Find(p.After[f].VNFs[position].ID)
	return old
}
