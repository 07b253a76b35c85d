package supervisor_test

import (
	"slices"
	"strings"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
)

func TestAChangeTouchesOnlyWhatChanged(t *testing.T) {
	agent := startFake(t, agenttest.Options{})
	first := desire(1, vnf(2, "4-5"), vnf(3, "6"), vnf(4, "7"))
	before := agent.apply(first)
	agent.apply(first)
	if agent.Starts() != 3 {
		t.Fatalf("%d starts after sending one state twice", agent.Starts())
	}

	relabelled, changed := vnf(2, "5,4"), vnf(3, "6")
	relabelled.Function, changed.Args = "another label", []string{"-p", "1"}
	after := agent.apply(desire(2, vnf(5, "7"), changed, relabelled))
	if after.VNFs[0].PID != before.VNFs[0].PID || after.VNFs[0].Function != "another label" || agent.Starts() != 5 || len(agent.NFs()) != 3 {
		t.Errorf("%d starts, and %+v", agent.Starts(), after.VNFs)
	}
}

func TestOnlyANewerStateOfTheSameOwnerIsTaken(t *testing.T) {
	agent := startFake(t, agenttest.Options{})
	held := desire(5, vnf(2, "4"))
	held.Term = 3
	agent.apply(held)
	agent.Restart()
	empty := func(owner string, term, generation uint64) api.Desired {
		return api.Desired{Version: api.Version{Owner: owner, Term: term, Generation: generation}}
	}
	for name, c := range map[string]struct {
		desired api.Desired
		code    string
	}{
		"an old generation":            {empty("test", 3, 4), api.CodeStale},
		"a former leader":              {empty("test", 2, 99), api.CodeStale},
		"one generation, two contents": {empty("test", 3, 5), api.CodeStale},
		"another deployment":           {empty("other", 9, 9), api.CodeOtherOwner},
	} {
		if refusal := agent.refusal(c.desired); refusal.Code != c.code || refusal.Held != held.Version || len(agent.NFs()) != 1 {
			t.Errorf("%s: %+v, with NFs %v", name, refusal, agent.NFs())
		}
	}

	takeOver := empty("other", 0, 1)
	takeOver.TakeOver = true
	agent.apply(takeOver)
	if status := agent.apply(empty("third", 0, 1)); status.Owner != "third" || len(agent.NFs()) != 0 {
		t.Errorf("an empty server is anyone's, but %+v", status)
	}
}

func TestWhatTheHostCannotRunIsRefusedBeforeAnythingStarts(t *testing.T) {
	agent := startFake(t, agenttest.Options{CPUs: 40, MaxServiceID: 31, Inventory: func(inventory *api.Inventory) {
		inventory.CPUs[38].Core = 6
		inventory.CPUs[13].Allowed = false
		inventory.CPUs = slices.Delete(inventory.CPUs, 4, 6)
	}})
	with := func(change func(*api.Desired)) api.Desired {
		desired := desire(1, vnf(2, "6"), vnf(3, "7"))
		change(&desired)
		return desired
	}
	for want, desired := range map[string]api.Desired{
		"CPU 5 is not online (online: 0-3,6-39)":     desire(1, vnf(2, "5-6")),
		"CPU 13 is outside the agent's cpuset":       desire(1, vnf(2, "13")),
		"CPU 3 is reserved":                          desire(1, vnf(2, "3")),
		"would share physical core 7":                desire(1, vnf(2, "6-7"), vnf(3, "7")),
		"on CPUs 38 would share physical core 6":     desire(1, vnf(2, "6"), vnf(3, "38")),
		"has the service ID of":                      desire(1, vnf(2, "6"), vnf(2, "7")),
		"service ID starts at 2":                     desire(1, vnf(1, "6")),
		"no service ID above 31":                     desire(1, vnf(32, "6")),
		`core list "6; reboot"`:                      desire(1, vnf(2, "6; reboot")),
		`did you mean "forward"`:                     with(func(d *api.Desired) { d.VNFs[1].Run = "forwrd" }),
		`"../../bin/sh" is not in this agent's cata`: with(func(d *api.Desired) { d.VNFs[1].Run = "../../bin/sh" }),
		"cannot hold a NUL":                          with(func(d *api.Desired) { d.VNFs[1].Args = []string{"a\x00b"} }),
		"longer than 128 KiB":                        with(func(d *api.Desired) { d.VNFs[1].Flow = strings.Repeat("x", 200<<10) }),
		"position runs from 0":                       with(func(d *api.Desired) { d.VNFs[1].Position = -1 }),
		"service 3 is none of the VNFs":              with(func(d *api.Desired) { d.VNFs = d.VNFs[:1] }),
		"service 9 is not in the table":              with(func(d *api.Desired) { d.Steering.Routes[0].Local = 9 }),
		"names no owner":                             with(func(d *api.Desired) { d.Owner = "" }),
		"more than the 4096":                         with(func(d *api.Desired) { d.VNFs = make([]api.VNF, 4097) }),
	} {
		if refusal := agent.refusal(desired); refusal.Code != api.CodeInvalid || !strings.Contains(refusal.Message, want) {
			t.Errorf("want %q, got %s: %.300s", want, refusal.Code, refusal.Message)
		}
	}
	if status := agent.status(0); agent.Starts() != 0 || status.Generation != 0 {
		t.Errorf("%d starts, and %+v", agent.Starts(), status)
	}
}

func TestAVNFWhoseCPUHasGoneDoesNotBlockItsOwnReplacement(t *testing.T) {
	r := newRig(t)
	stranded := script(2, "7", "serve")
	before := r.start().put(desire(1, stranded)).await(settled)
	r.cpus = 7
	both := r.start().put(desire(2, stranded, script(3, "4", "serve"))).await(settled)
	if both.VNFs[0].PID != before.VNFs[0].PID {
		t.Errorf("before %+v, after %+v", before.VNFs, both.VNFs)
	}
	if _, err := r.SetDesired(desire(3, script(2, "7", "serve", "changed"))); err == nil || !strings.Contains(err.Error(), "CPU 7 is not online") {
		t.Errorf("a new VNF on that CPU gave %v", err)
	}
	r.put(desire(3, script(3, "4", "serve"))).await(settled)
}

func TestAStateThatCannotBeStoredChangesNothing(t *testing.T) {
	agent := startFake(t, agenttest.Options{})
	agent.apply(desire(1, vnf(2, "4")))
	agent.SetDiskFull(true)
	refusal := agent.refusal(desire(2))
	if status := agent.status(0); refusal.Code != api.CodeStorage || !status.Settled || status.Generation != 1 || len(agent.NFs()) != 1 {
		t.Errorf("%+v, and then %+v", refusal, status)
	}
	agent.SetDiskFull(false)
	agent.apply(desire(2))
}
