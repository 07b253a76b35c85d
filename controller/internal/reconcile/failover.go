package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

const (
	// longestBackoff bounds the pause after a repair that keeps failing.
	longestBackoff = time.Minute
	// mostAttempts bounds the placements that one repair tries.
	mostAttempts = 3
)

// failover is the loop that stores what the probes have shown, and moves the VNFs of lost servers.
type failover struct {
	failures failureLog
	// suspect is the last verdict's, as the event log has it.
	suspect bool
	// repaired is the generation that needed no more repair, or for which no more was possible.
	repaired uint64
	backoff  time.Duration
	retryAt  time.Time
}

func (f *failover) round(o *operation) {
	if o.changeLock.Acquire(o.Task) != nil {
		return
	}
	defer o.changeLock.Release()
	v := o.judge()
	if err := f.recordLiveness(o, v); err != nil {
		f.failures.note(o, err)
		return
	}
	if len(v.lose)+len(v.returned) > 0 {
		f.backoff, f.retryAt = 0, time.Time{}
	}
	if v.suspect || f.repaired == o.stored.Header.Generation || o.now.Before(f.retryAt) {
		return
	}
	// A server that has just been lost is no longer waited for.
	quiet := slices.DeleteFunc(v.quiet, func(name string) bool { return o.stored.State.Servers[name].Lost })
	if err := o.contain(func() error { return o.repair(quiet) }); err != nil {
		f.failures.note(o, err)
		f.backoff = min(max(2*f.backoff, o.monitor.Interval), longestBackoff)
		f.retryAt = o.now.Add(f.backoff)
		return
	}
	var shortage error
	if stranded := o.stored.State.Stranded(); stranded > 0 && len(quiet) > 0 {
		return // they may be waiting for a quiet server, which soon answers or is lost
	} else if stranded > 0 {
		shortage = fmt.Errorf("%d VNFs of lost servers fit nowhere else, and wait for room", stranded)
	}
	f.failures.note(o, shortage)
	f.repaired, f.backoff = o.stored.Header.Generation, 0
}

func (f *failover) recordLiveness(o *operation, v verdict) error {
	if v.suspect != f.suspect {
		message := "most agents answer again, and each silent one has a new grace period"
		if v.suspect {
			message = fmt.Sprintf("%d agents are silent, which is most of them: the fault may be this controller's, so it moves nothing", len(v.quiet))
		}
		if err := o.record(service.EventSuspect, message); err != nil {
			return err
		}
		f.suspect = v.suspect
	}
	if err := o.markLost(v.lose, fmt.Sprintf("silent for more than %v", o.monitor.Grace)); err != nil {
		return err
	}
	found := func(server *state.Server) { server.Lost = false }
	if err := o.changeServers(v.returned, found, service.EventReturned, "it answers again: its stale VNFs are stopped, and it can take new ones"); err != nil {
		return err
	}
	return o.recordInventories()
}

// recordInventories stores what restarted agents have said, so that routes follow a new data address.
// A link keeps its inventory until the records agree with it, so a failed write is tried again.
func (o *operation) recordInventories() error {
	changed := map[string]*api.Inventory{}
	for name, l := range o.links {
		if l.inventory != nil && !state.Alike(o.stored.State.Servers[name].Inventory, l.inventory) {
			changed[name] = l.inventory
		} else {
			l.inventory = nil
		}
	}
	return o.changeServers(sortedKeys(changed), func(server *state.Server) { server.Inventory = changed[server.Name] }, "", "")
}

// repair finishes a change that was interrupted, and places the VNFs of lost servers elsewhere.
//
// A wave succeeds or fails as a whole. So that one faulty server does not keep every
// chain down, it excludes those that are quiet, and those that an attempt has failed on.
func (o *operation) repair(excluded []string) error {
	if _, err := o.resume(); err != nil {
		return err
	}
	var failure error
	for attempt := 0; attempt < mostAttempts && o.stored.State.Stranded() > 0; attempt++ {
		err := o.restore("failover", excluded)
		if failure = cmp.Or(err, failure); !errors.Is(err, errUndone) {
			break
		}
		excluded = slices.Concat(excluded, faultyServers(err))
	}
	if o.stored.State.Stranded() == 0 && o.stored.State.Progress == nil {
		return nil
	}
	return failure
}
