package reconcile

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

const (
	xFromS2 = "{name: x, chain: [forward], ingress: s2}"
	xFromS3 = "{name: x, chain: [forward], ingress: s3}"
)

func TestEachStageOfADrainIsStoredAndThenTold(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.transcript = nil
	w.do(Drain{Server: "s1"})
	got := strings.Join(slices.DeleteFunc(w.transcript, func(line string) bool {
		return strings.HasPrefix(line, string(GetStatus)) || strings.HasPrefix(line, string(GetPulse))
	}), "\n")
	const want = `save 4: drain, wave 1 of 1, starting
tell s2 4: 1 VNFs
save 5: drain, wave 1 of 1, switching local routes
save 6: drain, wave 1 of 1, switching remote routes
tell s3 6: 0 VNFs
save 7: drain, wave 1 of 1, stopping
tell s1 7: 0 VNFs
save 8: done
tell s1 8: 0 VNFs`
	if got != want {
		t.Errorf("got\n%s", got)
	}
}

// upset submits commands and causes faults at random, ends the faults, and lets Watch settle what is left.
func upset(t *testing.T, seed uint64) *world {
	w := newWorld(t, 5, seed)
	w.do(w.file("{name: x, chain: [forward, forward]}", "{name: y, chain: [forward, forward, forward]}"))
	w.watch()
	for range 40 {
		server, flow := fmt.Sprint("s", 1+w.random.IntN(5)), fmt.Sprint("f", w.random.IntN(4))
		commands := []Command{
			arrival(flow, "forward forward"), RemoveFlow{Name: flow}, Drain{Server: server}, Undrain{Server: server},
			Rebalance{MaxMoves: 2}, Status{}, w.file("{name: x, chain: [forward]}", "{name: z, chain: [forward, forward]}"),
		}
		w.submit(commands[w.random.IntN(len(commands))])
		w.runFor(time.Duration(w.random.IntN(100)) * time.Millisecond)
		switch agent := w.agents[server]; w.random.IntN(10) {
		case 0:
			agent.hung = !agent.hung
		case 1:
			agent.diskFull = !agent.diskFull
		case 2:
			w.step(Cancel{w.lastCommand, errors.New("interrupted")})
		case 3:
			w.restart()
			w.watch()
		case 4:
			w.runFor(2 * grace)
		}
	}
	for _, agent := range w.agents {
		agent.hung, agent.diskFull = false, false
	}
	w.runFor(3 * longestBackoff)
	return w
}

func TestASeedGivesOneHistoryWhichConverges(t *testing.T) {
	for seed := range uint64(20) {
		w, again := upset(t, seed), upset(t, seed)
		if !slices.Equal(w.transcript, again.transcript) || !reflect.DeepEqual(w.events, again.events) {
			t.Errorf("seed %d gave two histories", seed)
		}
		if len(w.disk.State.Changes)+len(w.disk.State.Remnants) > 0 || len(w.commands) != 1 {
			t.Errorf("seed %d ends at %v, with %d commands beside Watch", seed, w.disk.State.Changing(), len(w.commands)-1)
		}
		for name, agent := range w.agents {
			want := rollout.Desired(w.disk.State, name)
			if want.Version = agent.desired.Version; !reflect.DeepEqual(agent.desired, want) {
				t.Errorf("seed %d leaves %s with %+v, not %+v", seed, name, agent.desired, want)
			}
		}
	}
}

func TestFailoverFollowsTheGracePeriod(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.watch()
	w.agents["s1"].hung = true
	if took := w.runUntil(func() bool { return w.count(service.EventMoved) > 0 }); took < grace-time.Second || took > grace+3*time.Second/2 {
		t.Errorf("it took %v: %v", took, w.events)
	}
	w.agents["s1"].hung = false
	if w.runFor(w.config.Patience + 2*time.Second); w.count(service.EventReturned) != 1 || w.runs("s1") != "nothing" || w.runs("s2") != "x" {
		t.Errorf("s1 runs %s and s2 runs %s, after %v", w.runs("s1"), w.runs("s2"), w.events)
	}
}

