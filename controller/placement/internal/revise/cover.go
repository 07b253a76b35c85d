package revise

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// coverSearchSteps bounds the search for a smaller cover than the greedy one.
	coverSearchSteps = 20_000
	// coverSubstitutes is how many of the candidates that lose least are tried in place of a chosen one.
	coverSubstitutes = 256
)

// A leaver is a VNF that could leave its server, with the room that this frees and what it costs.
type leaver struct {
	vnf    int
	demand []float64
	loss   float64
}

// cover chooses as few candidates as it can whose demands add up to need in every
// resource, and of those the ones that lose least. It returns nil if all of them fall short.
// With one resource in need, the number is the least possible.
func cover(need []float64, candidates []leaver) []leaver {
	chosen := coverGreedily(need, slices.Clone(candidates))
	if chosen == nil {
		return nil
	}
	search := coverSearch{candidates: byCoverage(need, slices.Clone(candidates)), steps: coverSearchSteps}
	for fewest := fewestToCover(need, candidates); len(chosen) > fewest; {
		smaller, found := search.find(need, 0, len(chosen)-1)
		if !found {
			break
		}
		chosen = smaller
	}
	return substituteCheaper(need, chosen, candidates)
}

// coverage sums, over the resources in need, the share of the need that a demand meets.
func coverage(need, demand []float64) float64 {
	sum := 0.0
	for k, amount := range need {
		if amount > 0 {
			sum += min(1, demand[k]/amount)
		}
	}
	return sum
}

func inNeed(need []float64) bool {
	return slices.ContainsFunc(need, func(amount float64) bool { return amount > 0 })
}

// without returns what is still needed once some VNFs have left.
func without(need []float64, gone ...leaver) []float64 {
	rest := slices.Clone(need)
	for _, l := range gone {
		floats.Sub(rest, l.demand)
	}
	return rest
}

func byCoverage(need []float64, candidates []leaver) []leaver {
	slices.SortFunc(candidates, func(a, b leaver) int {
		return cmp.Or(cmp.Compare(coverage(need, b.demand), coverage(need, a.demand)), byLoss(a, b))
	})
	return candidates
}

func byLoss(a, b leaver) int { return cmp.Or(cmp.Compare(a.loss, b.loss), a.vnf-b.vnf) }

// fewestToCover is a lower bound on the size of a cover: what the neediest resource takes alone.
func fewestToCover(need []float64, candidates []leaver) int {
	fewest, amounts := 0, make([]float64, len(candidates))
	for k, rest := range need {
		for i, l := range candidates {
			amounts[i] = l.demand[k]
		}
		slices.Sort(amounts)
		count := 0
		for ; rest > 0 && count < len(amounts); count++ {
			rest -= amounts[len(amounts)-1-count]
		}
		fewest = max(fewest, count)
	}
	return fewest
}

func coverGreedily(need []float64, candidates []leaver) []leaver {
	var chosen []leaver
	for inNeed(need) {
		if len(candidates) == 0 {
			return nil
		}
		// Sorting anew for each choice would be quadratic on a server with thousands of VNFs.
		byCoverage(need, candidates)
		for batch := 1 + len(candidates)/32; batch > 0; batch-- {
			if coverage(need, candidates[0].demand) > 0 {
				chosen, need = append(chosen, candidates[0]), without(need, candidates[0])
			}
			candidates = candidates[1:]
		}
	}
	return chosen
}

type coverSearch struct {
	candidates []leaver
	steps      int
}

// find looks for a cover of at most size among the candidates from first on.
func (s *coverSearch) find(need []float64, first, size int) ([]leaver, bool) {
	if !inNeed(need) {
		return nil, true
	}
	for i := first; i < len(s.candidates) && size > 0 && s.steps > 0; i++ {
		s.steps--
		if coverage(need, s.candidates[i].demand) == 0 {
			continue
		}
		if rest, found := s.find(without(need, s.candidates[i]), i+1, size-1); found {
			return append(rest, s.candidates[i]), true
		}
	}
	return nil, false
}

// substituteCheaper replaces chosen VNFs, one for one, with others that lose less and still cover the need.
func substituteCheaper(need []float64, chosen, candidates []leaver) []leaver {
	isChosen := map[int]bool{}
	for _, l := range chosen {
		isChosen[l.vnf] = true
	}
	others := slices.DeleteFunc(slices.Clone(candidates), func(l leaver) bool { return isChosen[l.vnf] })
	slices.SortFunc(others, byLoss)
	rest := without(need, chosen...)
	for _, other := range others[:min(len(others), coverSubstitutes)] {
		worst := -1
		for i, l := range chosen {
			if l.loss > other.loss && (worst < 0 || l.loss > chosen[worst].loss) && standsIn(rest, other, l) {
				worst = i
			}
		}
		if worst >= 0 {
			chosen[worst] = other
			rest = without(need, chosen...)
		}
	}
	return chosen
}

// standsIn reports whether a cover that leaves rest still is one with substitute in place of original.
func standsIn(rest []float64, substitute, original leaver) bool {
	for k := range rest {
		if rest[k]+original.demand[k]-substitute.demand[k] > 0 {
			return false
		}
	}
	return true
}
