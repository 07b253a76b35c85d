package state

import (
	"cmp"
	"slices"

	"mvdp/controller/internal/overlap"
)

// Claim returns the packets and the addresses that the chain's flow takes.
func (c *Chain) Claim() *overlap.Claim {
	f := &c.Flow
	return overlap.NewClaim(f.Name, f.Classifiers(), f.Ingress, f.Egress.Server, f.Entry, f.Replies.Entry)
}

// Widened returns a copy of the chain that also classifies at some servers. It is for a flow that overlaps one
// of lower priority, which would otherwise take its packets there. It returns nil if there is nothing to add, or the file names the ingress.
func (c *Chain) Widened(servers []string) *Chain {
	if len(c.Flow.Ingress) > 0 {
		return nil
	}
	var added []string
	for _, server := range servers {
		if !slices.Contains(c.Ingress, server) && !slices.Contains(c.FormerIngress, server) {
			added = append(added, server)
		}
	}
	if len(added) == 0 {
		return nil
	}
	widened := *c
	widened.FormerIngress = slices.Sorted(slices.Values(append(added, c.FormerIngress...)))
	return &widened
}

// WithEntrancesOf returns a copy of the chain that also takes packets and replies wherever another form of its flow does.
// Where they are meant to enter does not change.
func (c *Chain) WithEntrancesOf(other *Chain) *Chain {
	widened := *cmp.Or(c.Widened(other.Entrances()), c)
	if len(c.ReplyIngress) > 0 {
		widened.takeReplies(c.ReplyIngress[0], slices.Concat(c.ReplyIngress, other.ReplyIngress))
	}
	return &widened
}

// Widen replaces each chain that is not held with one that takes its packets also wherever one of lower priority would.
// It returns the indexes of each chain that has grown, and of the one that made it grow.
func Widen(chains []*Chain, held map[string]bool) (pairs [][2]int) {
	var claims overlap.Claims
	index, order := map[*overlap.Claim]int{}, make([]*overlap.Claim, len(chains))
	for f, chain := range chains {
		order[f] = chain.Claim()
		if index[order[f]] = f; len(chain.Flow.Ingress) == 0 && !held[chain.Flow.Name] {
			claims.Add(order[f])
		}
	}
	// The lowest come first, so each flow has all its servers by the time that it hands them up.
	slices.SortStableFunc(order, func(a, b *overlap.Claim) int {
		return cmp.Compare(chains[index[a]].Flow.Priority, chains[index[b]].Flow.Priority)
	})
	for _, claim := range order {
		lower := index[claim]
		servers := chains[lower].Entrances()
		for _, other := range claims.Overlapping(claim, true) {
			if widened := chains[index[other]].Widened(servers); widened != nil {
				chains[index[other]], pairs = widened, append(pairs, [2]int{index[other], lower})
			}
		}
	}
	return pairs
}

// BypassedFlows returns the flows whose packets one of lower priority takes at some server.
// That comes about when the lower one fails over while the higher is busy with a change of its own.
func (s *State) BypassedFlows() (names []string) {
	for _, flow := range s.Flows {
		if chain := flow.Final(); chain != nil && chain.Flow.Priority != 0 {
			chains := s.Chains()
			for _, pair := range Widen(chains, nil) {
				names = append(names, chains[pair[0]].Flow.Name)
			}
			break
		}
	}
	return names
}

// RouteReplies decides where a symmetric flow's replies enter and leave, once it has its ingress and its VNFs their servers.
// Unless the file names the egress they are taken wherever packets enter or leave, and at the former servers, which took them before.
func (c *Chain) RouteReplies(former []string) {
	if !c.Flow.Symmetric {
		return
	}
	if len(c.Ingress) == 1 {
		c.ReplyEgress = c.Ingress[0]
	}
	if c.Flow.Egress.Server != "" {
		c.ReplyIngress = []string{c.Flow.Egress.Server}
		return
	}
	last, others := c.Replicas(len(c.Flow.Chain)-1), slices.Concat(c.Ingress, former)
	for _, replica := range last {
		others = append(others, replica.Server)
	}
	c.takeReplies(last[0].Server, others)
}

// takeReplies sets ReplyIngress. The others may repeat a server, and are overwritten.
func (c *Chain) takeReplies(first string, others []string) {
	slices.Sort(others)
	others = slices.DeleteFunc(slices.Compact(others), func(server string) bool { return server == first })
	c.ReplyIngress = append([]string{first}, others...)
}
