package simulation

import (
	"fmt"
	"reflect"
	"slices"

	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// checker holds the world to its invariants. That no core or service ID has two owners is checked by the fake machines.
type checker struct {
	w *world
	// faults counts those that are in force.
	faults int
	// stale means that something has changed since the last check, other than on a server. revision tells of the servers.
	stale    bool
	revision int
	// obliged has the path of each entry whose packets must arrive: it was acknowledged, or has been seen to work.
	obliged map[entry]uint32
	// forms has, by path, the programs of the chain. It is nil once they have been edited.
	forms map[uint32][]string
	// lastWalks keeps the history from repeating itself.
	lastWalks map[entry][]string
}

func newChecker(w *world) checker {
	return checker{w: w, obliged: map[entry]uint32{}, forms: map[uint32][]string{}, lastWalks: map[entry][]string{}}
}

// check follows every event. One that changed nothing that a packet or a promise depends on needs no new walk.
func (c *checker) check() {
	revision := 0
	for _, s := range c.w.servers {
		revision += s.Revision()
	}
	if !c.stale && revision == c.revision {
		return
	}
	if c.stale {
		c.checkPromises()
	}
	c.stale, c.revision = false, revision
	for _, s := range c.w.servers {
		s.noteRecovery()
	}
	for _, name := range allFlows {
		record := c.w.stored.State.Flows[name]
		for _, s := range c.w.servers {
			if c.checkEntry(entry{name, s, false}, record); c.w.replies {
				c.checkEntry(entry{name, s, true}, record)
			}
		}
	}
}

// noteRecovery ends the excuses that no longer apply.
func (s *server) noteRecovery() {
	for id, pid := range s.wounded {
		if nf, works := s.Forwarding(id); works && nf.PID != pid {
			delete(s.wounded, id)
		}
	}
	if s.abandoned && s.w.operator.forcing[s.name] == 0 && s.isInLine() {
		s.abandoned = false
	}
}

// isInLine reports whether a server is in use again, and has loaded the table that the stored state gives it.
func (s *server) isInLine() bool {
	stored := s.w.stored.State.Servers[s.name]
	if stored == nil || stored.Down() || stored.Retired {
		return false
	}
	wanted, loaded := rollout.Desired(s.w.stored.State, s.name).Steering, s.Table()
	return sameElements(wanted.Classifiers, loaded.Classifiers) && sameElements(wanted.Services, loaded.Services) && sameElements(wanted.Routes, loaded.Routes)
}

func sameElements[T any](a, b []T) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(x T) bool {
		return !slices.ContainsFunc(b, func(y T) bool { return reflect.DeepEqual(x, y) })
	})
}

// noteSave learns what the operator has been told by a commit.
func (c *checker) noteSave(events []service.Event) {
	c.stale = true
	for _, s := range c.w.servers {
		if stored := c.w.stored.State.Servers[s.name]; c.w.operator.forcing[s.name] > 0 && (stored == nil || stored.Lost) {
			s.abandoned = true
		}
	}
	for _, e := range events {
		if s := c.w.serverAt(e.Server); s != nil && e.Kind == service.EventForgotten {
			s.abandoned = true
		}
	}
	for _, record := range c.w.stored.State.Flows {
		for _, chain := range record.Forms() {
			if known, seen := c.forms[chain.Path]; !seen {
				c.forms[chain.Path] = programsOf(chain)
			} else if !slices.Equal(known, programsOf(chain)) {
				c.forms[chain.Path] = nil
			}
		}
	}
}

// oblige follows the acknowledgement of a flow, unless `status` shows it as cut off, or a later change has taken it over.
func (c *checker) oblige(name string) {
	if record := c.w.stored.State.Flows[name]; record != nil && !record.Busy() && !c.w.stored.State.CutOff(record.Live) {
		for _, e := range c.w.namedEntries(record.Live) {
			c.obliged[e] = record.Live.Path
		}
	}
}

// namedEntries returns those to which `status` points senders.
func (w *world) namedEntries(chain *state.Chain) (entries []entry) {
	for _, server := range chain.Ingress {
		entries = append(entries, entry{chain.Flow.Name, w.serverAt(server), false})
	}
	if len(chain.ReplyIngress) > 0 {
		entries = append(entries, entry{chain.Flow.Name, w.serverAt(chain.ReplyIngress[0]), true})
	}
	return entries
}