func TestAControllerThatLosesMostAgentsMovesNothing(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.watch()
	w.agents["s1"].hung, w.agents["s2"].hung = true, true
	if w.runFor(10 * grace); w.count(service.EventSuspect) != 1 || w.count(service.EventLost) > 0 || w.runs("s3") != "nothing" {
		t.Errorf("s3 runs %s, after %v", w.runs("s3"), w.events)
	}
}

func TestFailoverPassesOverABrokenServer(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS3))
	w.watch()
	w.agents["s1"].hung, w.agents["s2"].diskFull = true, true
	if w.runFor(grace + 3*time.Second); w.runs("s3") != "x" {
		t.Errorf("s3 runs %s, after %v", w.runs("s3"), w.events)
	}
}

func TestFailoverDoesNotWaitForAQuietServer(t *testing.T) {
	w := newWorld(t, 4, 1)
	w.do(w.file(xFromS3, "{name: y, chain: [forward], ingress: s2}"))
	w.watch()
	w.agents["s1"].hung = true
	w.runFor(grace / 3)
	w.agents["s2"].hung = true
	if w.runUntil(func() bool { return w.count(service.EventMoved) == 2 }); w.runs("s3") != "x y" || w.count(service.EventLost) != 1 {
		t.Fatalf("s3 runs %s, after %v", w.runs("s3"), w.events)
	}
}

func TestARestartIsToldByItsIDAndItsInventoryOutlivesAFailedWrite(t *testing.T) {
	w := newWorld(t, 2, 1)
	w.do(w.file(xFromS2))
	w.watch()
	const moved = "198.51.100.1:4790"
	w.agents["s1"].startID, w.agents["s1"].dataAddress, w.saveErr = "second, with the same PID", moved, errors.New("no space left")
	w.runFor(5 * time.Second)
	w.saveErr = nil
	if w.runFor(3 * time.Second); !strings.Contains(fmt.Sprint(w.agents["s2"].desired.Steering.Routes), moved) {
		t.Errorf("s2 has the routes %v", w.agents["s2"].desired.Steering.Routes)
	}
}

func TestUndrainSucceedsThoughOtherVNFsFitNowhere(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file("{name: x, chain: [{function: forward, only: s1}]}"))
	w.do(Drain{Server: "s2"})
	w.do(underLock(func(o *operation) error { return o.markLost([]string{"s1"}, "") }))
	w.do(Undrain{Server: "s2"})
}

func TestAMoveThatWaitedKeepsWhatWasMeasuredMeanwhile(t *testing.T) {
	learned := feedback.Demands{{Key: feedback.Key{Function: "forward", Type: "s1", Resource: spec.Cores}, Fixed: 1}}
	for _, move := range []Command{Drain{Server: "s1"}, Rebalance{}} {
		w := newWorld(t, 2, 1)
		w.do(w.file(xFromS2))
		w.submit(underLock(func(o *operation) error {
			t := o.transaction(state.Update{})
			t.Demands = state.Some(learned)
			return o.commit(t)
		}))
		if w.do(move); !slices.Equal(w.disk.Demands, learned) {
			t.Errorf("%T left the demands %v", move, w.disk.Demands)
		}
	}
}

// inOneBatch submits commands while the write lock is held.
func (w *world) inOneBatch(commands ...Command) (ids []uint64) {
	w.submit(underLock(func(o *operation) error { return o.sleep(time.Second) }))
	for _, command := range commands {
		ids = append(ids, w.submit(command))
	}
	return ids
}

