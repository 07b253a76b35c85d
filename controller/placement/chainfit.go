package placement

import "slices"

// chainSearchSteps bounds the search for a way to pack a chain that is not spread.
const chainSearchSteps = 20_000

// fitChain finds servers for a whole chain after taking its VNFs one by one led
// to a dead end. It leaves the ledger as it was.
//
// A VNF with as many candidates as the chain is long can always go last, so no
// solution is lost by looking at only that many.
func fitChain(l *ledger, chain []Kind, spread bool, weight float64) ([]int, *NoFitError) {
	candidates := make([][]int, len(chain))
	for position := range chain {
		candidates[position] = l.shortlist(&chain[position], weight, len(chain))
		if len(candidates[position]) == 0 {
			return nil, &NoFitError{Proved: true, VNF: position, Flow: -1, Shortages: l.nearestMiss(&chain[position])}
		}
	}
	if spread {
		return matchChain(candidates)
	}
	packing := chainPacking{ledger: l, chain: chain, candidates: candidates, servers: make([]int, len(chain))}
	for position := range chain {
		packing.order = append(packing.order, position)
	}
	slices.SortStableFunc(packing.order, func(a, b int) int { return len(candidates[a]) - len(candidates[b]) })
	if packing.extend(0) {
		return packing.servers, nil
	}
	packing.refusal.Proved = packing.steps < chainSearchSteps
	return nil, packing.refusal
}

// matchChain gives each VNF a candidate of its own, by augmenting paths.
func matchChain(candidates [][]int) ([]int, *NoFitError) {
	servers := make([]int, len(candidates))
	holder, visited := map[int]int{}, map[int]bool{}
	var augment func(position int) bool
	augment = func(position int) bool {
		// Free servers come first, so that earlier VNFs keep their best where they can.
		for _, displace := range []bool{false, true} {
			for _, server := range candidates[position] {
				other, held := holder[server]
				if held != displace || visited[server] {
					continue
				}
				if visited[server] = true; !held || augment(other) {
					holder[server], servers[position] = position, server
					return true
				}
			}
		}
		return false
	}
	for position := range candidates {
		if clear(visited); !augment(position) {
			return nil, &NoFitError{Proved: true, VNF: position, Flow: -1, Spread: true}
		}
	}
	return servers, nil
}

// chainPacking is a depth-first search that takes the VNFs with the fewest candidates first.
type chainPacking struct {
	ledger     *ledger
	chain      []Kind
	candidates [][]int
	order      []int
	servers    []int
	steps      int
	// refusal describes the first dead end.
	refusal *NoFitError
}

func (c *chainPacking) extend(depth int) bool {
	if depth == len(c.order) {
		return true
	}
	position := c.order[depth]
	kind := &c.chain[position]
	for _, server := range c.candidates[position] {
		if !c.ledger.fits(kind, server) || c.steps >= chainSearchSteps {
			continue
		}
		c.steps++
		c.servers[position] = server
		c.ledger.add(kind, server)
		done := c.extend(depth + 1)
		c.ledger.remove(kind, server)
		if done {
			return true
		}
	}
	if c.refusal == nil {
		c.refusal = &NoFitError{VNF: position, Flow: -1, Shortages: c.ledger.nearestMiss(kind)}
	}
	return false
}
