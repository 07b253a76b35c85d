package reconcile

import (
	"strings"
	"testing"
	"time"

	"mvdp/controller/internal/service"
)

const xOnS1AndS2 = "{name: x, chain: [forward, forward], spread: true}"

func TestTheVNFsOfADeadLinkMoveAndItsServerReturns(t *testing.T) {
	for _, dead := range []string{"s1", "s2"} {
		w := newWorld(t, 4, 1).probing()
		w.do(w.file(xOnS1AndS2))
		w.agents[dead].off = true
		unwatched := w.serverStatus(dead)
		w.watch()
		took := w.runUntil(func() bool { return w.forwards("x") })
		if watched := w.serverStatus(dead); took > 3*time.Second || watched.State != service.ServerImpaired || unwatched.State != watched.State || !strings.HasPrefix(unwatched.Reason, "its data link is dead") {
			t.Errorf("after %v it is %+v, and was %+v", took, watched, unwatched)
		}
		if w.runFor(time.Minute); w.count(service.EventImpaired) != 1 || w.count(service.EventRecovered) != 0 || w.runs(dead) != "nothing" {
			t.Errorf("%s runs %s, after %v", dead, w.runs(dead), w.events)
		}
		w.agents[dead].off = false
		if w.runFor(15 * time.Second); w.serverStatus(dead).State != service.ServerReady || w.count(service.EventRecovered) != 1 {
			t.Errorf("%s has not recovered: %v", dead, w.events)
		}
	}
}

func TestOneEndOfADeadPathIsClosedForAsLongAsItIsDead(t *testing.T) {
	// s1 and s4 are not each other's witnesses, so only the flow's route has them probe each other.
	w := newWorld(t, 8, 1).probing()
	w.do(w.file("{name: x, chain: [{function: forward, only: [s1, s2]}], ingress: s4}"))
	w.watch()
	w.cut[[2]string{"s1", "s4"}] = true
	if w.runFor(10 * time.Minute); !w.forwards("x") || w.count(service.EventImpaired) != 1 || w.count(service.EventRecovered) != 0 {
		t.Errorf("the events are %v", w.events)
	}
	clear(w.cut)
	w.runUntil(func() bool { return w.count(service.EventRecovered) == 1 })
}

func TestALinkThatComesAndGoesDoesNotFlap(t *testing.T) {
	w := newWorld(t, 4, 1).probing()
	w.do(w.file(xOnS1AndS2))
	w.watch()
	blink := func(off, on time.Duration) {
		for range 20 {
			w.agents["s2"].off = true
			w.runFor(off)
			w.agents["s2"].off = false
			w.runFor(on)
		}
	}
	if blink(time.Second, 3*time.Second); w.count(service.EventImpaired) > 0 {
		t.Errorf("blips have caused %v", w.events)
	}
	if blink(10*time.Second, 30*time.Second); w.count(service.EventImpaired) != 3 || w.count(service.EventMoved) != 1 {
		t.Errorf("twenty outages have caused %v", w.events)
	}
}

func TestNoServerIsBlamedWhenTheWholeNetworkIsDead(t *testing.T) {
	w := newWorld(t, 4, 1).probing()
	w.do(w.file(xOnS1AndS2))
	w.watch()
	for _, agent := range w.agents {
		agent.off = true
	}
	if w.runFor(time.Minute); w.count(service.EventImpaired) > 0 || !strings.HasPrefix(w.serverStatus("s1").Reason, "no packet passes between it and s2, s3, s4") {
		t.Errorf("s1 is %+v, after %v", w.serverStatus("s1"), w.events)
	}
}

func TestArrivalsPassOverABrokenServer(t *testing.T) {
	for name, set := range map[string]func(*fakeAgent, bool){
		"refuses to store": func(a *fakeAgent, broken bool) { a.diskFull = broken },
		"dead link":        func(a *fakeAgent, broken bool) { a.off = broken },
		"reports a fault": func(a *fakeAgent, broken bool) {
			if a.fault = ""; broken {
				a.fault = "its steering process keeps failing"
			}
		},
	} {
		for _, watched := range []bool{false, true} {
			w := newWorld(t, 3, 1).probing()
			w.do(w.file())
			if set(w.agents["s1"], true); watched {
				w.watch()
			}
			if err := w.await(w.submit(arrival("x", "forward"))); err != nil || w.runs("s2") != "x" {
				t.Errorf("%s, watched %v: s2 runs %s: %v", name, watched, w.runs("s2"), err)
			}
			if set(w.agents["s1"], false); watched {
				w.runFor(time.Minute)
			} else {
				w.restart()
			}
			if w.do(arrival("y", "forward")); w.runs("s1") != "y" {
				t.Errorf("%s, watched %v: once mended, s1 runs %s, after %v", name, watched, w.runs("s1"), w.events)
			}
		}
	}
}

func TestARefusalNamesTheImpairedServer(t *testing.T) {
	w := newWorld(t, 1, 1)
	w.do(w.file())
	w.agents["s1"].fault = "it cannot store its state"
	for _, command := range []Command{arrival("x", "forward"), w.file("{name: x, chain: [forward]}")} {
		wantError(t, w.await(w.submit(command)), "server s1 is impaired: it cannot store its state")
	}
}

func TestFailoverPassesOverAServerThatFailsDuringItsSearch(t *testing.T) {
	w := newWorld(t, 5, 1).probing()
	w.do(w.file("{name: x, chain: [forward], ingress: s5}"))
	w.watch()
	w.agents["s1"].hung = true
	// The search is long enough for the fault to show, and too short for it to be stored.
	w.searchTime = 2500 * time.Millisecond
	w.runUntil(func() bool { return w.searchTime == 0 })
	w.agents["s2"].off = true
	w.runUntil(func() bool { return w.runs("s2") != "nothing" || w.runs("s3") != "nothing" })
	if w.runs("s3") != "x" || w.count(service.EventImpaired) > 0 {
		t.Errorf("s2 runs %s, and s3 %s, after %v", w.runs("s2"), w.runs("s3"), w.events)
	}
}