func TestWaitingArrivalsShareACommit(t *testing.T) {
	w := newWorld(t, 1, 1)
	w.do(w.file())
	generation := w.disk.Header.Generation
	ids := w.inOneBatch(arrival("a", "forward"), arrival("b", "forward forward"), arrival("c", "forward forward forward"), arrival("d", "forward"))
	w.step(Cancel{ids[0], errors.New("interrupted")})
	wantError(t, w.await(ids[0]), "interrupted")
	wantError(t, w.await(ids[2]), "does not fit")
	if err := errors.Join(w.await(ids[1]), w.await(ids[3])); err != nil || w.runs("s1") != "b b d" || w.disk.Header.Generation != generation+1 {
		t.Errorf("s1 runs %s after %d commits: %v", w.runs("s1"), w.disk.Header.Generation-generation, err)
	}
}

func TestAnArrivalThatNeedsAnUpgradeLeavesItsRoomToTheRestOfItsBatch(t *testing.T) {
	w := newWorld(t, 1, 1)
	w.agents["s1"].capabilities = []string{api.CapIPv4Match}
	w.do(w.file())
	w.watch()
	ids := w.inOneBatch(arrival("a", "tuned tuned tuned"), arrival("b", "forward forward"))
	wantError(t, w.await(ids[0]), "server s1: its agent or platform lacks")
	if err := w.await(ids[1]); err != nil || w.runs("s1") != "b b" || w.count(service.EventFlowAdded) != 1 {
		t.Errorf("s1 runs %s after %v: %v", w.runs("s1"), w.events, err)
	}
}

func TestAPanicInABatchHoldsNothing(t *testing.T) {
	w := newWorld(t, 1, 1)
	w.do(w.file())
	const all = "forward forward forward forward"
	for _, id := range w.inOneBatch(arrival("x", all), AddFlow{Flow: func(*spec.Model) (spec.Flow, error) { panic("in the solver") }}) {
		wantError(t, w.await(id), "has a bug: in the solver")
	}
	w.do(arrival("y", all))
}

func TestArrivalsAndPricesSurviveARestart(t *testing.T) {
	w := newWorld(t, 3, 1)
	w.do(w.file(xFromS2))
	for i := range 5 {
		w.do(arrival(fmt.Sprint("n", i), "forward forward"))
	}
	generation, prices := w.disk.Header.Generation, w.admitter.Prices()
	w.restart()
	if w.do(arrival("n0", "forward forward")); w.disk.Header.Generation != generation {
		t.Error("adding a flow again has changed the state")
	}
	if now := w.admitter.Prices(); prices.Revision == 0 || !state.Alike(now, prices) {
		t.Errorf("the prices %+v came back as %+v", prices, now)
	}
	wantError(t, w.await(w.submit(arrival("n0", "forward"))), "already, and it differs")
}

func TestAnAgentWhoseDamagedStateWasMovedAwayIsGivenItsShareAgain(t *testing.T) {
	w := newWorld(t, 1, 1)
	w.do(w.file("{name: x, chain: [forward]}"))
	w.agents["s1"].desired.Version = api.Version{} // its VNF runs on, for no owner
	w.restart()
	if w.do(w.file("{name: x, chain: [forward]}")); w.agents["s1"].desired.Owner != "owner" || w.runs("s1") != "x" {
		t.Errorf("s1 holds %+v", w.agents["s1"].desired)
	}
}

func TestTheHighestTermOfSeveralRefusalsCountsInAnyOrder(t *testing.T) {
	for _, terms := range [][]uint64{{3, 9, 5}, {9, 5, 3}, {5, 3, 9}} {
		w := newWorld(t, 1, 1)
		for _, term := range terms {
			_ = w.noteRefusal(&api.Error{Code: api.CodeStale, Held: api.Version{Term: term}})
		}
		if w.do(underLock(func(o *operation) error { return o.record("", "") })); w.disk.Header.LeastTerm != 10 {
			t.Errorf("after the terms %v, the least is stored as %d", terms, w.disk.Header.LeastTerm)
		}
	}
}