func (c *checker) checkEntry(e entry, record *state.Flow) {
	path, obliged := c.obliged[e]
	open := isOpen(record, e)
	if obliged && (!open || record.Final().Path != path) {
		delete(c.obliged, e)
		obliged = false
	}
	if _, classified := e.server.Table().Classify(e.packet(0)); !obliged && !classified {
		return
	}
	works := open && !obliged && c.hasStarted(record.Live)
	for connection := range c.w.connections() {
		k := c.w.send(e, connection)
		if c.w.history != nil && (k.fate == delivered || obliged) {
			c.tell(e, connection, k)
		}
		switch form := c.forms[k.hop.Path]; {
		case k.fate == misled, k.fate == looped, obliged && k.fate != delivered && !k.isExcused():
			c.w.Errorf("%s %s", e, k)
		case k.fate == delivered && form != nil && !e.passes(k, form):
			c.w.Errorf("%s, whose chain is %v, %s", e, form, k)
		}
		works = works && k.fate == delivered && k.hop.Path == record.Final().Path
	}
	if works {
		c.obliged[e] = record.Final().Path
	}
}

// hasStarted reports whether all of a chain's VNFs run. Until then a new flow may work for a moment through some of its replicas.
func (c *checker) hasStarted(chain *state.Chain) bool {
	return !slices.ContainsFunc(chain.VNFs, func(vnf state.VNF) bool {
		nf, works := c.w.serverAt(vnf.Server).Forwarding(vnf.ServiceID)
		return !works || nf.Flow != chain.Flow.Name
	})
}

// tell adds a walk to the history, unless it is the last one of its connection, or of one before that.
func (c *checker) tell(e entry, connection int, k walk) {
	if c.lastWalks[e] == nil {
		c.lastWalks[e] = make([]string, c.w.connections())
	}
	last, text := c.lastWalks[e], k.String()
	if !slices.Contains(last[:connection+1], text) {
		c.w.logf("  %s %s", e, text)
	}
	last[connection] = text
}

// isExcused reports whether a packet was lost to a fault, or after the operator had accepted that it might be.
func (k walk) isExcused() bool {
	return k.fate == steeringDead || k.fate == vnfDead || k.fate == linkDown ||
		slices.ContainsFunc(k.visits, func(v visit) bool { return v.server.abandoned })
}

// isOpen reports whether senders may use an entry: its flow runs, it is to stay, and no break has been announced.
func isOpen(record *state.Flow, e entry) bool {
	if record == nil || record.Live == nil || record.Final() == nil || slices.ContainsFunc(record.Forms(), hasGap) {
		return false
	}
	final := record.Final()
	if e.reply {
		return slices.Contains(final.ReplyIngress, e.server.name)
	}
	return slices.Contains(final.Ingress, e.server.name) || slices.Contains(final.FormerIngress, e.server.name)
}

func hasGap(chain *state.Chain) bool {
	return slices.ContainsFunc(chain.VNFs, func(vnf state.VNF) bool { return vnf.Server == "" })
}

// programsOf relies on each function being named after its program.
func programsOf(chain *state.Chain) (names []string) {
	for _, step := range chain.Flow.Chain {
		names = append(names, step.Function)
	}
	return names
}

// checkPromises finds an acknowledged change that the store no longer has.
func (c *checker) checkPromises() {
	stored, promises := c.w.stored.State, c.w.operator.promises
	for _, name := range allFlows {
		p, chain := promises[name], stored.Flows[name].Final()
		switch {
		case p == nil || !p.holds:
		case p.flow == nil && chain != nil:
			c.w.Errorf("flow %s was removed, and is stored", name)
		case p.flow != nil && (chain == nil || !slices.Equal(programsOf(chain), p.flow.chain)):
			c.w.Errorf("flow %s was acknowledged, and is not stored so", p.flow)
		}
	}
	for _, s := range c.w.servers {
		p, server := promises[s.name], stored.Servers[s.name]
		if p == nil || !p.holds || server == nil {
			continue
		}
		if server.Drained != p.drained {
			c.w.Errorf("%s was acknowledged as drained: %v, and is not stored so", s.name, p.drained)
		}
		if vnfs := placedOn(stored, s.name); p.drained && len(vnfs) > 0 {
			c.w.Errorf("%s was drained, and is to run %v", s.name, vnfs)
		}
	}
}

// placedOn describes the VNFs that a server is to run once no change is under way, by service ID.
func placedOn(stored *state.State, server string) map[int]string {
	vnfs := map[int]string{}
	for name, record := range stored.Flows {
		for _, vnf := range record.Final().Placed() {
			if vnf.Server == server {
				vnfs[vnf.ServiceID] = fmt.Sprintf("%s/%d %s on %v", name, vnf.ID, vnf.Run, vnf.CPUs())
			}
		}
	}
	return vnfs
}
