package online

import (
	"slices"

	"mvdp/controller/placement/internal/model"
)

// chainSearchSteps bounds the search for a way to pack a chain that is not spread.
const chainSearchSteps = 20_000

// FitChain finds servers for a whole chain after taking its VNFs one by one led
// to a dead end. It leaves the cluster as it was.
//
// A VNF with as many candidates as the chain is long can always go last, so no
// solution is lost by looking at only that many.
func FitChain(cluster *model.Cluster, chain []model.Kind, spread bool, weight float64) ([]int, *model.NoFitError) {
	candidates, offers := make([][]int, len(chain)), make([][]model.Offer, len(chain))
	for position := range chain {
		for len(candidates[position]) < len(chain) {
			server := cluster.Cheapest(&chain[position], weight, func(host int) bool { return !slices.Contains(candidates[position], host) })
			if server == model.Unplaced {
				break
			}
			offers[position] = append(offers[position], model.Offer{Server: server, Cost: float64(len(offers[position]))})
			candidates[position] = append(candidates[position], server)
		}
		if len(candidates[position]) == 0 {
			return nil, &model.NoFitError{Proved: true, VNF: position, Flow: -1, Shortages: cluster.NearestMiss(&chain[position])}
		}
	}
	if spread {
		servers, _ := model.Separate(offers)
		if len(servers) < len(chain) {
			return nil, &model.NoFitError{Proved: true, VNF: len(servers), Flow: -1, Spread: true}
		}
		return servers, nil
	}
	packing := chainPacking{cluster: cluster, chain: chain, candidates: candidates, order: model.Indexes(len(chain)), servers: make([]int, len(chain))}
	slices.SortStableFunc(packing.order, func(a, b int) int { return len(candidates[a]) - len(candidates[b]) })
	if packing.extend(0) {
		return packing.servers, nil
	}
	packing.refusal.Proved = packing.steps < chainSearchSteps
	return nil, packing.refusal
}

// chainPacking is a depth-first search that takes the VNFs with the fewest candidates first.
type chainPacking struct {
	cluster    *model.Cluster
	chain      []model.Kind
	candidates [][]int
	order      []int
	servers    []int
	steps      int
	// refusal describes the first dead end.
	refusal *model.NoFitError
}

func (c *chainPacking) extend(depth int) bool {
	if depth == len(c.order) {
		return true
	}
	position := c.order[depth]
	kind := &c.chain[position]
	for _, server := range c.candidates[position] {
		if !c.cluster.Hosts[server].HasRoom(kind) || c.steps >= chainSearchSteps {
			continue
		}
		c.steps++
		c.servers[position] = server
		c.cluster.Charge(kind, server, +1)
		done := c.extend(depth + 1)
		c.cluster.Charge(kind, server, -1)
		if done {
			return true
		}
	}
	if c.refusal == nil {
		c.refusal = &model.NoFitError{VNF: position, Flow: -1, Shortages: c.cluster.NearestMiss(kind)}
	}
	return false
}
