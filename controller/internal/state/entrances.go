package state

import (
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
	slices.Sort(others)
	others = slices.DeleteFunc(slices.Compact(others), func(server string) bool { return server == last[0].Server })
	c.ReplyIngress = append([]string{last[0].Server}, others...)
}
