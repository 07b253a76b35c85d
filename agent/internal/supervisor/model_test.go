package supervisor

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

// scene is a model on a clock of its own, with a steering process and a chain of VNFs that all run.
type scene struct {
	model
	now      time.Time
	steering nfvm.Activity
	nfs      map[int]nfvm.Activity
	kernel   scheduling
	frozen   map[int]bool
}

func newScene(chainLength int) *scene {
	s := &scene{
		model: model{timing: DefaultTiming()}, now: time.Unix(1_000_000, 0),
		steering: nfvm.Activity{Ready: true}, nfs: map[int]nfvm.Activity{}, frozen: map[int]bool{},
	}
	s.daemons = []*slot{{spec: nfvm.Process{Name: "steering"}}}
	var slots []*slot
	for position := range chainLength {
		id := position + 2
		slots = append(slots, &slot{vnf: &api.VNF{ServiceID: id, Position: position}, rank: vnfRank, spec: nfvm.Process{Name: fmt.Sprint("nf-", id)}})
		s.nfs[id] = nfvm.Activity{Ready: true}
	}
	s.desire(slots...)
	for slot := range s.slots() {
		s.launch(slot)
	}
	s.pass(time.Second)
	return s
}

func (s *scene) desire(slots ...*slot) {
	s.setDesired(&state.Desired{}, slots, s.now)
	s.model.steering.loaded = s.model.steering.wanted
}

func (s *scene) launch(slot *slot) *instance {
	i := &instance{Record: state.Record{Name: slot.spec.Name, VNF: slot.vnf, Rank: slot.rank, ID: process.ID{PID: 100 + len(s.instances)}}}
	i.fill(slot)
	s.instances = append(s.instances, i)
	return i
}

// pass lets time go by, in which whatever is not frozen makes progress, and then takes a look.
func (s *scene) pass(elapsed time.Duration) decision {
	s.now = s.now.Add(elapsed)
	if !s.frozen[steering.ServiceID] {
		s.steering.Progress++
	}
	for id, activity := range s.nfs {
		if !s.frozen[id] {
			activity.Progress++
			s.nfs[id] = activity
		}
	}
	seen := snapshot{at: s.now, elapsed: elapsed, stalled: map[*instance]scheduling{}}
	seen.Observation = nfvm.Observation{Daemons: map[string]nfvm.Activity{"steering": s.steering}, NFs: s.nfs}
	for _, i := range s.instances {
		if s.stalled(i) {
			seen.stalled[i] = s.kernel
		}
	}
	s.update(seen)
	return s.decide(s.now)
}

func TestOnlyTimeInWhichAProcessCouldHaveWorkedCountsTowardsAHang(t *testing.T) {
	const never = 0
	for name, c := range map[string]struct {
		step, cpuPerStep time.Duration
		runnable         bool
		killedAtStep     int
	}{
		"stopped or deadlocked":       {step: time.Second, killedAtStep: 10},
		"spinning":                    {step: time.Second, cpuPerStep: time.Second, runnable: true, killedAtStep: 10},
		"spinning on a loaded host":   {step: time.Second, cpuPerStep: time.Second / 4, runnable: true, killedAtStep: 31},
		"starved":                     {step: time.Second, runnable: true, killedAtStep: never},
		"on a host that is suspended": {step: time.Hour, killedAtStep: 5},
	} {
		s := newScene(1)
		s.frozen[2], s.kernel.runnable = true, c.runnable
		killedAt := never
		for step := 1; step <= 100 && killedAt == never; step++ {
			if s.stalled(s.vnfs[0].current) {
				s.kernel.cpu += c.cpuPerStep
			}
			if len(s.pass(c.step).kill) > 0 {
				killedAt = step
			}
		}
		if killedAt != c.killedAtStep {
			t.Errorf("%s: killed at step %d, want %d", name, killedAt, c.killedAtStep)
		}
	}
}

func TestAHungDaemonIsKilledAndNotTheNFsThatItSilences(t *testing.T) {
	s := newScene(1)
	s.frozen[steering.ServiceID], s.frozen[2] = true, true
	var last decision
	for range 30 {
		last = s.pass(time.Second)
	}
	if len(last.kill) != 1 || last.kill[0].Name != "steering" {
		t.Errorf("%+v", last.kill)
	}
}

func TestWhatThePlatformRemembersOfAnotherPIDIsNotReadiness(t *testing.T) {
	s := newScene(1)
	s.nfs[2] = nfvm.Activity{PID: 99, Ready: true}
	s.pass(time.Second)
	if status := s.status(s.now); status.VNFs[0].State != api.Starting || status.Settled {
		t.Errorf("%+v", status)
	}
}

