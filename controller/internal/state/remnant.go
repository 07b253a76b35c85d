package state

import (
	"fmt"
	"maps"
	"slices"
)

// Remnant is what some servers may still hold of a path, because they were not heard to load
// a later table. A silent server may be forwarding by any table that it was sent. So while there is
// a remnant, the servers that such a table leads to relay its packets, and the path is given to no other flow.
type Remnant struct {
	Flow string
	// Forms are the flow's earlier forms, oldest first. A flow that has ended has none.
	Forms []*Chain
	// Holders lists the servers that are behind, until they have loaded a table of Generation or later.
	Holders    []string
	Generation uint64
}

// With returns the remnant after some more servers have been left with a form of its flow. The receiver may be nil.
// Its generation is set when it is stored.
func (r *Remnant) With(form *Chain, holders []string) *Remnant {
	grown := &Remnant{Flow: form.Flow.Name, Holders: holders}
	if r != nil {
		grown.Forms, grown.Holders = r.Forms, slices.Concat(r.Holders, holders)
	}
	grown.Holders = slices.Compact(slices.Sorted(slices.Values(grown.Holders)))
	// A form that adds no relay is left out, so a server that never returns does not make the record grow.
	added := form.hops()
	for _, kept := range grown.Forms {
		known := kept.hops()
		maps.DeleteFunc(added, func(hop string, _ bool) bool { return known[hop] })
	}
	if len(added) > 0 {
		grown.Forms = append(slices.Clip(grown.Forms), form)
	}
	return grown
}

// Ended returns the remnant of a flow that is gone, which only holds its path. The receiver may be nil.
func (r *Remnant) Ended(last *Chain, holders []string) *Remnant {
	ended := r.With(last, holders)
	ended.Forms = nil
	return ended
}

// hops has a key for each part that a server plays in a chain of this shape.
func (c *Chain) hops() map[string]bool {
	shape := make([]int, len(c.VNFs))
	for i := range c.VNFs {
		shape[i] = c.VNFs[i].ID
	}
	keys := map[string]bool{fmt.Sprint(shape, " egress ", c.Flow.Egress.Server, " and ", c.ReplyEgress): true}
	for _, server := range c.Entrances() {
		keys["ingress "+server] = true
	}
	for _, server := range c.ReplyIngress {
		keys["replies "+server] = true
	}
	for _, vnf := range c.Placed() {
		keys[fmt.Sprint(shape, " ", vnf.ID, " ", vnf.Server)] = true
	}
	return keys
}

// Relays returns the servers that pass on the remnant's packets, each once. A nil remnant has none.
func (r *Remnant) Relays() []string {
	if r == nil {
		return nil
	}
	return serversOf(r.Forms)
}

// RelayedBy returns the paths for which a server is a relay, in order.
func (s *State) RelayedBy(server string) []uint32 { return slices.Sorted(maps.Keys(s.relayed[server])) }

// ServersOf returns the servers that have a part in some forms of one flow, or relay its packets. A form may be nil.
func (s *State) ServersOf(forms ...*Chain) []string {
	if i := slices.IndexFunc(forms, func(c *Chain) bool { return c != nil }); i >= 0 && s.Remnants[forms[i].Path] != nil {
		forms = slices.Concat(forms, s.Remnants[forms[i].Path].Forms)
	}
	return serversOf(forms)
}

func serversOf(forms []*Chain) []string {
	var names []string
	for _, form := range forms {
		if names == nil {
			names = form.Servers()
		} else {
			names = append(names, form.Servers()...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
