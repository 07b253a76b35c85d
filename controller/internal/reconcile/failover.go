package reconcile

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

const (
	// longestBackoff bounds the pause after a repair that keeps failing.
	longestBackoff = time.Minute
	// quickAttempts is how many placements are tried for a flow before there is any pause.
	quickAttempts = 3
)

// failover is the loop that stores what the probes have shown, and mends the flows that are stranded.
// A round never waits for an agent or a search: those are left to operations of their own.
type failover struct {
	failures failureLog
	// suspect is the last verdict's, as the event log has it.
	suspect bool
	// searching means that a repair is being planned, and again that another is due after it.
	searching, again bool
	// settled is the revision that needed no more repair, or for which no more was possible.
	settled uint64
	retries map[string]*retry
}

// retry is what has been learned from the failures to mend one flow.
type retry struct {
	// shun lists the servers that have failed it.
	shun     []string
	failures int
	at       time.Time
}

func (f *failover) round(o *operation) {
	_, err := locked(o, func() (any, error) {
		if err := f.recordLiveness(o, o.judge()); err != nil {
			return nil, err
		}
		if err := o.watchHealth(); err != nil {
			return nil, err
		}
		return o.sweep() // the probes tell the relays
	})
	if err != nil {
		f.failures.note(o, err)
	} else if !f.suspect {
		orphans := o.interrupted(o.stored.State.ChangeIDs())
		o.claim(orphans)
		f.follow(o, orphans)
		f.repairSoon(o)
	}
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
	if len(v.lose)+len(v.returned) > 0 {
		f.retries = nil
	}
	for _, name := range v.lose {
		for _, work := range o.links[name].calls {
			o.abort(work, errPastGrace)
		}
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

// follow finishes some claimed changes in the background. The end of each may leave a flow to mend.
func (f *failover) follow(o *operation, changes []uint64) {
	for _, id := range changes {
		flows, mending := o.stored.State.Members(id), mends(o.stored.State.Changes[id])
		o.watchOver(func(o *operation) {
			err := o.contain(func() error { return o.finish(id) })
			if mending && errors.Is(err, errUndone) && !errors.Is(err, errOvertaken) {
				for _, name := range flows {
					r := f.postpone(o, name)
					r.shun = append(r.shun, faultyServers(err)...)
				}
			}
			if err == nil || errors.Is(err, errUndone) {
				f.repairSoon(o)
			} else {
				f.failures.note(o, err)
			}
			if id == state.MainChange {
				_ = o.releaseRetired() // or else the next apply does
			}
		})
	}
}

// postpone counts a failure to mend a flow.
func (f *failover) postpone(o *operation, flow string) *retry {
	if f.retries == nil {
		f.retries = map[string]*retry{}
	}
	if f.retries[flow] == nil {
		f.retries[flow] = &retry{}
	}
	r := f.retries[flow]
	if r.failures++; r.failures >= quickAttempts {
		const mostDoublings = 16
		r.at = o.now.Add(min(o.monitor.Interval<<min(r.failures-quickAttempts, mostDoublings), longestBackoff))
	}
	return r
}

// repairSoon starts a repair in the background, or has another follow the one under way.
func (f *failover) repairSoon(o *operation) {
	if f.again = true; f.searching || f.suspect || f.settled == o.revision || o.Err() != nil {
		return
	}
	f.searching = true
	o.watchOver(func(o *operation) {
		for f.again && o.Err() == nil {
			f.again = false
			if err := o.contain(func() error { return f.repair(o) }); err != nil {
				f.failures.note(o, err)
			}
		}
		f.searching = false
	})
}

// repair begins a change for each stranded or bypassed flow that is free and due. So that one faulty server does not keep
// a flow down, it does without those that are quiet or show a fault, and those on which an attempt for that flow has failed.
func (f *failover) repair(o *operation) error {
	current, revision := o.stored.State, o.revision
	stranded := setOf(append(current.StrandedFlows(), current.BypassedFlows()...))
	if maps.DeleteFunc(f.retries, func(name string, _ *retry) bool { return !stranded[name] }); len(stranded) == 0 {
		f.settled = revision
		f.failures.note(o, nil)
		return nil
	}
	request := plan.Request{Shun: map[string][]string{}}
	var due []string
	for _, name := range sortedKeys(stranded) {
		switch r := f.retries[name]; {
		case current.Flows[name].Busy():
		case r != nil && o.now.Before(r.at):
			request.Hold = append(request.Hold, name)
		default:
			if due = append(due, name); r != nil && len(r.shun) > 0 {
				request.Shun[name] = r.shun
			}
		}
	}
	if len(due) == 0 {
		return nil
	}
	p, err := o.decide(o.warySalvage(&request))
	for lack, is := errors.AsType[*lackError](err); is && !slices.Contains(request.Avoid, lack.servers[0]); lack, is = errors.AsType[*lackError](err) {
		request.Avoid = slices.Concat(request.Avoid, lack.servers)
		p, err = o.decide(o.warySalvage(&request))
	}
	if err == nil {
		f.follow(o, sortedKeys(p.update.Changes))
		due = slices.DeleteFunc(due, func(name string) bool { return p.update.Flows[name] != nil })
	}
	for _, name := range due {
		if err != nil || f.retries[name] != nil {
			f.postpone(o, name).shun = nil // with no other server left, those that failed get another turn
		}
	}
	if err != nil || len(due) < len(stranded) || len(request.Avoid)+len(f.retries) > 0 {
		return err
	}
	f.settled = revision
	return fmt.Errorf("the flows %s have VNFs that fit on no working server, and wait for room", report.Abridge(due))
}

// warySalvage is the intent of a repair. Each search adds to the request's Avoid the servers that are quiet or show a fault.
// It is made again if it gives a VNF to one that has become so meanwhile.
func (o *operation) warySalvage(request *plan.Request) intent {
	newlyDoubtful := func() []string {
		return slices.DeleteFunc(append(o.judge().quiet, o.undecided()...), func(name string) bool { return slices.Contains(request.Avoid, name) })
	}
	return intent{
		search: func() (*proposal, error) {
			request.Avoid = slices.Concat(request.Avoid, newlyDoubtful())
			return o.salvage(causeFailover, *request).search()
		},
		outdated: func(p *proposal) bool { return slices.ContainsFunc(newlyDoubtful(), p.startsOn) },
	}
}