func TestBackoffGrowsToALimitAndEndsAfterAStableRun(t *testing.T) {
	s := newScene(1)
	slot := s.vnfs[0]
	waits := func(count int, ranFor time.Duration) (seconds []float64) {
		for range count {
			var readyAt time.Time
			if ranFor > 0 {
				readyAt = s.now.Add(-ranFor)
			}
			s.fail(slot, "", readyAt, s.now)
			seconds = append(seconds, slot.retryAt.Sub(s.now).Seconds())
		}
		return seconds
	}
	got := slices.Concat(waits(8, 0), waits(2, time.Minute), waits(4, time.Second), waits(100, 0)[99:])
	if want := []float64{0.5, 1, 2, 4, 8, 16, 30, 30, 0, 0, 0, 0, 0.5, 1, 30}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAChainIsStoppedOnlyOnceItIsEmpty(t *testing.T) {
	for name, c := range map[string]struct {
		disturb func(*scene)
		stopped int
	}{
		"it is idle":                  {func(*scene) {}, 2},
		"the last VNF holds a packet": {func(s *scene) { s.nfs[3] = nfvm.Activity{Ready: true, Queued: 1} }, 0},
		"the first holds a packet":    {func(s *scene) { s.nfs[2] = nfvm.Activity{Ready: true, Queued: 1} }, 0},
		"packets keep coming":         {func(s *scene) { s.nfs[2] = nfvm.Activity{Ready: true, Received: s.nfs[2].Received + 1} }, 0},
		"its counters are not fresh":  {func(s *scene) { s.frozen[2] = true }, 0},
		"steering has not taken them": {func(s *scene) { s.frozen[steering.ServiceID], s.steering.Queued = true, 1 }, 0},
	} {
		s := newScene(2)
		s.desire()
		var last decision
		for range 10 {
			c.disturb(s)
			last = s.pass(100 * time.Millisecond)
		}
		if late := s.pass(s.timing.DrainWithin); len(last.terminate) != c.stopped || len(late.terminate) != 2 {
			t.Errorf("%s: %d stopped, and %d at the deadline", name, len(last.terminate), len(late.terminate))
		}
	}
}

// A full disk can keep a new table from being loaded for any length of time.
func TestAVNFOutstaysItsDeadlineWhileTheOldTableIsInUse(t *testing.T) {
	s := newScene(2)
	s.desire()
	s.model.steering.loaded = 1
	if late := s.pass(10 * s.timing.DrainWithin); len(late.terminate) != 0 {
		t.Errorf("%d were stopped while steering sent them packets", len(late.terminate))
	}
	s.steering.Ready = false
	if late := s.pass(time.Second); len(late.terminate) != 2 {
		t.Errorf("%d were stopped once steering was down", len(late.terminate))
	}
}

func TestAProcessThatIgnoresSIGTERMIsKilled(t *testing.T) {
	s := newScene(1)
	s.desire()
	s.instances[1].phase, s.instances[1].due = terminating, s.now.Add(3*time.Second)
	if early, late := s.pass(2*time.Second), s.pass(time.Second); len(early.kill) != 0 || len(late.kill) != 1 {
		t.Errorf("%+v, and then %+v", early, late)
	}
}

func TestASettledServerIsLookedAtOnceASecond(t *testing.T) {
	s := newScene(1)
	idle := s.pause(s.now, s.now)
	s.desire()
	if changing := s.pause(s.now, s.now); idle != time.Second || changing != shortestPause {
		t.Errorf("pauses of %v and %v", idle, changing)
	}
}

func TestLeavingVNFsAreWiredInBehindTheDesiredRoutes(t *testing.T) {
	hop := func(path uint32, position int) steering.Hop { return steering.Hop{Path: path, Position: position} }
	services := func(s ...steering.Service) []steering.Service { return s }
	routes := func(r ...steering.Route) []steering.Route { return r }
	old := steering.Service{ID: 2, Hop: hop(1, 0)}
	in, onward := steering.Route{Hop: hop(1, 0), Local: 2}, steering.Route{Hop: hop(1, 1), Remote: "s2"}
	moved, rerouted := steering.Route{Hop: hop(1, 0), Remote: "s3"}, steering.Route{Hop: hop(1, 1), Remote: "s4"}
	stranger := steering.Service{ID: 3, Hop: hop(9, 0)}

	for name, c := range map[string]struct {
		desired steering.Table
		onward  steering.Route
		want    steering.Table
	}{
		"its flow is gone": {steering.Table{}, onward, steering.Table{Services: services(old), Routes: routes(onward, in)}},
		"it and its next hop have moved": {
			steering.Table{Routes: routes(moved, rerouted)}, onward,
			steering.Table{Services: services(old), Routes: routes(moved, rerouted)},
		},
		"its service ID goes to another flow": {
			steering.Table{Services: services(steering.Service{ID: 2, Hop: hop(9, 0)}), Routes: routes(steering.Route{Hop: hop(9, 0), Local: 2})}, onward,
			steering.Table{Services: services(old), Routes: routes(onward, in)},
		},
		"its service ID goes to one of two replicas": {
			steering.Table{
				Services: services(steering.Service{ID: 2, Hop: hop(9, 0)}),
				Routes:   routes(steering.Route{Hop: hop(9, 0), Local: 2}, steering.Route{Hop: hop(9, 0), Replica: 1, Remote: "s2"}),
			}, onward,
			steering.Table{Services: services(old), Routes: routes(onward, in)},
		},
		"it is restarted in place": {
			steering.Table{Services: services(old), Routes: routes(in, onward)}, onward,
			steering.Table{Services: services(old), Routes: routes(onward)},
		},
		"its next hop's service ID is now another flow's": {
			steering.Table{Services: services(stranger)}, steering.Route{Hop: hop(1, 1), Local: 3},
			steering.Table{Services: services(stranger, old), Routes: routes(in)},
		},
	} {
		got := mergeTable(api.Desired{Steering: c.desired}, map[int]bool{2: true}, []state.Wiring{{Service: old, Inbound: []state.Inbound{{Hop: old.Hop}}, Onward: []steering.Route{c.onward}}})
		if diff := cmp.Diff(c.want, got, cmpopts.EquateComparable(netip.AddrPort{})); diff != "" || got.Validate() != nil {
			t.Errorf("%s: %v\n%s", name, got.Validate(), diff)
		}
	}
}

func TestAChangeThatIsCalledOffLeavesTheRunningVNFItsLog(t *testing.T) {
	s := newScene(1)
	running := s.vnfs[0]
	running.spec.Log, running.current.Log = "nf-2.log", "nf-2.log"
	another := func(id int) *slot {
		return &slot{vnf: &api.VNF{ServiceID: id, Flow: "another"}, rank: vnfRank, spec: nfvm.Process{Log: fmt.Sprintf("nf-%d.log", id)}}
	}
	s.desire(another(2), another(3))

	again := &slot{vnf: running.vnf, rank: vnfRank, spec: running.spec}
	if unused := s.setDesired(&state.Desired{}, []*slot{again}, s.now); fmt.Sprint(unused) != "[nf-3.log]" || again.current == nil {
		t.Errorf("the logs to delete are %v", unused)
	}
}

func TestALeavingVNFDoesNotSendAGoneReplicasPacketsToAnother(t *testing.T) {
	next := steering.Hop{Path: 1, Position: 1}
	wiring := state.Wiring{
		Service: steering.Service{ID: 2, Hop: steering.Hop{Path: 1}},
		Onward:  []steering.Route{{Hop: next, Replica: 1, Local: 3}, {Hop: next, Replica: 2, Remote: "s2"}},
	}
	if got := mergeTable(api.Desired{}, map[int]bool{2: true}, []state.Wiring{wiring}); len(got.Routes) > 0 {
		t.Errorf("s2 may send back what it gets by %+v", got.Routes)
	}
}

func TestAServiceIDIsNotReusedUntilTheTableHasLostItsFormerVNF(t *testing.T) {
	successor := func() *slot {
		return &slot{vnf: &api.VNF{ServiceID: 2, Flow: "next"}, rank: vnfRank, spec: nfvm.Process{Name: "nf-2"}}
	}
	for name, replace := range map[string]func(*scene){
		"it has exited": func(s *scene) {
			former := s.vnfs[0].current
			s.desire(successor())
			s.remove(former)
		},
		"it was waiting to be restarted": func(s *scene) {
			s.remove(s.vnfs[0].current)
			s.setDesired(&state.Desired{}, nil, s.now)
			s.setDesired(&state.Desired{}, []*slot{successor()}, s.now)
		},
		"it was an earlier agent's": func(s *scene) {
			s.remove(s.vnfs[0].current)
			s.model.steering = steeringState{}
			s.vnfs = nil
			s.setDesired(&state.Desired{}, []*slot{successor()}, s.now)
		},
	} {
		s := newScene(1)
		replace(s)
		if d := s.pass(time.Second); len(d.start) > 0 || !d.steer {
			t.Errorf("%s, and %v start before the table is loaded", name, d.start)
		}
		s.model.steering.loaded = s.model.steering.wanted
		if d := s.pass(time.Second); len(d.start) != 1 {
			t.Errorf("%s, and %v start once the table is loaded", name, d.start)
		}
	}
}
