package simulation

import (
	"errors"
	"strings"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/reconcile"
)

// programs is every server's catalogue. The last one may be made to fail.
var programs = []string{"forward", "monitor", "fragile"}

var errRefused = errors.New("connection refused")

// server is a host with its agent, and its two networks.
type server struct {
	*agenttest.Simulated
	w    *world
	name string
	// manager means that its platform has a vital daemon beside steering.
	manager bool

	// How many faults of each kind are in force.
	off, killed, paused, diskFull, failing        int
	requestsLost, repliesLost, slow, dataLinkDown int
	// cutTo counts, by the index of another server, the faults that lose the packets to it.
	cutTo [mostServers]int
	// lastAnswer is when one last reached a controller.
	lastAnswer time.Duration
	// unread holds the requests that have reached a paused agent.
	unread []func()
	// wounded has the service IDs whose processes a fault has hit, with their PIDs, until a successor forwards.
	wounded map[int]int
	// abandoned means that the operator has gone on without it, and that it has not caught up since.
	abandoned bool
}

func newServer(w *world, name string, manager bool) *server {
	s := &server{w: w, name: name, manager: manager, wounded: map[int]int{}}
	s.Simulated = agenttest.Simulate(w, agenttest.Options{CPUs: 4 + w.cores, Functions: programs, Manager: manager, Network: &w.network}, name+".example:7400", s)
	return s
}

// Now and AfterFunc are the agent's clock.
func (s *server) Now() time.Time { return s.w.Now() }

func (s *server) AfterFunc(d time.Duration, do func()) { s.w.after(d+s.w.lateness(), do) }

// serverAt finds a server by its name, or by either of its addresses.
func (w *world) serverAt(address string) *server {
	name, _, _ := strings.Cut(address, ".")
	for _, s := range w.servers {
		if s.name == name {
			return s
		}
	}
	return nil
}

// transmit carries a message over the management network, unless that loses it.
func (s *server) transmit(lost *int, arrive func()) {
	delay := s.w.lateness()
	if s.slow > 0 {
		delay += pick(s.w.jitter, between(s.w.jitter, 0, time.Second), between(s.w.jitter, 0, 2*s.w.patience))
	}
	s.w.after(delay, func() {
		if *lost == 0 {
			arrive()
		}
	})
}

// request takes a call to the agent, and its answer back. The agent acts on it even if the caller has long given up.
func (s *server) request(call reconcile.Call, answered func(any, error)) {
	s.transmit(&s.requestsLost, func() {
		s.receive(call, func(value any, err error) {
			s.transmit(&s.repliesLost, func() {
				s.lastAnswer = s.w.elapsed
				answered(value, err)
			})
		})
	})
}

func (s *server) receive(call reconcile.Call, answer func(any, error)) {
	switch {
	case s.off > 0:
	case s.Killed():
		answer(nil, errRefused)
	case s.paused > 0:
		s.unread = append(s.unread, func() { s.receive(call, answer) })
	default:
		s.handle(call, answer)
	}
}

func (s *server) handle(call reconcile.Call, answer func(any, error)) {
	switch call.Method {
	case reconcile.SetDesired:
		status, err := s.SetDesired(*call.Desired)
		if s.Killed() {
			s.w.logf("%s dies while it is told %s", s.name, describeDesired{call.Desired})
			answer(nil, errRefused)
			return
		}
		if err != nil {
			s.w.logf("%s refuses generation %d: %v", s.name, call.Desired.Generation, err)
		} else {
			s.w.logf("%s is told %s", s.name, describeDesired{call.Desired})
		}
		answer(status, err)
	case reconcile.GetStatus, reconcile.GetPulse:
		s.Status(call.Wait, func(status api.Status) {
			if call.Method == reconcile.GetPulse {
				status.Daemons, status.VNFs = nil, nil
			}
			answer(status, nil)
		})
	case reconcile.GetInventory:
		answer(s.Inventory(), nil)
	case reconcile.GetChecks:
		answer(s.Checks(), nil)
	default:
		s.w.Errorf("the simulation has no answer to %s", call.Method)
	}
}

// revive starts or resumes the agent, as far as the faults still in force allow.
func (s *server) revive() {
	if s.off+s.killed > 0 {
		return
	}
	if s.Killed() {
		s.Restart()
		s.unread = nil
	}
	if s.paused > 0 {
		s.Hang()
		return
	}
	s.Resume()
	for _, read := range s.unread {
		s.AfterFunc(0, read)
	}
	s.unread = nil
}

// woundAll is for a fault that takes every NF with it.
func (s *server) woundAll() {
	for _, nf := range s.NFs() {
		s.wounded[nf.ServiceID] = nf.PID
	}
}
