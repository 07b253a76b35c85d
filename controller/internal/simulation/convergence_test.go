package simulation

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"mvdp/controller/internal/state"
)

// unconverged says what is not yet as it should be when nothing is wrong, or is empty.
func (c *checker) unconverged(calmSince time.Duration) string {
	w, stored := c.w, c.w.stored.State
	if w.operator.open > 0 {
		return "a command has not been answered"
	}
	if len(stored.Changes)+len(stored.Remnants) > 0 {
		return fmt.Sprintf("%d changes are under way, and servers are behind on %d paths", len(stored.Changes), len(stored.Remnants))
	}
	for _, s := range w.servers {
		record := stored.Servers[s.name]
		if record == nil && s.abandoned {
			continue
		}
		running := map[int]string{}
		for _, nf := range s.NFs() {
			running[nf.ServiceID] = fmt.Sprintf("%s/%d %s on %v", nf.Flow, nf.Position, nf.Function, nf.Cores)
		}
		if wanted := placedOn(stored, s.name); !maps.Equal(running, wanted) {
			return fmt.Sprintf("%s runs %v, and should run %v", s.name, running, wanted)
		}
		if record != nil && s.lastAnswer < calmSince {
			return "the controller has not heard from " + s.name
		}
		if record != nil && !record.Retired && !s.isInLine() {
			return s.name + " is held to be down, or has another table than it should"
		}
	}
	for _, chain := range stored.Chains() {
		entries := w.namedEntries(chain)
		// Unless its ingress is pinned, a flow takes its packets also where the catch-all enters.
		if lower := stored.Flows[catchAll].Final(); w.priorities && lower != nil && len(chain.Flow.Ingress) == 0 {
			entries = append(entries, entry{chain.Flow.Name, w.serverAt(lower.Ingress[0]), false})
		}
		if amiss := c.undelivered(chain, entries); amiss != "" && (!hasGap(chain) || c.hasRoomFor(chain, "")) {
			return amiss
		}
	}
	return ""
}

// undelivered describes a packet that does not pass exactly its chain, and leave where the file says. It is empty if all do.
func (c *checker) undelivered(chain *state.Chain, entries []entry) string {
	for _, e := range entries {
		for connection := range c.w.connections() {
			k, exit := c.w.send(e, connection), chain.Flow.Egress.Server
			if k.fate != delivered || !e.passes(k, programsOf(chain)) || !e.reply && exit != "" && k.last().name != exit {
				return fmt.Sprint(e, " ", k)
			}
		}
	}
	return ""
}

// survivors lists the flows that must outlive a server: the file does not pin them to it, and there is room without it.
func (c *checker) survivors(victim *server) (names []string) {
	for _, chain := range c.w.stored.State.Chains() {
		pinned := slices.Contains(chain.Flow.Ingress, victim.name) || chain.Flow.Egress.Server == victim.name
		if !pinned && c.hasRoomFor(chain, victim.name) {
			names = append(names, chain.Flow.Name)
		}
	}
	return names
}

// hasRoomFor reports whether a chain can do without a server and fill its gaps, even if every other chain does so first.
func (c *checker) hasRoomFor(chain *state.Chain, without string) bool {
	stored := c.w.stored.State
	homeless := func(chain *state.Chain) (count int) {
		for _, vnf := range chain.VNFs {
			if vnf.Server == "" || vnf.Server == without {
				count++
			}
		}
		return count
	}
	room, open := 0, false
	for name, server := range stored.Servers {
		if name == without || !server.Open() {
			continue
		}
		open = true
		if free := c.w.cores - len(placedOn(stored, name)); !chain.Flow.Spread {
			room += free
		} else if !slices.ContainsFunc(chain.VNFs, func(vnf state.VNF) bool { return vnf.Server == name }) {
			room += min(free, 1)
		}
	}
	for _, other := range stored.Chains() {
		room -= homeless(other)
	}
	return open && (room >= 0 || homeless(chain) == 0)
}
