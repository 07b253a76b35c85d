package chainbound

import (
	"encoding/binary"
	"math"
	"slices"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
)

// The pooled tree has as many nodes as keep those times the VNFs within pairBudget, but is allowed leastNodes, and no
// more than mostNodes unless the VNFs tell more servers apart.
const pairBudget, leastNodes, mostNodes = 1_000_000, 48, 256

// pooledTree is a tree in which alike nodes with alike parents are one. Each has the best cost, speed and latency of those that
// it stands for, so every real layout has an image in it that costs no more.
type pooledTree struct {
	layout.Pooled
	// in is the instance with a pool for each of the tree's servers.
	in      *model.Instance
	servers []model.Server
	tree    model.Tree
	// nodeOf holds each real node's image, and speed each pooled link's total, which may be +Inf.
	nodeOf []int
	speed  []float64
}

// A likeness says which differences keep nodes apart.
type likeness struct {
	// ends keeps each ingress and egress apart. links tells nodes apart by their uplinks, and switches by what is beneath them.
	ends, links bool
}

// poolTree pools as little as it can afford to. Pooling only what is exactly alike loses nothing, since the best prices
// are then alike too.
func poolTree(in *model.Instance) *pooledTree {
	limit := min(max(pairBudget/len(in.VNFs), leastNodes), mostNodes)
	for _, like := range []likeness{{ends: true, links: true}, {links: true}, {}} {
		if nodeOf, nodes := numberNodes(in, like); nodes <= limit {
			return newPooledTree(in, nodeOf)
		}
	}
	in = in.Coarsen(limit / 2)
	nodeOf, _ := numberNodes(in, likeness{})
	return newPooledTree(in, nodeOf)
}

// numberNodes gives nodes the same number where they and their parents are alike. Servers get the lowest numbers.
func numberNodes(in *model.Instance, like likeness) (nodeOf []int, nodes int) {
	tree, deepestFirst := in.Tree, model.Indexes(len(in.Tree))
	slices.SortStableFunc(deepestFirst, func(a, b int) int { return tree.Depth(b) - tree.Depth(a) })
	traits := make([][]uint64, len(tree))
	for server, pool := range in.PoolOf {
		traits[server] = []uint64{uint64(pool), 0}
	}
	for f := 0; like.ends && f < len(in.Routes); f++ {
		for _, end := range in.Routes[f].Ends {
			if end != model.Root {
				traits[end][1] = uint64(end + 1)
			}
		}
	}
	known := map[string]int{}
	number := func(traits ...uint64) int {
		key, _ := binary.Append(nil, binary.LittleEndian, traits) // fails only for data of no fixed size
		if _, found := known[string(key)]; !found {
			known[string(key)] = len(known)
		}
		return known[string(key)]
	}
	sorts := make([]int, len(tree))
	for _, node := range deepestFirst {
		own, uplink := traits[node], tree[node]
		if node >= len(in.Servers) {
			slices.Sort(own)
			own = append(own, math.MaxUint64)
		}
		if like.links {
			up, down := tree.Speed(model.UpFrom(node)), tree.Speed(model.DownTo(node))
			own = append(own, math.Float64bits(up), math.Float64bits(down), math.Float64bits(uplink.Cost), uint64(uplink.Latency))
		}
		if sorts[node] = number(own...); like.links && uplink.To != model.Root {
			traits[uplink.To] = append(traits[uplink.To], uint64(sorts[node]))
		}
	}
	clear(known)
	for _, node := range slices.Backward(deepestFirst) {
		above := uint64(math.MaxUint64)
		if parent := tree[node].To; parent != model.Root {
			above = uint64(sorts[parent])
		}
		sorts[node] = number(above, uint64(sorts[node]))
	}
	nodeOf, firsts := model.NumberAlike(len(tree), func(n int) uint64 { return uint64(sorts[n]) }, func(a, b int) bool { return sorts[a] == sorts[b] })
	return nodeOf, len(firsts)
}

func newPooledTree(in *model.Instance, nodeOf []int) *pooledTree {
	t := &pooledTree{in: in.Repool(model.MembersOf(nodeOf[:len(in.Servers)])), nodeOf: nodeOf}
	for _, pool := range t.in.Pools {
		t.servers = append(t.servers, pool.Server)
	}
	for _, members := range model.MembersOf(nodeOf) {
		first := in.Tree[members[0]]
		uplink, up, down, parents := model.Uplink{To: first.To, Cost: first.Cost, Latency: first.Latency}, 0.0, 0.0, map[int]bool{}
		for _, node := range members {
			own := in.Tree[node]
			uplink.Cost, uplink.Gbps, parents[own.To] = min(uplink.Cost, own.Cost), max(uplink.Gbps, own.Gbps), true
			uplink.Latency = min(uplink.Latency, own.Latency)
			up, down = up+in.Tree.Limit(model.UpFrom(node)), down+in.Tree.Limit(model.DownTo(node))
		}
		if math.IsInf(up, 1) {
			uplink.Gbps = 0
		}
		if uplink.To != model.Root {
			uplink.To = nodeOf[uplink.To]
		}
		t.tree, t.speed, t.Twinned = append(t.tree, uplink), append(t.speed, up, down), append(t.Twinned, len(parents) < len(members))
	}
	t.Sealed = map[*model.Domains][]bool{}
	for _, flow := range in.Flows {
		if flow.Domains != nil && t.Sealed[flow.Domains] == nil {
			sealed := slices.Repeat([]bool{true}, len(t.tree))
			for node, is := range in.Tree.Sealed(flow.Domains) {
				sealed[nodeOf[node]] = sealed[nodeOf[node]] && is
			}
			t.Sealed[flow.Domains] = sealed
		}
	}
	return t
}

// chains returns the image of each flow. Its kinds and ends are in terms of the pooled tree.
func (t *pooledTree) chains() []layout.Chain {
	in, sets := t.in, map[*model.ServerSet]*model.ServerSet{}
	chains, kinds := make([]layout.Chain, len(in.Routes)), make([]model.Kind, len(in.VNFs))
	for j, class := range in.ClassOf {
		kinds[j] = *in.Classes[class].Kind
		if allowed := kinds[j].Allowed; allowed != nil && sets[allowed] == nil {
			sets[allowed] = model.SelectServers(len(in.Pools), func(g int) bool { return allowed.Has(in.Pools[g].Members[0]) })
		}
		kinds[j].Allowed = sets[kinds[j].Allowed]
	}
	images := func(servers []int) (nodes []int) {
		for _, server := range servers {
			nodes = append(nodes, t.nodeOf[server])
		}
		return nodes
	}
	var shapes model.Shapes
	for f, route := range in.Routes {
		flow, traffic := route.Flow, *route.Traffic
		flow.Traffic, traffic.Ingresses, traffic.Egresses = &traffic, images(traffic.Ingresses), images(traffic.Egresses)
		chain := layout.Chain{Route: new(shapes.Route(flow)), Kinds: kinds[flow.First:][:flow.Length]}
		if slices.ContainsFunc(chain.Kinds, func(k model.Kind) bool { return slices.Min(k.Cost) < 0 }) {
			// A profit is greatest on a pool's dearest server, and the pooled server has the lowest price.
			chain.Extra = func(vnf, pool int) float64 {
				return in.Pools[pool].CostOf(&in.Classes[in.ClassOf[flow.First+vnf]]) - chain.Kinds[vnf].CostOn(&t.servers[pool])
			}
		}
		chains[f] = chain
	}
	return chains
}
