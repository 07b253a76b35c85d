package simulation

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/records"
)

const (
	grace       = 4 * time.Second
	interval    = time.Second
	mostServers = 6
	// A run has so many commands and faults, and then this long to converge.
	actions        = 30
	convergeWithin = 15 * time.Minute
	failoverWithin = grace + 3*time.Second
)

// mode is how the controller is run.
type mode string

const (
	commandsOnly mode = "commands without serve"
	serveLocal   mode = "serve on a local state"
	serveEtcd    mode = "serve with a standby"
)

// world is one run: a controller, its store, some servers, an operator and the faults that befall them.
type world struct {
	// TB takes the findings of the fake machines, through Errorf.
	testing.TB
	clock
	seed uint64
	// jitter draws delays. The commands and faults are drawn apart from it, so
	// that a seed keeps its story when the product makes more or fewer calls.
	jitter   *rand.Rand
	mode     mode
	cores    int
	patience time.Duration
	// A run's flows may have replicas, may be symmetric, and may have a catch-all among them.
	replicas, replies, priorities bool

	servers     []*server
	network     agenttest.Network
	store       memoryStore
	leader      *controller
	controllers []*controller
	// stored is what a controller would read from the store now.
	stored *records.Records
	// How many faults of each kind are in force.
	failingWrites, slowSearches int

	operator operator
	checker  checker

	// history is nil unless the run is told.
	history *strings.Builder
	failure string
}

// run plays a seed, and returns the first invariant that it breaks, if any.
func run(t testing.TB, seed uint64, history *strings.Builder) string {
	w := &world{TB: t, seed: seed, jitter: rand.New(rand.NewPCG(seed, 0)), history: history}
	defer func() {
		w.history = nil
		for _, c := range w.controllers {
			c.kill()
		}
	}()
	w.build(w.script(0))
	w.operator.apply(w.script(1))
	at := time.Second
	for n := range actions {
		r := w.script(2 + n)
		// Many come within milliseconds of the last, to land in the middle of a change.
		at += pick(r, between(r, 0, 20*time.Millisecond), between(r, 0, 200*time.Millisecond), between(r, 0, 2*time.Second), between(r, 0, 2*grace))
		w.after(at, func() {
			if r.IntN(2) == 0 {
				w.operator.act(r)
			} else {
				w.injectFault(r)
			}
		})
	}
	w.runUntil(at)
	for w.failure == "" && w.checker.faults > 0 {
		w.runUntil(w.elapsed + interval)
	}
	w.converge()
	w.loseOneServer(w.script(2 + actions))
	if w.failure != "" {
		w.tellTables()
	}
	return w.failure
}

// script returns the source of one command or fault.
func (w *world) script(n int) *rand.Rand { return rand.New(rand.NewPCG(w.seed, uint64(n)+1)) }

func (w *world) build(r *rand.Rand) {
	w.mode = pick(r, commandsOnly, serveLocal, serveLocal, serveEtcd, serveEtcd)
	w.cores, w.patience = 2+r.IntN(4), pick(r, 2*time.Second, 10*time.Second)
	w.replicas, w.replies, w.priorities = r.IntN(3) == 0, r.IntN(3) == 0, r.IntN(4) == 0
	servers, manager := 3+r.IntN(mostServers-2), r.IntN(3) == 0
	w.logf("%s; %d servers of %d cores; a grace of %v, and a patience of %v", w.mode, servers, w.cores, grace, w.patience)
	w.store = memoryStore{entries: map[string][]byte{}}
	w.operator, w.checker = newOperator(w), newChecker(w)
	for n := range servers {
		w.servers = append(w.servers, newServer(w, fmt.Sprint("s", n+1), manager))
	}
	w.reload()
	if w.mode != commandsOnly {
		w.startController(true)
	}
}

func (w *world) runUntil(end time.Duration) {
	reached := false
	w.after(end-w.elapsed, func() { reached = true })
	for !reached && w.failure == "" {
		w.tick()
		w.checker.check()
	}
}

// converge waits for all to be well once the faults have ended. Only serve promises that, so it is started if need be.
func (w *world) converge() {
	if w.failure == "" {
		w.logf("the faults have ended")
	}
	if w.mode == commandsOnly {
		w.mode = serveLocal
	}
	for calmSince := w.elapsed; w.failure == ""; w.runUntil(w.elapsed + interval) {
		if w.leader == nil {
			w.startController(true)
		}
		if amiss := w.checker.unconverged(calmSince); amiss == "" {
			w.logf("converged")
			return
		} else if w.elapsed > calmSince+convergeWithin {
			w.Errorf("%v after the last fault, %s", convergeWithin, amiss)
		}
	}
}

// loseOneServer ends the run with the death of a server or of its data link, which a cluster that is well must get over in time.
func (w *world) loseOneServer(r *rand.Rand) {
	if w.failure != "" {
		return
	}
	w.runUntil(w.elapsed + between(r, interval, 2*interval))
	victim := pick(r, w.servers...)
	due := w.checker.survivors(victim)
	fail := pick(r, fault.powerOff, fault.cutDataLink)
	if len(w.stored.State.Listed()) < 3 {
		fail = fault.powerOff // it takes a third server to tell which end of a dead path is at fault
	}
	fail(fault{w, r, victim, time.Hour})
	w.runUntil(w.elapsed + failoverWithin)
	for _, name := range due {
		chain := w.stored.State.Flows[name].Final()
		if amiss := w.checker.undelivered(chain, w.namedEntries(chain)); amiss != "" {
			w.Errorf("%v after %s failed, %s", failoverWithin, victim.name, amiss)
		}
	}
}

// Errorf ends the run.
func (w *world) Errorf(format string, args ...any) {
	if w.failure == "" {
		w.failure = fmt.Sprintf(format, args...)
		w.logf("FAILED: %s", w.failure)
	}
}

func (w *world) logf(format string, args ...any) {
	if w.history != nil {
		text := strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "\n            ")
		fmt.Fprintf(w.history, "%9.4f %s\n", w.elapsed.Seconds(), text)
	}
}

// lateness is what the host adds to any wait.
func (w *world) lateness() time.Duration {
	if w.jitter.IntN(50) == 0 {
		return between(w.jitter, 0, 100*time.Millisecond)
	}
	return between(w.jitter, 0, 4*time.Millisecond)
}

func between(r *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(r.Int64N(int64(most-least)))
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }
