package supervisor_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
)

func tableDiff(want, got steering.Table) string {
	return cmp.Diff(want, got, cmpopts.EquateComparable(netip.AddrPort{}), cmpopts.EquateEmpty(),
		cmpopts.SortSlices(func(a, b steering.Route) bool { return fmt.Sprint(a.Hop) < fmt.Sprint(b.Hop) }))
}

// randomState draws from few cores and service IDs, so that most changes make them change hands.
func randomState(random *rand.Rand, generation uint64) api.Desired {
	var vnfs []api.VNF
	cores := random.Perm(6)
	for id := 2; id < 8; id++ {
		if random.IntN(3) > 0 {
			vnfs = append(vnfs, vnf(id, fmt.Sprint(4+cores[id-2])))
		}
	}
	return desire(generation, vnfs...)
}

// The fake machine itself fails the test if a core or a service ID has two owners at any instant.
func TestAnAgentKilledAtAnyPointEndsInTheDesiredState(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 0))
	agent := startFake(t, agenttest.Options{Manager: true})
	for kills, generation := 0, uint64(1); kills < 300; generation++ {
		desired := randomState(random, generation)
		for range 1 + random.IntN(3) {
			agent.KillAfter(random.IntN(25))
			if _, err := agent.client.SetDesired(t.Context(), desired); err == nil {
				_, _ = agent.client.Status(t.Context(), time.Minute) // it ends with the kill, if that comes
			}
			if agent.Killed() {
				kills++
			}
			agent.Restart()
			if random.IntN(4) == 0 {
				generation++
				desired = randomState(random, generation)
			}
		}
		status := agent.apply(desired)

		var live []api.VNF
		for n, nf := range agent.NFs() {
			live = append(live, api.VNF{ServiceID: nf.ServiceID, Flow: nf.Flow, Run: nf.Function, CoreList: api.FormatCoreList(nf.Cores)})
			if n < len(status.VNFs) && status.VNFs[n].PID != nf.PID {
				t.Fatalf("generation %d: %+v is reported as %+v", generation, nf, status.VNFs[n])
			}
		}
		if diff := cmp.Diff(desired.VNFs, live) + tableDiff(desired.Steering, agent.Table()); diff != "" {
			t.Fatalf("generation %d: %s", generation, diff)
		}
	}
}

func TestAfterARebootTheLastStateStartsWithoutAController(t *testing.T) {
	agent := startFake(t, agenttest.Options{Manager: true})
	desired := desire(1, vnf(2, "4"), vnf(3, "5"))
	before := agent.apply(desired)
	agent.Reboot()
	agent.await(restarted(before))
	if diff := tableDiff(desired.Steering, agent.Table()); diff != "" || len(agent.NFs()) != 2 {
		t.Error(agent.NFs(), diff)
	}
}

func TestADeadOrHungNFIsReplacedAlone(t *testing.T) {
	for want, harm := range map[string]func(fake){
		"was ended by SIGKILL":            func(f fake) { f.KillNF(2) },
		"hung: no progress for 40ms":      func(f fake) { f.FreezeNF(2) },
		"ended while no agent watched it": func(f fake) { f.Kill(); f.KillNF(2); f.Restart() },
	} {
		agent := startFake(t, agenttest.Options{HangAfter: 40 * time.Millisecond})
		before := agent.apply(desire(1, vnf(2, "4"), vnf(3, "5")))
		harm(agent)
		after := agent.await(restarted(before))
		if got := after.VNFs[0]; got.LastFailure != want || got.Reason != "" || got.Restarts != 1 || after.VNFs[1].PID != before.VNFs[1].PID {
			t.Errorf("want %q, got %+v", want, after.VNFs)
		}
	}
}

func TestAFailingNFBacksOffWithItsReasonAndLastLines(t *testing.T) {
	agent := startFake(t, agenttest.Options{})
	agent.FailFunction("forward", "EAL: Cannot init memory")
	desired := desire(1, vnf(2, "4"))
	agent.put(desired)
	failed := agent.status(time.Minute).VNFs[0]
	if failed.State != api.Backoff || failed.Reason != "exited with status 1 before it was ready" || !slices.Contains(failed.LastLines, "EAL: Cannot init memory") {
		t.Errorf("%+v", failed)
	}
	if log, err := agent.client.Logs(t.Context(), 2, 1); err != nil || !slices.Equal(log.Lines, []string{"EAL: Cannot init memory"}) {
		t.Errorf("log %q, %v", log.Lines, err)
	}
	agent.MendFunction("forward")
	agent.apply(desired)
}

func TestOnlyAVitalDaemonTakesTheNFsWithIt(t *testing.T) {
	agent := startFake(t, agenttest.Options{Manager: true})
	before := agent.apply(desire(1, vnf(2, "4")))
	agent.KillDaemon("steering")
	before = agent.await(func(s api.Status) bool { return s.Settled && s.Daemons[1].PID != before.Daemons[1].PID })
	if agent.Starts() != 1 {
		t.Errorf("the steering process took an NF with it: %+v", before)
	}

	for _, agentIsDown := range []bool{false, true} {
		if agentIsDown {
			agent.Kill()
		}
		agent.KillDaemon("manager")
		if agentIsDown {
			agent.Restart()
		}
		after := agent.await(restarted(before))
		inOrder := before.VNFs[0].PID < after.Daemons[0].PID && after.Daemons[0].PID < after.Daemons[1].PID && after.Daemons[1].PID < after.VNFs[0].PID
		if !inOrder || !strings.Contains(after.VNFs[0].LastFailure, "with the manager") {
			t.Errorf("%+v", after)
		}
		before = after
	}
}

func TestALeavingVNFKeepsItsRoutesUntilItIsEmptyThroughAnAgentsRestart(t *testing.T) {
	agent := startFake(t, agenttest.Options{})
	var queued, looks atomic.Uint64
	agent.SetPackets(func(agenttest.NF) agenttest.Packets {
		looks.Add(1)
		return agenttest.Packets{Queued: queued.Load()}
	})
	old := desire(1, vnf(2, "4"))
	agent.apply(old)
	queued.Store(3)
	next := desire(2, vnf(3, "4"))
	agent.put(next)
	agent.Restart()

	enough := looks.Load() + 5
	testenv.Eventually(t, func() error {
		if looks.Load() < enough || !agent.status(0).Steered {
			return fmt.Errorf("%d looks", looks.Load())
		}
		return nil
	})
	status := agent.status(0)
	if waiting, leaving := status.VNFs[0], status.VNFs[1]; leaving.Reason != "emptying" || !strings.Contains(waiting.Reason, "to give up core 4") {
		t.Errorf("%+v", status.VNFs)
	}
	if diff := tableDiff(desire(0, vnf(3, "4"), vnf(2, "4")).Steering, agent.Table()); diff != "" {
		t.Error(diff)
	}

	queued.Store(0)
	agent.await(settled)
	if diff := tableDiff(next.Steering, agent.Table()); diff != "" {
		t.Error(diff)
	}
}

// After an insertion the positions are out of order: here the chain is 0, 2, 1, with the first VNF on another server.
func TestAnEditedChainKeepsItsOwnRoutesWhileItEmpties(t *testing.T) {
	f := startFake(t, agenttest.Options{})
	f.SetPackets(func(agenttest.NF) agenttest.Packets { return agenttest.Packets{Queued: 1} })
	hop := func(position int) steering.Hop { return steering.Hop{Path: 1, Position: position} }
	desired := desire(1)
	desired.VNFs = []api.VNF{{ServiceID: 2, Flow: "web", Position: 1, Run: "forward"}, {ServiceID: 3, Flow: "web", Position: 2, Run: "forward"}}
	desired.Steering = steering.Table{
		Services: []steering.Service{{ID: 2, Hop: hop(1)}, {ID: 3, Hop: hop(2)}},
		Routes:   []steering.Route{{Hop: hop(1), Local: 3}, {Hop: hop(2), Remote: "s2"}, {Hop: hop(3), Local: 2}},
	}
	f.apply(desired)
	f.put(desire(2))
	f.await(func(s api.Status) bool { return s.Steered })
	routes := slices.SortedFunc(slices.Values(f.Table().Routes), func(a, b steering.Route) int { return a.Position - b.Position })
	if !slices.Equal(routes, desired.Steering.Routes) {
		t.Errorf("the routes are %+v", routes)
	}
}
