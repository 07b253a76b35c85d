// Package overlap keeps two flows from matching the same packets.
package overlap

import (
	"mvdp/internal/fivetuple"
	"mvdp/nfvm/steering"
)

// Claims holds matches that do not overlap, each under a flow's name. The zero value is empty.
type Claims struct{ index fivetuple.Index }

// Conflict returns a flow that holds some of a match's packets.
func (c *Claims) Conflict(m steering.Match) (flow string, found bool) {
	return c.index.Conflict(boxOf(m))
}

// Claim gives a match's packets to a flow, unless another holds some of them, which it then names.
func (c *Claims) Claim(flow string, m steering.Match) (holder string, ok bool) {
	return c.index.Add(flow, boxOf(m))
}

// Release gives up a match that was claimed.
func (c *Claims) Release(m steering.Match) { c.index.Remove(boxOf(m)) }

func boxOf(m steering.Match) fivetuple.Box {
	return fivetuple.BoxOf(m.Protocol, m.Source, m.Destination, fivetuple.Ports(m.SourcePorts), fivetuple.Ports(m.DestinationPorts))
}
