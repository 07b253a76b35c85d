package reconcile

import (
	"fmt"
	"slices"

	"mvdp/controller/internal/report"
	"mvdp/controller/internal/state"
)

// tell gives some servers their shares, and waits until they have stopped what is left of some flows,
// or of any if none is named. It passes over a server that is lost or has just failed to answer.
func (o *operation) tell(servers, flows []string) error {
	servers = slices.DeleteFunc(slices.Clone(servers), func(name string) bool {
		l := o.links[name]
		return l == nil || l.silence != nil || o.isQuiet(name)
	})
	named := setOf(flows)
	return o.awaitAll(servers, func(name string) goal {
		return goal{emptied: true, flows: named, unused: !o.stored.State.InUse(name)}
	})
}

// catchUp ends a command. Where no Watch does so, it finishes the changes that were interrupted, tells the
// servers that were left behind, and sweeps. A failure is not the command's own: the work stays, for the next command.
func (o *operation) catchUp() {
	if o.monitor != nil || o.Err() != nil || o.isSuperseded() {
		return
	}
	_, _ = o.resume()
	if len(o.stored.State.Remnants) == 0 {
		return
	}
	holders := map[string]bool{}
	for _, remnant := range o.stored.State.Remnants {
		for _, name := range remnant.Holders {
			if l := o.links[name]; l != nil && l.loaded < remnant.Generation && !o.stored.State.Servers[name].Lost {
				holders[name] = true
			}
		}
	}
	names := sortedKeys(holders)
	o.pulse(names)
	o.awaitEach(slices.DeleteFunc(names, func(name string) bool { return o.links[name] == nil || o.links[name].silence != nil }), always(goal{emptied: true}))
	o.sweepAndTell()
}

func (o *operation) sweepAndTell() {
	relays, _ := locked(o, o.sweep)
	_ = o.tell(relays, nil)
}

// sweep strikes from the remnants the servers that have caught up or have left the deployment, and ends
// those without a holder. It returns the servers that need not relay them any more. The operation holds the write lock.
func (o *operation) sweep() (relays []string, err error) {
	update := state.Update{Remnants: map[uint32]*state.Remnant{}}
	for path, remnant := range o.stored.State.Remnants {
		holders := slices.DeleteFunc(slices.Clone(remnant.Holders), func(name string) bool {
			return o.links[name] == nil || o.links[name].loaded >= remnant.Generation
		})
		if len(holders) == 0 {
			update.Remnants[path], relays = nil, slices.Concat(relays, remnant.Relays(), o.stored.State.Flows[remnant.Flow].Final().Servers())
		} else if len(holders) < len(remnant.Holders) {
			update.Remnants[path] = new(*remnant)
			update.Remnants[path].Holders = holders
		}
	}
	if len(update.Remnants) == 0 || o.isSuperseded() {
		return nil, nil
	}
	return sortedKeys(setOf(relays)), o.commit(o.transaction(update))
}

// releaseRetired forgets the servers that have left the file, once they are empty and no packet can be sent to them.
func (o *operation) releaseRetired() error {
	current := o.stored.State
	unused := func(name string) bool {
		server := current.Servers[name]
		return server != nil && server.Retired && !current.InUse(name) && (server.Lost || o.links[name].silence == nil && len(current.RelayedBy(name)) == 0)
	}
	if !slices.ContainsFunc(sortedKeys(current.Servers), func(name string) bool { return current.Servers[name].Retired }) {
		return nil
	}
	o.sweepAndTell()
	retired := slices.DeleteFunc(sortedKeys(current.Servers), func(name string) bool { return !unused(name) })
	if err := o.awaitAll(retired, always(goal{emptied: true, unused: true})); err != nil || len(retired) == 0 {
		return err
	}
	_, err := locked(o, func() (any, error) {
		return nil, o.forgetServers(slices.DeleteFunc(retired, func(name string) bool { return !unused(name) }))
	})
	return err
}

// holdsRemnant reports whether a server is not known to have caught up with a change that left it behind.
func (r *Reconciler) holdsRemnant(server string) bool {
	for _, remnant := range r.stored.State.Remnants {
		if l := r.links[server]; l != nil && l.loaded < remnant.Generation && slices.Contains(remnant.Holders, server) {
			return true
		}
	}
	return false
}

// relayWarnings says for whom a server that is to be switched off still passes packets on.
func (r *Reconciler) relayWarnings(server string) []string {
	current := r.stored.State
	flows, holders := map[string]bool{}, map[string]bool{}
	for _, path := range current.RelayedBy(server) {
		remnant := current.Remnants[path]
		for _, name := range remnant.Holders {
			if l := r.links[name]; name != server && l != nil && l.loaded < remnant.Generation {
				flows[remnant.Flow], holders[name] = true, true
			}
		}
	}
	if len(flows) == 0 || current.Servers[server].Down() {
		return nil
	}
	return []string{fmt.Sprintf("%s could not be told of the latest routes, and may still send %s packets of the flows %s: it passes those on for as long as it is left running",
		report.Abridge(sortedKeys(holders)), server, report.Abridge(sortedKeys(flows)))}
}
