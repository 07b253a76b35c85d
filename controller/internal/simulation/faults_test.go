package simulation

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/reconcile"
)

// fault is something that goes wrong, for a time that ends by itself.
type fault struct {
	*world
	r *rand.Rand
	// victim is the server that it befalls, if it concerns one.
	victim *server
	lasts  time.Duration
}

// faults are drawn with equal chances, so one that is listed twice comes twice as often.
var faults = []func(fault){
	fault.killAgent, fault.killAgentMidway, fault.pauseAgent, fault.pauseAgent, fault.powerOff, fault.powerOff,
	fault.loseRequests, fault.loseRequests, fault.loseReplies, fault.delayMessages, fault.fillDisk,
	fault.cutDataLink, fault.cutDataOneWay,
	fault.killNF, fault.killDaemon, fault.failProgram,
	fault.killController, fault.pauseController, fault.interruptCommand, fault.failWrites, fault.slowDownSearches,
}

func (w *world) injectFault(r *rand.Rand) {
	lasts := pick(r, between(r, 0, grace/4), between(r, grace/2, 2*grace), between(r, grace, 5*grace))
	pick(r, faults...)(fault{w, r, pick(r, w.servers...), lasts.Round(time.Millisecond)})
}

// hold counts the fault in while it lasts. It calls changed, which may be nil, at both ends.
func (f fault) hold(count *int, changed func(), format string, args ...any) {
	what := fmt.Sprintf(format, args...)
	add := func(n int) {
		*count += n
		f.checker.faults += n
		if f.checker.stale = true; changed != nil {
			changed()
		}
	}
	f.logf("FAULT for %v: %s", f.lasts, what)
	add(1)
	f.after(f.lasts, func() {
		f.logf("over: %s", what)
		add(-1)
	})
}

func (f fault) killAgent() {
	f.victim.Kill()
	f.hold(&f.victim.killed, f.victim.revive, "the agent of %s is dead", f.victim.name)
}

// killAgentMidway reaches the moments between two writes, or between a start and its record.
func (f fault) killAgentMidway() {
	s, changes := f.victim, f.r.IntN(6)
	s.KillAfter(changes)
	f.after(f.lasts, func() { s.KillAfter(-1) })
	f.hold(new(int), s.revive, "the agent of %s dies after %d more changes to its host", s.name, changes)
}

func (f fault) pauseAgent() {
	f.hold(&f.victim.paused, f.victim.revive, "the agent of %s is paused", f.victim.name)
}

func (f fault) powerOff() {
	f.victim.woundAll()
	f.victim.PowerOff()
	f.hold(&f.victim.off, f.victim.revive, "%s is switched off", f.victim.name)
}

func (f fault) loseRequests() {
	f.hold(&f.victim.requestsLost, nil, "requests to %s are lost", f.victim.name)
}

func (f fault) loseReplies() {
	f.hold(&f.victim.repliesLost, nil, "replies from %s are lost", f.victim.name)
}

func (f fault) delayMessages() {
	f.hold(&f.victim.slow, nil, "messages to and from %s are delayed", f.victim.name)
}

func (f fault) cutDataLink() {
	s, how := f.victim, pick(f.r, agenttest.LinkDown, agenttest.LinkSilent)
	f.hold(&s.dataLinkDown, func() {
		if s.SetLink(agenttest.LinkUp); s.dataLinkDown > 0 {
			s.SetLink(how)
		}
	}, "the data link of %s carries nothing", s.name)
}

func (f fault) cutDataOneWay() {
	from, to := f.victim, f.r.IntN(len(f.servers))
	if peer := f.servers[to]; peer != from {
		f.hold(&from.cutTo[to], func() { f.network.SetCut(from.Agent, peer.Agent, from.cutTo[to] > 0) }, "packets from %s to %s are lost", from.name, peer.name)
	}
}

func (f fault) fillDisk() {
	s := f.victim
	f.hold(&s.diskFull, func() { s.SetDiskFull(s.diskFull > 0) }, "the disk of %s is full", s.name)
}

func (f fault) killNF() {
	s, nfs := f.victim, f.victim.NFs()
	if len(nfs) == 0 {
		return
	}
	nf := pick(f.r, nfs...)
	s.wounded[nf.ServiceID] = nf.PID
	if f.r.IntN(3) == 0 {
		f.logf("FAULT: service %d on %s hangs", nf.ServiceID, s.name)
		s.FreezeNF(nf.ServiceID)
	} else {
		f.logf("FAULT: service %d on %s is killed", nf.ServiceID, s.name)
		s.KillNF(nf.ServiceID)
	}
}

func (f fault) killDaemon() {
	s := f.victim
	if !s.steers() {
		return
	}
	name := "steering"
	if s.manager && f.r.IntN(2) == 0 {
		name = "manager"
		s.woundAll()
	}
	f.logf("FAULT: the %s process on %s is killed", name, s.name)
	s.KillDaemon(name)
}

func (f fault) failProgram() {
	s := f.victim
	f.hold(&s.failing, func() {
		if s.MendFunction("fragile"); s.failing > 0 {
			s.FailFunction("fragile", "cannot start")
		}
	}, "the program fragile does not start on %s", s.name)
}

func (f fault) killController() {
	if c := f.leader; c != nil {
		f.logf("FAULT: %s is killed", c.name)
		f.replaceController(c, f.lasts/4)
	}
}

// pauseController lets a standby take over, so that the former leader wakes up beside it.
func (f fault) pauseController() {
	const lease = 3 * time.Second
	c := f.leader
	if c == nil {
		return
	}
	f.hold(&c.paused, c.resume, "%s is paused", c.name)
	if f.mode == serveEtcd && f.lasts > lease {
		f.after(lease, func() {
			if f.leader == c {
				f.startController(true)
			}
		})
		f.after(f.lasts+interval, c.kill) // by then it has found that its lease is gone
	}
}

func (f fault) interruptCommand() {
	c := f.leader
	if c == nil {
		return
	}
	ids := slices.Sorted(maps.Keys(c.commands))
	if c.serves {
		ids = ids[1:] // the first is Watch
	}
	if len(ids) > 0 {
		id := pick(f.r, ids...)
		f.logf("FAULT: a command is interrupted")
		c.whenAwake(func() { c.step(reconcile.Cancel{ID: id, Cause: context.Canceled}) })
	}
}

func (f fault) failWrites() { f.hold(&f.failingWrites, nil, "half of the controller's writes fail") }

func (f fault) slowDownSearches() { f.hold(&f.slowSearches, nil, "searches take seconds") }
